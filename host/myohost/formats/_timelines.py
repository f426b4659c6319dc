"""Matrices seen on the EMG's timeline: those with gaps, and those sampled at other times."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myohost.formats._contents import Matrix


@dataclass(frozen=True, eq=False)
class Gapped:
    """Stored rows with NaN between. Each run is (row on the timeline, stored row, count)."""

    stored: Matrix
    runs: list[tuple[int, int, int]]

    def __getitem__(self, key: tuple[slice, NDArray[np.intp]]) -> NDArray[Any]:
        rows, columns = key
        start, stop, _ = rows.indices(self.runs[-1][0] + self.runs[-1][2])
        part = np.full((stop - start, len(columns)), np.nan, np.float32)
        for place, stored, count in self.runs:
            first, last = max(place, start), min(place + count, stop)
            if first < last:
                span = slice(first - place + stored, last - place + stored)
                part[first - start : last - start] = self.stored[span, columns]
        return part


@dataclass(frozen=True, eq=False)
class Resampled:
    """Rows that lie at `places` on a timeline of `n_samples`, joined by lines or else held."""

    stored: Matrix
    places: NDArray[np.floating]
    n_samples: int
    hold: bool = False

    def __getitem__(self, key: tuple[slice, NDArray[np.intp]]) -> NDArray[Any]:
        rows, columns = key
        wanted = np.arange(*rows.indices(self.n_samples))
        before = np.maximum(np.searchsorted(self.places, wanted, "right") - 1, 0)
        span = slice(int(before[0]), min(int(before[-1]) + 2, len(self.places)))
        values = self.stored[span, columns]
        if self.hold:
            return values[before - span.start]
        return np.column_stack([np.interp(wanted, self.places[span], v) for v in values.T])


def runs_between(starts: NDArray[np.integer], size: int = 1) -> list[tuple[int, int, int]]:
    """The runs of `Gapped`, from the rising place of each stored block of `size` rows."""
    firsts = np.flatnonzero(np.diff(starts, prepend=starts[0] - 1 - size) != size)
    counts = np.diff(firsts, append=len(starts))
    return [
        (int(starts[first]), int(first) * size, int(count) * size)
        for first, count in zip(firsts, counts, strict=True)
    ]
