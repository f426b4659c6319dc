"""The rounds of a search: propose units, subtract them, and look again in what is left."""

from collections.abc import Callable

import numpy as np

from myohost.decomposition._detection import Candidate
from myohost.decomposition._firing import rate_and_variability, with_missed, without_outliers
from myohost.decomposition._refinement import cross_validate, distinct, redetect
from myohost.decomposition._space import Space
from myohost.decomposition._trains import Train

_MIN_ROUNDS, _MAX_ROUNDS = 5, 12
_PEEL_SIL = 0.85
_PEEL_AGREEMENT = 0.4  # between two halves; trains grown from noise pass any SIL, but not this
_USABLE_MARGIN = 0.01  # leaving each discharge out of its own filter lowers SIL by about this
_WORTHWHILE_SHARE = 0.05
_CHOOSY_ROUNDS, _REGULAR_COV, _SURE_SIL = 3, 0.3, 0.95
_SLACK, _CLEAR_SLACK, _CLEAR_SIL = 0.01, 0.08, 0.985

Propose = Callable[[Space, np.random.Generator, float], list[Candidate]]
"""One round of a method. Candidates under the given SIL will be of no use."""


def search(
    space: Space,
    propose: Propose,
    rng: np.random.Generator,
    *,
    rounds: int | None,
    min_sil: float,
    report: Callable[[float], None],
) -> list[Train]:
    """The trains to fit filters to.

    Without `rounds`, it stops when a round finds nothing; the first gets a second try. From the
    fifth on, a round must add over 5 % to the units that are clear unpeeled, as on the board.
    """
    found: list[Candidate] = []
    residual, least, last = space, min(min_sil, _PEEL_SIL), rounds or _MAX_ROUNDS
    usable: list[bool] = []
    for done in range(1, last + 1):
        new = _credible(residual, propose(residual, rng, least), found, least)
        if done <= _CHOOSY_ROUNDS and done < last:
            new = [candidate for candidate in new if not _may_be_mixed(candidate, space.fs)] or new
        found += new
        report(done / rounds if rounds else 1 - 0.75**done)
        if done == last or (not rounds and done > 1 and not new):
            break
        if not rounds and done >= _MIN_ROUNDS:
            unpeeled = redetect(space, [candidate.train for candidate in found[len(usable) :]])
            usable += [candidate.sil >= min_sil - _USABLE_MARGIN for candidate in unpeeled]
            if sum(usable[-len(new) :]) <= _WORTHWHILE_SHARE * sum(usable):
                break
        if new:
            residual = residual.without([candidate.train for candidate in new])
    del residual
    space.convolver.keep_spectra(True)
    return _polished(space, found)


def _credible(
    space: Space, candidates: list[Candidate], known: list[Candidate], min_sil: float
) -> list[Candidate]:
    new = distinct((c for c in candidates if c.sil >= min_sil), space.fs, known)
    checks = cross_validate(space, [candidate.train for candidate in new], folds=2)
    return [c for c, (_, agreed) in zip(new, checks, strict=True) if agreed >= _PEEL_AGREEMENT]


def _may_be_mixed(candidate: Candidate, fs: float) -> bool:
    """Peeling a mixture spoils both of its units. A later round, with less left, parts them."""
    return candidate.sil < _SURE_SIL and rate_and_variability(candidate.train, fs)[1] > _REGULAR_COV


def _polished(space: Space, found: list[Candidate]) -> list[Train]:
    """Centre each train, drop its strays, and add the low discharges that a filter most needs.

    The board waits out a filter's delay, so a unit trades some of its energy for a shorter one.
    """
    slack = [_CLEAR_SLACK if c.sil >= _CLEAR_SIL else _SLACK for c in found]
    trains = space.recentred([c.train for c in found], finely=True, slack=slack)
    pairs = zip(space.sources(space.whitened_means(trains)), trains, strict=True)
    return [with_missed(s, without_outliers(s, train), space.fs) for s, train in pairs]
