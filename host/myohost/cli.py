"""The `myohost` program."""

from myoedge._command_group import CommandGroup

main = CommandGroup(
    "myohost", "myohost.commands", "Turn high-density EMG into motor units and filter bundles."
)
