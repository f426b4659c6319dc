# Native modules of myobridge.
