"""Convolution kernel compensation (Holobar and Zazula 2007), from many seeds at once."""

import numpy as np

from myohost.decomposition._detection import Candidate, find_peaks
from myohost.decomposition._refinement import refine, seeds
from myohost.decomposition._space import Space
from myohost.decomposition._trains import Train, same_unit

_SEEDS = 32
_COARSE_GROWTH, _LAST_GROWTH = (4, 10, 25), 60


def propose(space: Space, rng: np.random.Generator, least_sil: float) -> list[Candidate]:
    trains = list(seeds(space, _SEEDS, rng)[:, None])
    for size in _COARSE_GROWTH:
        trains = _grow(space, trains, size, space.coarse)
    return refine(space, _grow(space, trains, _LAST_GROWTH, 1), goal=least_sil)


def _grow(space: Space, trains: list[Train], size: int, every: int) -> list[Train]:
    """The `size` highest peaks of each train's source. Trains that meet go on as one.

    A filter from a few discharges is too noisy for clustering, but its very top peaks are right.
    """
    grown: list[Train] = []
    for source in space.sources(space.whitened_means(trains), every):
        peaks = find_peaks(source, space.fs / every)
        if len(peaks) > size:
            peaks = np.sort(peaks[np.argpartition(source[peaks], -size)[-size:]])
        train = every * peaks
        if not any(same_unit(train, other, space.fs) for other in grown):
            grown.append(train)
    return grown
