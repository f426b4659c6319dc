"""Where a train's rhythm or heights look wrong, and the correction that its source supports."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from myohost.decomposition._detection import find_peaks
from myohost.decomposition._firing import PAUSE_S
from myohost.decomposition._trains import Floats, Train

_AROUND = 5  # intervals on each side that give the usual one
_LONG, _LONGEST, _SHORT = 1.6, 4.5, 0.6  # of the usual interval
_UNEVEN = 0.15  # the intervals' median distance from the usual one
_LOW, _CREDIBLE, _SURE, _FULL = 0.5, 0.65, 0.75, 0.85  # of the median discharge
_NOISE_QUANTILE = 0.98
_SETTLE_MS = 5.0


@dataclass(frozen=True)
class Doubt:
    """A stretch of a unit's train that deserves a look. Samples count from the start of the file.

    Attributes:
        start, stop: The discharges on each side of it.
        reason: What is odd, in words.
        add, remove: The discharges of the proposed fix. Both are empty if the signal supports none.
    """

    start: int
    stop: int
    reason: str
    add: tuple[int, ...] = ()
    remove: tuple[int, ...] = ()


def find_doubts(source: Floats, train: Train, fs: float, first_sample: int) -> list[Doubt]:
    """A fix needs the rhythm and the height to agree, so either alone is only a doubt."""
    if len(train) <= 2 * _AROUND:
        return []
    intervals, heights = np.diff(train), source[train] / np.median(source[train])
    around = sliding_window_view(np.pad(intervals, _AROUND, "reflect"), 2 * _AROUND + 1)
    usual = np.median(around, axis=1)
    # A unit near its threshold really pauses, so there only a peak of nearly full height counts.
    uneven = np.median(np.abs(around / usual[:, None] - 1), axis=1) > _UNEVEN
    steady = usual <= PAUSE_S * fs
    others = _other_peaks(source, train, fs)
    levels = source[others] / np.median(source[train])
    least = max(_CREDIBLE, float(np.quantile(levels, _NOISE_QUANTILE))) if len(levels) else 0
    credible, sure = others[levels >= least], others[levels >= max(least, _SURE)]
    doubts: dict[object, Doubt] = {}  # two rules may propose the same removal

    def note(index: int, reason: str, add: Train | None = None, remove: int | None = None) -> None:
        start, stop = (
            int(train[i]) + first_sample for i in (index, min(index + 1, len(train) - 1))
        )
        added = () if add is None else tuple((add + first_sample).tolist())
        removed = () if remove is None else (int(train[remove]) + first_sample,)
        doubts.setdefault(removed or start, Doubt(start, stop, reason, added, removed))

    for i in np.flatnonzero(steady & (intervals < _SHORT * usual)).tolist():
        stray = _stray(train, heights, i, usual[i])
        note(i, "two discharges are too close", remove=stray)
    for i in np.flatnonzero(heights < _LOW).tolist():
        ratios = intervals[max(i - 1, 0) : i + 1] / usual[min(i, len(usual) - 1)]
        in_rhythm = (np.abs(np.log(ratios)) < np.log(1.4)).any()
        note(i, "a discharge is low", remove=None if in_rhythm else i)
    long = steady & (intervals > _LONG * usual) & (intervals < _LONGEST * usual)
    for i in np.flatnonzero(long).tolist():
        peaks = sure if uneven[i] else credible
        note(i, "an interval is long", add=_filling(source, peaks, train[i : i + 2], usual[i]))
    return sorted(doubts.values(), key=lambda doubt: doubt.start)


def _other_peaks(source: Floats, train: Train, fs: float) -> Train:
    peaks, reach = find_peaks(source, fs), _SETTLE_MS * fs / 1000
    return peaks[np.searchsorted(train, peaks - reach) == np.searchsorted(train, peaks + reach)]


def _stray(train: Train, heights: Floats, first: int, usual: float) -> int | None:
    """Of discharges `first` and the next, the one without which the rest is higher and evener."""

    def misfit(kept: int) -> float:
        sides = [train[kept] - train[first - 1]] if first else []
        sides += [train[first + 2] - train[kept]] if first + 2 < len(train) else []
        uneven = np.minimum(np.abs(np.log(np.array(sides) / usual)), 1).sum()
        return float(uneven + 3 * max(1 - heights[kept], 0))

    stray = first + (misfit(first) < misfit(first + 1))
    return stray if heights[stray] < _FULL else None  # two of full height may be a real doublet


def _filling(source: Floats, credible: Train, ends: Train, usual: float) -> Train:
    """The highest of the `credible` peaks between two discharges, while they keep the rhythm."""
    if ends[1] - ends[0] <= _LONG * usual:
        return credible[:0]
    inside = credible[slice(*np.searchsorted(credible, ends + _SHORT * usual * np.array([1, -1])))]
    if not len(inside):
        return inside
    best = inside[source[inside].argmax()]
    before, after = (
        _filling(source, credible, np.array(pair), usual)
        for pair in ((ends[0], best), (best, ends[1]))
    )
    return np.concatenate([before, [best], after])
