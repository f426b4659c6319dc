"""Read and write recordings, spikes and events. See docs/file-formats.md."""

from myohost.formats._events import read_events, read_spikes, write_events, write_spikes
from myohost.formats._reading import read_recording
from myohost.formats._writing import write_recording

__all__ = [
    "read_events",
    "read_recording",
    "read_spikes",
    "write_events",
    "write_recording",
    "write_spikes",
]
