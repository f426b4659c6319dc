"""The steps that the methods share: seeding, refining, cross-validating and dropping copies."""

from collections.abc import Iterable, Sequence

import numpy as np

from myohost.decomposition import _kernels
from myohost.decomposition._detection import Candidate, classify, detect, find_peaks
from myohost.decomposition._firing import rate_and_variability
from myohost.decomposition._space import Space
from myohost.decomposition._trains import Floats, Train, agreement, same_unit

MIN_DISCHARGES = 10
_FOLD_BLOCK_S = 0.5
_STEPS = 6
_PURIFYING_STEPS = 3
_MIXED_COV = 0.42
_SETTLED = 0.97
_SEED_SHARE = 0.25
_LAGS = (0.28, 0.15, 0.11, 0.06, 0.03)  # of SIL, that a train may yet gain after each step
_SHORT_LAG, _WEIGHTS_A_DISCHARGE = 0.05, 20


def seeds(space: Space, count: int, rng: np.random.Generator) -> Train:
    """Samples drawn from the top quarter of the activity index's peaks."""
    smooth = np.convolve(space.activity, np.ones(space.samples(4) | 1, np.float32), "same")
    peaks = _kernels.peaks(smooth, space.samples(20))
    top = peaks[np.argsort(-smooth[peaks])[: max(round(_SEED_SHARE * len(peaks)), count)]]
    return rng.permutation(top)[:count]


def redetect(space: Space, trains: Sequence[Train], *, purify: bool = False) -> list[Candidate]:
    """One step of CKC: the filter is the mean at the discharges, the discharges are its peaks."""
    sources = space.sources(space.whitened_means(trains))
    return [_left_out(space, s, train, purify) for s, train in zip(sources, trains, strict=True)]


def refine(
    space: Space, trains: Sequence[Train], *, goal: float = 0.0, settled_only: bool = False
) -> list[Candidate]:
    """Repeat `redetect` until each train settles. Trains that meet go on as one.

    Those that lag too far behind to reach a SIL of `goal` are given up.
    """
    settled = []
    for step in range(2 * _STEPS if settled_only else _STEPS):
        if step in (0, 2):
            trains = space.recentred(trains)
        moving = []
        for train, candidate in zip(
            trains, redetect(space, trains, purify=step < _PURIFYING_STEPS), strict=True
        ):
            kept = _kernels.count_matches(train, candidate.train, 0, 0)
            if step >= _PURIFYING_STEPS and kept > _SETTLED * max(len(train), len(candidate.train)):
                settled.append(candidate)
            elif candidate.sil >= goal - _may_lag(space, candidate, step):
                moving.append(candidate)
        moving = distinct(moving, space.fs)
        trains = [candidate.train for candidate in moving]
    return distinct(settled if settled_only else settled + moving, space.fs)


def cross_validate(space: Space, trains: Sequence[Train], folds: int) -> list[tuple[float, float]]:
    """SIL, and agreement with the train, when no block's filter saw that block's discharges."""
    block = round(_FOLD_BLOCK_S * space.fs)
    parts = [train[train // block % folds == k] for train in trains for k in range(folds)]
    sizes = np.array([len(part) for part in parts], np.float32).reshape(-1, folds, 1)
    sums = space.means(parts).reshape(-1, folds, space.size) * sizes
    others = 1 - np.eye(folds, dtype=np.float32)
    means = others @ sums / np.maximum(others @ sizes, 1)
    filters = space.filters(space.whiten(means.reshape(-1, space.size)))
    sources = space.run_in_turns(filters.reshape(-1, folds, *filters.shape[1:]), block)
    scores = []
    for train, source in zip(trains, sources, strict=True):
        found = detect(source, space.fs)
        scores.append((found.sil, agreement(train, found.train, space.fs, max_lag_ms=0)))
    return scores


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


def _may_lag(space: Space, candidate: Candidate, step: int) -> float:
    """A filter has weights enough to single out any few peaks, so a short train gets no credit."""
    if len(candidate.train) * _WEIGHTS_A_DISCHARGE < space.size:
        return _SHORT_LAG if step == 0 else 0.0
    return _LAGS[min(step, len(_LAGS) - 1)]


def _left_out(space: Space, source: Floats, train: Train, purify: bool) -> Candidate:
    """Detect without the part of each peak that it owes to its own place in the filter's mean.

    That part alone makes any few dozen samples of noise look like a unit. To `purify` is to keep
    the higher half of an irregular train, which tips a mixture of two units towards one of them.
    """
    peaks = find_peaks(source, space.fs)
    heights = source[peaks]
    own = np.searchsorted(train, peaks - space.lag) < np.searchsorted(train, peaks + space.lag)
    heights[own] -= space.activity[peaks[own]] / max(len(train), 1)
    found = classify(peaks, heights)
    if purify and rate_and_variability(found.train, space.fs)[1] > _MIXED_COV:
        highest = np.argsort(-heights)[: len(found.train) // 2]
        return Candidate(np.sort(peaks[highest]), found.sil)
    return found
