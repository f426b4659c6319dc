"""What the first step shows: each electrode's level, the bad ones with their remedies, traces."""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from myoedge.internal.reasons import spans
from myohost.channels import find_bad_channels
from myohost.conditioning import Conditioning, condition
from myohost.console._amplifier import Signal
from myohost.console._server import Json
from myohost.formats.internal import described_grids
from myohost.recording import Grid, Recording

_JUDGED_S, _JUDGE_EVERY_S = 2.0, 1.0
_LEVEL_S, _SETTLE_S = 0.15, 0.1
_TRACES, _TRACE_S, _TRACE_BINS = 8, 1.5, 200
_HUM_UV, _HUM_OVER_REST = 20.0, 3.0
_ADVICE = {
    "missing": ("No values", "Check the amplifier's channel settings."),
    "flat": ("No signal", "Push the connector home, and check the lead."),
    "saturated": ("At the amplifier's limit", "Press the electrode on, or lower the gain."),
    "noisy": (
        "Poor contact",
        "Press the electrode on. If that fails, clean the skin and add paste.",
    ),
    "mains": ("Mains hum", "Press the electrode on, and lead its cable away from power cords."),
    "copy": ("Bridged to another", "Wipe away paste or sweat between the electrodes."),
}


def usual_grid(n_channels: int) -> str:
    if n_channels % 64 == 0:
        return "8x8"
    rows = max(n for n in range(1, math.isqrt(n_channels) + 1) if n_channels % n == 0)
    return f"{rows}x{n_channels // rows}"


def grid_places(grids: Sequence[Grid]) -> dict[int, tuple[int, int]]:
    """The row and the column of each channel, in order, with the grids laid out in a square."""
    abreast, places = math.ceil(math.sqrt(len(grids))), {}
    pitch = np.max([grid.layout.shape for grid in grids], axis=0) + 1
    for number, grid in enumerate(grids):
        for place in np.argwhere(grid.layout >= 0):
            places[int(grid.layout[*place])] = tuple(
                (place + pitch * divmod(number, abreast)).tolist()
            )
    return dict(sorted(places.items()))


@cache
def _band(fs: float, *notches_hz: float) -> Conditioning:
    return Conditioning(fs, (20.0, min(500.0, 0.45 * fs)), notches_hz)


def levels_uv(signal: Signal) -> NDArray[np.float32]:
    """Each channel's RMS just now, without the mains."""
    fs = signal.stream.fs
    rows = condition(signal.last(_LEVEL_S + _SETTLE_S), _band(fs, 50.0, 60.0))
    rows = rows[-round(_LEVEL_S * fs) :]
    return np.sqrt(np.einsum("nc,nc->c", rows, rows) / max(len(rows), 1))


def traces(signal: Signal, channel: int) -> Json:
    """The channels around `channel`, as each bin's lowest and highest value in turn."""
    first = min(max(channel, 0), signal.stream.n_channels - 1) // _TRACES * _TRACES
    rows = signal.last(_TRACE_S + _SETTLE_S, slice(first, first + _TRACES))
    rows, size = condition(rows, _band(signal.stream.fs)), round(_TRACE_S * signal.stream.fs)
    size = max(size // _TRACE_BINS, 1)
    shown = np.zeros((size * _TRACE_BINS, rows.shape[1]))
    shown[len(shown) - min(len(rows), len(shown)) :] = rows[-len(shown) :]
    bins = shown.reshape(_TRACE_BINS, size, -1)
    zigzag = np.stack([bins.min(axis=1), bins.max(axis=1)], axis=1).reshape(2 * _TRACE_BINS, -1)
    seconds = len(shown) / signal.stream.fs
    return {"first": first, "seconds": seconds, "uv": np.rint(zigzag.T).astype(int).tolist()}


class Electrodes:
    """One signal on one layout. Raises `InputError` if the layout does not fit."""

    def __init__(self, signal: Signal, grid: str) -> None:
        self.signal, self.grid = signal, grid
        self._grids = described_grids(grid, signal.stream.n_channels)
        self._due_s = 0.0
        self._judged: Json = {"bad": [], "findings": None}
        self._places = grid_places(self._grids)

    def describe(self) -> Json:
        rows, columns = zip(*self._places.values(), strict=True)
        levels = levels_uv(self.signal).astype(float).round(1).tolist()
        return {"rows": rows, "columns": columns, "uv": levels, **self.judged()}

    def judged(self) -> Json:
        """`findings` is None until there is enough signal."""
        if time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + _JUDGE_EVERY_S
            emg, fs = self.signal.last(_JUDGED_S), self.signal.stream.fs
            if np.isfinite(emg[:, 0]).sum() >= fs:
                self._judged = _judge(Recording(emg, fs, grids=self._grids))
        return self._judged


def _judge(recording: Recording) -> Json:
    bad, by_cause = find_bad_channels(recording), defaultdict(list)
    for channel, reason in bad.items():
        by_cause[reason.split()[0]].append(channel)
    findings = [
        (f"Channel{'s' * (len(channels) > 1)} {spans(tuple(channels))}", *_ADVICE[cause])
        for cause, channels in by_cause.items()
    ]
    if _hums(recording):
        remedy = "Check the reference and ground electrodes, and unplug chargers nearby."
        findings.insert(0, ("All channels", "Mains hum", remedy))
    return {"bad": list(bad), "findings": findings}


def _hums(recording: Recording) -> bool:
    """Bad channels are told by comparing them, which misses what they all share."""
    emg = condition(recording.emg[:, :: max(recording.n_channels // 16, 1)], _band(recording.fs))
    power = np.abs(np.fft.rfft(emg, axis=0) / len(emg)) ** 2 * 2
    hz = np.fft.rfftfreq(len(emg), 1 / recording.fs)
    mains = (np.abs(hz - 50) <= 2) | (np.abs(hz - 60) <= 2)
    hum, rest = (np.sqrt(np.median(power[rows].sum(axis=0))) for rows in (mains, ~mains))
    return bool(hum > max(_HUM_UV, _HUM_OVER_REST * rest))
