"""Emulators of the Hasomed stimulators.

The drivers are private: the only way to a stimulator is `myoedge.stimulation`, through the
safety governor.
"""

from myobridge.stimulators._emulator import DeliveredPulse, Emulator, serve
from myobridge.stimulators._p24_emulator import P24Emulator, RehaMove3Emulator
from myobridge.stimulators._rehastim2_emulator import RehaStim2Emulator

__all__ = [
    "DeliveredPulse",
    "Emulator",
    "P24Emulator",
    "RehaMove3Emulator",
    "RehaStim2Emulator",
    "serve",
]
