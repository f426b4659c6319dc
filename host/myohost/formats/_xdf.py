"""XDF, as LabRecorder writes it: one stream is the EMG, and the others are put on its timeline."""

import logging
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from myoedge._npz import check_fits_memory, check_size
from myohost.formats._contents import Channel, Contents, Kind, Matrix, Request, cut_short
from myohost.formats._names import kind_of, named_channel
from myohost.formats._timelines import Gapped, Resampled, runs_between
from myohost.recording import Event

_HEADER, _SAMPLES = 2, 3
_MAX_SIDE_CHANNELS = 32


@dataclass
class _Stream:
    id: int
    name: str
    type: str
    fs: float
    is_text: bool
    headings: list[tuple[str, str, str]]  # each channel's label, unit and type
    n_samples: int = 0
    n_bytes: int = 0


def read_xdf(request: Request) -> Contents:
    streams = [stream for stream in _survey(request.path) if stream.n_samples]
    main = _choose(streams, request)
    wanted = {s.id: s for s in streams if s is main or len(s.headings) <= _MAX_SIDE_CHANNELS}
    check_fits_memory(2 * sum(stream.n_bytes for stream in wanted.values()))
    data = _load(request.path, list(wanted))
    stamps, values = data.pop(main.id)
    if len(stamps) < main.n_samples - 1:  # pyxdf skips what it cannot parse
        raise cut_short(f"{len(stamps)} of the {main.n_samples} samples can be read")
    places = _places(stamps, main.fs)
    n_samples = int(places[-1]) + 1
    if lost := n_samples - len(places):
        request.note(f"its time stamps show {lost} lost samples; they are read as gaps.")
    channels = _channels(main, Gapped(values, runs_between(places)) if lost else values, None)
    events: list[Event] = []
    for key, (times, series) in data.items():
        rows = _rows_at(times, stamps, places, main.fs)
        if wanted[key].is_text or (_kind(wanted[key]) is Kind.TRIGGER and not wanted[key].fs):
            names = [", ".join(map(str, sample)) for sample in series]
            events += map(Event, (rows / main.fs).tolist(), [0.0] * len(rows), names)
        elif len(rows):
            channels += _channels(wanted[key], Resampled(series, rows, n_samples), Kind.OTHER)
    return Contents(channels, n_samples, main.fs, usual_uv=1.0, events=tuple(events))


def _load(path: Path, ids: list[int]) -> dict[int, tuple[NDArray[np.float64], Any]]:
    """Each stream's stamps, on a common clock but not smoothed, and its samples."""
    import pyxdf

    def is_news(record: logging.LogRecord) -> bool:
        return "clock-segments differ" not in record.getMessage()  # always so without smoothing

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(is_news)
    try:
        with path.open("rb") as file:
            loaded, _ = pyxdf.load_xdf(file, ids, dejitter_timestamps=False)
    finally:
        logger.removeFilter(is_news)
    return {s["info"]["stream_id"]: (s["time_stamps"], s["time_series"]) for s in loaded}


def _kind(stream: _Stream) -> Kind:
    return kind_of(stream.type or stream.name)


def _choose(streams: list[_Stream], request: Request) -> _Stream:
    regular = [stream for stream in streams if stream.fs > 0 and not stream.is_text]
    names = [stream.name for stream in regular]
    choices = {s.name if names.count(s.name) == 1 else f"{s.name}#{s.id}": s for s in regular}
    likely = [name for name, s in choices.items() if "emg" in f"{s.name} {s.type}".casefold()]
    return request.choose(choices, likely, "stream")


def _channels(stream: _Stream, matrix: Matrix, instead_of_emg: Kind | None) -> list[Channel]:
    channels = []
    for column, (label, unit, own_type) in enumerate(stream.headings):
        kinds = [kind_of(own_type), kind_of(label, unit), _kind(stream)]
        kind = next((kind for kind in kinds if kind is not Kind.EMG), Kind.EMG)
        if own_type.casefold() == "emg":
            kind = Kind.EMG
        if instead_of_emg and kind is not Kind.TARGET:
            kind = instead_of_emg
        name = label or (f"{stream.name}_{column}" if instead_of_emg else f"ch{column}")
        channels.append(named_channel(name, unit, matrix, column, kind=kind))
    return channels


def _places(stamps: NDArray[np.float64], fs: float) -> NDArray[np.int64]:
    """Each sample's row. A late stamp is soon made up for; only a lasting delay is a loss."""
    window = int(np.clip(fs, 2, max(2, len(stamps) // 8)))
    skipped = np.zeros(len(stamps), np.int64)
    if len(stamps) < 4 * window:
        return np.arange(len(stamps))
    period = max(float(np.median(stamps[window:] - stamps[:-window])) / window, 0.5 / fs)
    rows = np.arange(len(stamps))
    delay = stamps / period - rows
    drift = np.diff(delay[: len(delay) // window * window].reshape(-1, window).min(axis=1))
    delay -= rows * np.median(drift) / window
    least = 0.5 + 6 * np.median(np.abs(drift - np.median(drift)))
    last_gap = 0
    for row in (np.flatnonzero(np.diff(delay) > least) + 1).tolist():
        before = delay[max(last_gap, row - window) : row].min()
        if (lasting := delay[row : row + window].min() - before) > least and row + 2 < len(delay):
            skipped[row], last_gap = round(lasting), row
    return rows + np.cumsum(skipped)


def _rows_at(
    times: NDArray[np.float64], stamps: NDArray[np.float64], places: NDArray[np.int64], fs: float
) -> NDArray[np.float64]:
    """Where other streams' stamps fall on the timeline, which runs on beyond both its ends."""
    rising = np.maximum.accumulate(stamps)
    inside = np.clip(times, rising[0], rising[-1])
    return np.interp(inside, rising, places) + (times - inside) * fs


def _survey(path: Path) -> list[_Stream]:
    """Walk the chunks without decoding samples, and check every size that they declare."""
    streams: dict[int, _Stream] = {}
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise cut_short("it does not start as an XDF file does")
        while file.tell() < size:
            length = _varint(file)
            end = file.tell() + length
            if end > size or length < 2:
                raise cut_short(f"a chunk runs to byte {end} of {size}")
            tag, key = struct.unpack("<HI", file.read(6).ljust(6))
            if tag == _HEADER:
                streams[key] = _stream(key, file.read(max(0, length - 6)))
            elif tag == _SAMPLES:
                count = _varint(file)
                if count * (1 + len(streams[key].headings)) > length:
                    raise cut_short(f"a chunk of {length} bytes declares {count} samples")
                streams[key].n_samples += count
                streams[key].n_bytes += length
            file.seek(end)
    return list(streams.values())


def _varint(file: BinaryIO) -> int:
    width = file.read(1)
    if width not in (b"\1", b"\4", b"\x08"):
        raise cut_short(f"no length at byte {file.tell()}")
    return int.from_bytes(file.read(width[0]), "little")


def _stream(key: int, header: bytes) -> _Stream:
    from defusedxml.ElementTree import fromstring

    info: Any = fromstring(header.decode(errors="replace"))
    check_size(1, count := int(info.findtext("channel_count")))
    headings = [
        (c.findtext("label", ""), c.findtext("unit", ""), c.findtext("type", ""))
        for c in info.findall("desc/channels/channel")
    ]
    return _Stream(
        key,
        info.findtext("name", ""),
        info.findtext("type", ""),
        float(info.findtext("nominal_srate")),
        info.findtext("channel_format") == "string",
        headings if len(headings) == count else [("", "", "")] * count,
    )
