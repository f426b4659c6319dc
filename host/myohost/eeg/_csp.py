"""Common spatial patterns on cued epochs: the yardstick for patterns found without cues."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from myohost.eeg._clean import whitener
from myohost.recording import Event

MIN_TRIALS = 5
_REST = "rest"


@dataclass(frozen=True, eq=False)
class CspPattern:
    """A source whose power in one condition is `power_ratio` times that in the other."""

    contrast: str
    power_ratio: float
    pattern: NDArray[np.float64]


def csp_patterns(
    rhythm: NDArray[np.float64],
    times_s: NDArray[np.float64],
    cues: Sequence[Event],
    min_duration_s: float,
) -> tuple[list[CspPattern], tuple[str, ...]]:
    """The pattern at each end of each contrast, with notes.

    The contrasts are every pair among the types of cue and rest, which is all time outside cues.
    `rhythm` is samples x channels, NaN where it is unusable.
    """
    if not cues or rhythm.shape[1] < 3:
        return [], ()
    usable = np.isfinite(rhythm[:, 0])
    covariances, rest, scarce = {}, usable.copy(), []
    for name in sorted({cue.name for cue in cues}):
        during, n_trials = np.zeros(len(rhythm), dtype=bool), 0
        for cue in (cue for cue in cues if cue.name == name):
            stop_s = cue.onset_s + max(cue.duration_s, min_duration_s)
            span = slice(*np.searchsorted(times_s, [cue.onset_s, stop_s]))
            during[span] = usable[span]
            n_trials += bool(usable[span].any())
        rest &= ~during
        if n_trials >= MIN_TRIALS:
            covariances[name] = np.cov(rhythm[during].T)
        else:
            scarce.append(name)
    if rest.sum() * (times_s[1] - times_s[0]) >= MIN_TRIALS * min_duration_s:
        covariances.setdefault(_REST, np.cov(rhythm[rest].T))
    found = [
        pattern
        for one, other in itertools.combinations(covariances, 2)
        for pattern in _extremes(covariances[one], covariances[other], f"{one} / {other}")
    ]
    notes = [f"No CSP for {', '.join(scarce)}: under {MIN_TRIALS} trials."] if scarce else []
    if not found and not scarce:
        notes.append("No CSP: the cues are of one type and leave no rest to contrast it with.")
    return found, tuple(notes)


def _extremes(
    one: NDArray[np.float64], other: NDArray[np.float64], contrast: str
) -> list[CspPattern]:
    white = whitener(one + other)
    shares, directions = linalg.eigh(white.T @ one @ white)
    patterns = (one + other) @ white @ directions
    return [
        CspPattern(contrast, float(share / (1 - share)), pattern / max(pattern, key=abs))
        for share, pattern in zip(shares[[0, -1]], patterns.T[[0, -1]], strict=True)
    ]
