"""What the rest of `myohost` uses of this package, beyond its public names."""

from myohost.formats._arrays import is_numeric, texts
from myohost.formats._contents import Kind, read_channels
from myohost.formats._grids import described_grids
from myohost.formats._reading import READERS, open_contents
from myohost.formats._selection import Selection, select
from myohost.formats._signals import read_signals
from myohost.formats._xdf import find_stream

__all__ = [
    "READERS",
    "Kind",
    "Selection",
    "described_grids",
    "find_stream",
    "is_numeric",
    "open_contents",
    "read_channels",
    "read_signals",
    "select",
    "texts",
]
