/* Makes bundles in memory for the C tests. */
#ifndef MYO_TEST_BUILDER_H
#define MYO_TEST_BUILDER_H

#include "myo/bundle.h"

typedef struct recipe {
    uint16_t n_channels, n_units, n_taps, lag, limit, whitening_shift;
    uint8_t gain_shift;
    bool worst; /* every weight as large as the format allows, and of one sign; else random */
    bool guarded;
} recipe;

/* Sections in this order: INPT, FILT, BANK, DETC, FEAT, if guarded ELEC and GARD, and TEST. The
 * test's digest is left 0. The caller frees the result. */
uint8_t *build_bundle(const recipe *wanted, size_t *size);

typedef struct pulsing {
    myo_finder_config finder;
    myo_rounds_config rounds;
} pulsing;

enum { PLAIN_OUTPUT = 1000, PULSED_OUTPUT = 2000 };

/* The same with PULS, with PGRD if guarded, and with DECO and PDEC, which always give the outputs
 * above. */
uint8_t *build_pulsed_bundle(const recipe *wanted, const pulsing *pulses, size_t *size);

/* Make every checksum that can be found match the bytes, whatever they are. */
void mend_checksums(uint8_t *data, size_t size);

#endif
