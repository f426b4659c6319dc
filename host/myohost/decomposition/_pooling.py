"""Solve the units of several tasks against all of the signal, so that each rejects the others."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from myohost._spread import Result, Spread
from myohost.decomposition._detection import find_peaks, silhouette
from myohost.decomposition._preparation import GridSpace, channel_groups, channels_of
from myohost.decomposition._result import Decomposition, Unit
from myohost.decomposition._space import Space
from myohost.decomposition._trains import Floats, Train, same_unit
from myohost.decomposition._vetting import fault, make_units
from myohost.recording import Recording

SHARED = "found in another task too"
_SHARE = 0.62  # of a unit's height, about where the board's threshold lies
_MIN_SIL = 0.9
_NOISE_PEAKS_A_DISCHARGE = 6
_TRAINS_AT_ONCE = 6  # each holds several sources of the whole length


def pool_units(
    parts: Sequence[Decomposition],
    layout: Recording,
    whole: Callable[[NDArray[np.int64]], Recording],
    spread: Spread,
) -> list[Decomposition]:
    """Each task's units, with their filters and discharges for the whole signal.

    `whole` gives that signal on some of the channels of `layout`, and discharges in `parts` count
    in it. A unit that several tasks share stays with the one that shows it best.
    The copies, and units that are not clear over all tasks, join the rejected.
    """
    bad = tuple(sorted({channel for part in parts for channel in part.bad_channels}))
    found = [(task, unit) for task, part in enumerate(parts) for unit in part.units]
    groups = channel_groups(layout, bad)
    homes = [
        np.argmax([np.isin(channels_of(unit), group).sum() for group in groups])
        for _, unit in found
        if groups
    ]
    judged = [replace(unit, rejection="its channels are bad") for _, unit in found]
    for number, channels in enumerate(groups):
        if members := [index for index, home in enumerate(homes) if home == number]:
            own = [found[index][1] for index in members]
            solved = _pooled(GridSpace(whole(channels), channels, parts[0]), own, spread)
            for index, unit in zip(members, solved, strict=True):
                judged[index] = unit
    pooled = []
    for task, part in enumerate(parts):
        own = [unit for (origin, _), unit in zip(found, judged, strict=True) if origin == task]
        kept, rejected = (
            [unit for unit in own if bool(unit.rejection) == no] for no in (False, True)
        )
        pooled.append(
            replace(part, bad_channels=bad, units=tuple(kept), rejected=(*rejected, *part.rejected))
        )
    return pooled


def _pooled(grid: GridSpace, units: Sequence[Unit], spread: Spread) -> list[Unit]:
    space = grid.space

    def in_lots(work: Callable[[list[Train]], list[Result]], trains: list[Train]) -> list[Result]:
        lots = [trains[n : n + _TRAINS_AT_ONCE] for n in range(0, len(trains), _TRAINS_AT_ONCE)]
        return [result for lot in spread(work, lots) for result in lot]

    def solve(trains: list[Train]) -> list[Unit]:
        for _ in range(2):
            trains = [train for train, _ in _everywhere(space, 1, trains)]
        return make_units(grid, trains, redetect=False)

    # Most are copies, and a coarse source is enough to tell them.
    rough = in_lots(partial(_everywhere, space, space.coarse), [u.discharges for u in units])
    distinct: list[int] = []
    for index in sorted(range(len(units)), key=lambda index: -rough[index][1]):
        if not any(same_unit(rough[index][0], rough[other][0], space.fs) for other in distinct):
            distinct.append(index)
    solved = in_lots(solve, [units[index].discharges for index in distinct])
    judged = [replace(unit, rejection=SHARED) for unit in units]
    for index, unit in zip(distinct, solved, strict=True):
        reason = fault(unit, space.fs, _MIN_SIL)
        judged[index] = replace(unit, rejection=f"over all tasks, {reason}" if reason else "")
    return judged


def _everywhere(space: Space, every: int, trains: Sequence[Train]) -> list[tuple[Train, float]]:
    """For each train, the discharges that its filter finds in all of the signal, and their SIL."""
    found = []
    for train, source in zip(
        trains, space.sources(space.whitened_means(trains), every), strict=True
    ):
        peaks, sil = _found(source, train // every, space.fs / every)
        found.append((every * peaks, sil))
    return found


def _found(source: Floats, train: Train, fs: float) -> tuple[Train, float]:
    """Clustering would split the peaks by task, so the known discharges set the threshold."""
    peaks = find_peaks(source, fs)
    high = source[peaks] > _SHARE * np.median(source[train]) if len(train) else peaks < 0
    pulses = np.maximum(source[peaks], 0).astype(float) ** 2
    loudest = np.sort(pulses[~high])[-_NOISE_PEAKS_A_DISCHARGE * max(high.sum(), 1) :]
    return peaks[high], silhouette(pulses[high], loudest)
