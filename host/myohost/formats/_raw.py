"""What `myoedge record` writes."""

from myoedge._raw import read_raw
from myohost.formats._contents import Channel, Contents, Kind, Request


def read_myorec(request: Request) -> Contents:
    raw = read_raw(request.path)
    n_samples, width = raw.emg.shape
    channels = [Channel(f"ch{i}", Kind.EMG, raw.emg, i, unit=1.0) for i in range(width)]
    return Contents(channels, n_samples, raw.fs, uv_per_count=raw.uv_per_count)
