"""One module for each subcommand of `myohost`; see `myoedge._command_group`."""
