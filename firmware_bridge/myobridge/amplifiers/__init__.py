"""EMG amplifiers behind one interface, and an emulator that stands in for any of them."""

from myobridge._ports import Absent, Disconnected
from myobridge.amplifiers._drivers import open_source
from myobridge.amplifiers._emulator import Emulator
from myobridge.amplifiers._faults import Faults, Tally
from myobridge.amplifiers._source import Block, EndOfStream, Source, Stream

__all__ = [
    "Absent",
    "Block",
    "Disconnected",
    "Emulator",
    "EndOfStream",
    "Faults",
    "Source",
    "Stream",
    "Tally",
    "open_source",
]
