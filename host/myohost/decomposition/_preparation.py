"""From a recording to one conditioned signal for each grid."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from myobridge.errors import InputError
from myohost.channels import find_bad_channels
from myohost.conditioning import Conditioning, condition, design_conditioning
from myohost.decomposition._result import Decomposition, Unit
from myohost.decomposition._space import Space
from myohost.decomposition._trains import Floats, Train
from myohost.recording import Recording

_MIN_DURATION_S = 1.0
_MIN_FS = 500.0
_MAX_TAPS = 64
_GRID_CHANNELS, _MAX_GRID_CHANNELS = 64, 96
_ARTEFACT_POWER = 4.0**2
_PEAK_BLOCK_S = 0.1
_SETTLE_S = 0.025  # of the high-pass filter; the taps see a spoilt sample for about as long again


def plan(
    recording: Recording,
    conditioning: Conditioning | None,
    bad_channels: Iterable[int] | None,
    taps: int,
    lag: int | None,
) -> Decomposition:
    """A decomposition with every setting decided, and no units yet."""
    _check_recording(recording)
    # Taps 1 ms apart still sample the 500 Hz band, and 16 of them span most of a MUAP.
    lag = max(round(recording.fs / 1000), 1) if lag is None else lag
    if not (1 <= taps <= _MAX_TAPS and lag >= 1 and max(taps - 1, 1) * lag <= 0.1 * recording.fs):
        raise InputError(
            f"a filter needs 1 to {_MAX_TAPS} taps, a lag of 1 or more and a span of at most "
            f"100 ms; got {taps} taps with a lag of {lag} at {recording.fs:g} Hz."
        )
    bad = sorted(
        {int(c) for c in (find_bad_channels(recording) if bad_channels is None else bad_channels)}
    )
    if bad and not 0 <= bad[0] <= bad[-1] < recording.n_channels:
        raise InputError(
            f"{recording.source} has channels 0 to {recording.n_channels - 1}, "
            f"so {bad} cannot be its bad channels."
        )
    conditioning = conditioning or design_conditioning(recording.emg, recording.fs)
    if conditioning.fs != recording.fs:
        raise InputError(
            f"{recording.source} is sampled at {recording.fs:g} Hz, but the conditioning is for "
            f"{conditioning.fs:g} Hz. Design it for the recording's rate."
        )
    empty = Decomposition(recording.fs, recording.n_channels, conditioning, tuple(bad), lag, ())
    return replace(
        empty,
        taps=taps,
        first_sample=recording.first_sample,
        n_samples=recording.n_samples,
        source=recording.source,
    )


def check_compatible(decomposition: Decomposition, recording: Recording) -> None:
    if (recording.fs, recording.n_channels) != (decomposition.fs, decomposition.n_channels):
        raise InputError(
            f"{recording.source} has {recording.n_channels} channels at {recording.fs:g} Hz, but "
            f"the units are for {decomposition.n_channels} at {decomposition.fs:g} Hz. "
            "Give a recording of the same placement, with the same channels chosen."
        )


def channel_groups(recording: Recording, bad: Iterable[int]) -> list[NDArray[np.int64]]:
    """The good channels of each grid, then those of none. Wide groups are cut into runs of 64."""
    everything = np.arange(recording.n_channels)
    grids = [grid.channels for grid in recording.grids]
    groups = []
    for channels in [*grids, np.setdiff1d(everything, np.concatenate([everything[:0], *grids]))]:
        parts = -(-len(channels) // _GRID_CHANNELS) if len(channels) > _MAX_GRID_CHANNELS else 1
        groups += [np.setdiff1d(part, list(bad)) for part in np.array_split(channels, parts)]
    return [group.astype(np.int64) for group in groups if len(group)]


def grid_signal(
    recording: Recording, channels: NDArray[np.int64], conditioning: Conditioning
) -> tuple[Floats, Train]:
    """The conditioned channels, and the samples blanked in them for a gap or an artefact."""
    emg = recording.emg if len(channels) == recording.n_channels else recording.emg[:, channels]
    signal = np.ascontiguousarray(condition(emg, conditioning), np.float32)
    power = np.einsum("nc,nc->n", signal, signal)
    spoilt = ~(np.isfinite(emg).all(axis=1) & np.isfinite(power))
    spoilt |= power > _ARTEFACT_POWER * _usual_peak(np.where(spoilt, 0, power), recording.fs)
    settle = round(_SETTLE_S * recording.fs)
    signal[_widened(spoilt, settle // 8, settle)] = 0
    return signal, _widened(spoilt, settle // 8, 2 * settle)


class GridSpace:
    """The `Space` of some channels of a recording, which may hold those alone and is not kept."""

    def __init__(
        self, recording: Recording, channels: NDArray[np.int64], settings: Decomposition
    ) -> None:
        self._signal, self._blank = grid_signal(recording, channels, settings.conditioning)
        self.channels, self._settings = channels, settings
        self.first_sample, self.target = recording.first_sample, recording.target

    @cached_property
    def space(self) -> Space:
        settings = self._settings
        return Space(self._signal, settings.fs, settings.taps, settings.lag, self._blank)

    def widen(self, values: Floats) -> Floats:
        """Rows over the grid's channels as rows over all channels."""
        wide = np.zeros((len(values), self._settings.n_channels), np.float32)
        wide[:, self.channels] = values
        return wide


def units_by_grid(units: Iterable[Unit]) -> list[tuple[NDArray[np.int64], list[int]]]:
    """Each set of channels that filters cover, with the numbers of its units."""
    grids: dict[tuple[int, ...], list[int]] = {}
    for number, unit in enumerate(units):
        grids.setdefault(tuple(channels_of(unit)), []).append(number)
    return [(np.array(channels), numbers) for channels, numbers in grids.items() if channels]


def channels_of(unit: Unit) -> NDArray[np.int64]:
    return np.flatnonzero(unit.filter.any(axis=0))


def _usual_peak(power: Floats, fs: float) -> float:
    """What the loudest 3 % of 100 ms blocks reach, or the loudest ten: a unit does, a knock not."""
    peaks = np.sort(np.maximum.reduceat(power, np.arange(0, len(power), round(_PEAK_BLOCK_S * fs))))
    return float(peaks[-1 - min(max(round(0.03 * len(peaks)), 10), len(peaks) // 2)])


def _widened(marked: NDArray[np.bool_], before: int, after: int) -> Train:
    """The samples from `before` ahead of each marked one to `after` behind it."""
    counts = np.concatenate([[0], np.cumsum(marked)])
    n = np.arange(len(marked))
    return np.flatnonzero(
        counts.take(n + before + 1, mode="clip") > counts.take(n - after, mode="clip")
    )


def _check_recording(recording: Recording) -> None:
    if not recording.fs >= _MIN_FS:
        raise InputError(
            f"{recording.source} is sampled at {recording.fs:g} Hz, too slowly to tell motor units "
            f"apart. Check the rate; it must be {_MIN_FS:g} Hz or more."
        )
    if recording.duration_s < _MIN_DURATION_S:
        raise InputError(
            f"{recording.source} lasts {recording.duration_s:.3g} s, too short to decompose. "
            f"Give at least {_MIN_DURATION_S:g} s; 15 s or more of contraction works best."
        )
