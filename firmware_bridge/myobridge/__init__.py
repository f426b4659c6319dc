"""Wires: amplifier and stimulator drivers, their emulators, and the flashing link."""

from myobridge.errors import InputError, MyoError

__all__ = ["InputError", "MyoError"]
