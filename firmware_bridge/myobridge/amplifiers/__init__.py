"""EMG amplifiers behind one interface, and emulators that stand in for them."""

from myobridge._ports import Absent, Disconnected
from myobridge.amplifiers._drivers import open_source
from myobridge.amplifiers._source import Block, EndOfStream, Source, Stream

__all__ = ["Absent", "Block", "Disconnected", "EndOfStream", "Source", "Stream", "open_source"]
