"""Convolution kernel compensation (Holobar and Zazula 2007), from many seeds at once."""

import numpy as np

from myohost.decomposition._arrays import Train
from myohost.decomposition._detection import Candidate, find_peaks
from myohost.decomposition._refinement import refine, seeds
from myohost.decomposition._space import Space

_SEEDS = 32
_GROWTH = (4, 10, 25, 60)


def propose(space: Space, rng: np.random.Generator) -> list[Candidate]:
    trains = list(seeds(space, _SEEDS, rng)[:, None])
    for size in _GROWTH:
        trains = _grow(space, trains, size)
    return refine(space, trains)


def _grow(space: Space, trains: list[Train], size: int) -> list[Train]:
    """The `size` highest peaks of each train's source.

    A filter from a few discharges is too noisy for clustering, but its very top peaks are right.
    """
    grown = []
    for source in space.sources(space.whitened_means(trains)):
        peaks = find_peaks(source, space.fs)
        grown.append(np.sort(peaks[np.argsort(-source[peaks])[:size]]))
    return grown
