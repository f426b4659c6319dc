"""The steps that the methods share: refining trains, dropping copies and peeling off."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from myohost.decomposition import _kernels
from myohost.decomposition._arrays import Floats, Train
from myohost.decomposition._curation import with_missed
from myohost.decomposition._detection import Candidate, classify, detect, find_peaks
from myohost.decomposition._space import Space
from myohost.decomposition._trains import agreement, same_unit

MIN_DISCHARGES = 10
_PEEL_SIL = 0.85
_PEEL_AGREEMENT = 0.4  # between two halves; trains grown from noise pass any SIL, but not this
_FOLD_BLOCK_S = 0.5
_STEPS = 6
_SETTLED = 0.97
_PATIENCE = 2

Report = Callable[[float], None]
"""Told the share of a search that is done."""


def seeds(space: Space, count: int, rng: np.random.Generator, share: float = 0.25) -> Train:
    """Samples drawn from the top `share` of the activity index's peaks."""
    smooth = np.convolve(space.activity, np.ones(space.samples(4) | 1, np.float32), "same")
    peaks = _kernels.peaks(smooth, space.samples(20))
    top = peaks[np.argsort(-smooth[peaks])[: max(round(share * len(peaks)), count)]]
    return rng.permutation(top)[:count]


def redetect(space: Space, trains: Sequence[Train]) -> list[Candidate]:
    """One step of CKC: the filter is the mean at the discharges, the discharges are its peaks."""
    sources = space.sources(space.whitened_means(trains))
    return [_left_out(space, *pair) for pair in zip(sources, trains, strict=True)]


def refine(space: Space, trains: Sequence[Train]) -> list[Candidate]:
    """Repeat `redetect` until each train settles. Trains that meet go on as one."""
    settled = []
    for step in range(_STEPS):
        if step in (0, 2):
            trains = space.recentred(trains)
        moving = []
        for train, candidate in zip(trains, redetect(space, trains), strict=True):
            kept = _kernels.count_matches(train, candidate.train, 0, 0)
            if step >= 2 and kept > _SETTLED * max(len(train), len(candidate.train)):
                settled.append(candidate)
            else:
                moving.append(candidate)
        moving = distinct(moving, space.fs)
        trains = [candidate.train for candidate in moving]
    return distinct(settled + moving, space.fs)


def polish(space: Space, trains: Sequence[Train]) -> list[Train]:
    """The trains to fit the final filters to. Low discharges are those a filter must learn."""
    trains = space.recentred(trains, finely=True)
    sources = space.sources(space.whitened_means(trains))
    return [with_missed(s, t, space.fs) for s, t in zip(sources, trains, strict=True)]


def cross_validate(space: Space, train: Train, folds: int) -> tuple[float, float]:
    """SIL, and agreement with `train`, when no block's filter has seen that block's discharges."""
    block = round(_FOLD_BLOCK_S * space.fs)
    vectors = space.whitened_means([train[train // block % folds != k] for k in range(folds)])
    stitched = np.empty(len(space.signal), np.float32)
    for k, source in enumerate(space.sources(vectors)):
        for first in range(k * block, len(source), folds * block):
            stitched[first : first + block] = source[first : first + block]
    found = detect(stitched, space.fs)
    return found.sil, agreement(train, found.train, space.fs, max_lag_ms=0)


def distinct(
    candidates: Iterable[Candidate], fs: float, known: Sequence[Candidate] = ()
) -> list[Candidate]:
    """The best of each set of duplicates, without those that are `known` or all but empty."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: -candidate.sil):
        others = (other.train for other in (*kept, *known))
        if len(candidate.train) > 1 and not any(same_unit(candidate.train, t, fs) for t in others):
            kept.append(candidate)
    return kept


def peel_off(
    space: Space, propose: Callable[[Space], list[Candidate]], rounds: int, report: Report
) -> list[Train]:
    """Search, subtract the units found, and search what is left, until nothing new comes."""
    found: list[Candidate] = []
    idle = 0
    for done in range(1, rounds + 1):
        good = [candidate for candidate in propose(space) if candidate.sil >= _PEEL_SIL]
        new = [
            candidate
            for candidate in distinct(good, space.fs, found)
            if cross_validate(space, candidate.train, 2)[1] >= _PEEL_AGREEMENT
        ]
        found += new
        idle = 0 if new else idle + 1
        report(done / rounds)
        if idle == _PATIENCE or done == rounds:
            break
        if new:
            space = space.without([candidate.train for candidate in new])
    return [candidate.train for candidate in found]


def _left_out(space: Space, source: Floats, train: Train) -> Candidate:
    """Detect without the part of each peak that it owes to its own place in the filter's mean.

    That part alone makes any few dozen samples of noise look like a unit.
    """
    peaks = find_peaks(source, space.fs)
    heights = source[peaks]
    own = np.searchsorted(train, peaks - space.lag) < np.searchsorted(train, peaks + space.lag)
    heights[own] -= space.activity[peaks[own]] / max(len(train), 1)
    return classify(peaks, heights)
