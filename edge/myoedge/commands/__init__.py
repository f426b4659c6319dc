"""One module for each subcommand of `myoedge`; see `myoedge._command_group`."""
