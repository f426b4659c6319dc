"""Convolutive fastICA (Negro et al. 2016), with the vectors of a round iterated together."""

import numpy as np

from myohost.decomposition._detection import Candidate, detect
from myohost.decomposition._refinement import redetect, seeds
from myohost.decomposition._space import Space
from myohost.decomposition._trains import Floats, Train

_VECTORS = 24
_ITERATIONS = 20
_TOLERANCE = 1e-3
_REFINEMENTS = 10


def propose(space: Space, rng: np.random.Generator, least_sil: float) -> list[Candidate]:
    starts = space.whitened_means(list(seeds(space, _VECTORS, rng)[:, None]))
    vectors = _fixed_points(space, starts)
    return _steadiest(space, [detect(source, space.fs) for source in space.sources(vectors)])


def _fixed_points(space: Space, starts: Floats) -> Floats:
    """Maximise skewness: w <- E[z g(w'z)] - E[g'(w'z)] w with g(s) = s^2, where E[g'] is 0."""
    vectors = _in_turn_orthonormal(starts)
    moving = np.ones(len(vectors), bool)
    for _ in range(_ITERATIONS):
        if not moving.any():
            break
        stepped = vectors.copy()
        stepped[moving] = space.weighted_means(s * s for s in space.sources(vectors[moving]))
        stepped = _in_turn_orthonormal(stepped)
        moving = (stepped * vectors).sum(axis=1) < 1 - _TOLERANCE
        vectors = stepped
    return vectors


def _in_turn_orthonormal(vectors: Floats) -> Floats:
    """Deflation: each row loses what it shares with the rows before it."""
    basis, triangle = np.linalg.qr(vectors.T)
    return np.ascontiguousarray((basis * np.copysign(1, np.diag(triangle))).T, np.float32)


def _steadiest(space: Space, candidates: list[Candidate]) -> list[Candidate]:
    """Refine each from its discharges, once and then for as long as its intervals vary less."""
    moving = list(range(len(candidates)))
    for step in range(_REFINEMENTS):
        trains = [candidates[n].train for n in moving]
        refined = redetect(space, trains if step else space.recentred(trains))
        better = {
            n: new
            for n, new in zip(moving, refined, strict=True)
            if not step or _variability(new.train) < _variability(candidates[n].train)
        }
        candidates = [better.get(n, old) for n, old in enumerate(candidates)]
        moving = list(better)
    return candidates


def _variability(train: Train) -> float:
    return float(np.diff(train).std() / np.diff(train).mean()) if len(train) > 2 else np.inf
