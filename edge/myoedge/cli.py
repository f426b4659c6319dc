"""The `myoedge` program."""

from myoedge._command_group import CommandGroup

main = CommandGroup("myoedge", "myoedge.commands", "Run a filter bundle on the board.")
