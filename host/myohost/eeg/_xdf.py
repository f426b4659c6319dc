"""The streams of an XDF file as separate devices, each with its own LSL stamps."""

from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from myobridge.errors import InputError
from myohost.eeg._alignment import Alignment, align_stamps
from myohost.formats._xdf import _places

_FLAGS = {"EEG": "--stream", "EMG": "--emg-stream"}


def choose_stream(path: Path, name: str | None, kind: str) -> tuple[str, int]:
    """The name and id of the stream called `name`, or else of the only one of its `kind`."""
    try:
        streams = pyxdf.resolve_streams(path)
    except Exception as error:  # the parser meets damage with errors of every kind
        raise InputError(f"{path}: it cannot be read as XDF ({error}). Copy it again.") from error
    regular = [s for s in streams if s["nominal_srate"] and s["channel_format"] != "string"]
    names = [s["name"] for s in regular]
    choices = {
        s["name"] + (f"#{s['stream_id']}" if names.count(s["name"]) > 1 else ""): s for s in regular
    }
    if name is None:
        found = [key for key, s in choices.items() if kind == str(s["type"]).upper()]
        found = found or [key for key in choices if kind in key.upper()]
    else:
        found = [key for key in choices if key.casefold() == name.casefold()]
    if len(found) != 1:
        raise InputError(
            f"{path}: {len(found) or 'no'} streams could be the {kind}. Choose with "
            f"{_FLAGS[kind]} among {', '.join(map(repr, choices)) or 'none'}."
        )
    return found[0], choices[found[0]]["stream_id"]


def align_streams(path: Path, eeg_id: int, emg_id: int) -> Alignment:
    def stamps_only(values: Any, stamps: Any, header: Any, _: int) -> tuple[Any, Any, Any]:
        return values[:, :1].copy(), stamps, header

    streams, _ = pyxdf.load_xdf(
        path, [eeg_id, emg_id], on_chunk=stamps_only, dejitter_timestamps=False
    )
    by_id = {stream["info"]["stream_id"]: stream for stream in streams}
    return align_stamps(*_stamps(by_id[eeg_id]), *_stamps(by_id[emg_id]))


def _stamps(stream: dict[str, Any]) -> tuple[NDArray[np.float64], float]:
    """A stamp for each row that the reader gives, so NaN where it found samples lost."""
    fs = float(stream["info"]["nominal_srate"][0])
    rows = _places(stream["time_stamps"], fs)
    stamps = np.full(rows[-1] + 1, np.nan)
    stamps[rows] = stream["time_stamps"]
    return stamps, fs
