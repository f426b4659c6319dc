"""Decompose a recording, grid by grid, with any of the methods."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from myobridge.errors import InputError
from myohost._progress import Progress, no_progress
from myohost.conditioning import Conditioning
from myohost.decomposition import _ckc
from myohost.decomposition._arrays import Train
from myohost.decomposition._preparation import GridSpace, channel_groups, plan
from myohost.decomposition._refinement import Report, polish
from myohost.decomposition._result import Decomposition
from myohost.decomposition._space import Space
from myohost.decomposition._vetting import make_units, vet
from myohost.recording import Recording

_Search = Callable[[Space, np.random.Generator, int, Report], list[Train]]

# Each method's search, and its default number of rounds.
_SEARCHES: dict[str, tuple[_Search, int]] = {
    "ckc": (_ckc.search, 6),
}

METHODS = tuple(_SEARCHES)
"""The names that `decompose` takes as its `method`."""


def decompose(
    recording: Recording,
    *,
    method: str = "ckc",
    seed: int = 0,
    conditioning: Conditioning | None = None,
    bad_channels: Iterable[int] | None = None,
    min_sil: float = 0.9,
    rounds: int | None = None,
    taps: int = 16,
    lag: int | None = None,
    progress: Progress = no_progress,
) -> Decomposition:
    """Find the motor units of a recording. There may be none.

    Args:
        method: One of `METHODS`.
        seed: The same seed gives the same result.
        conditioning: The filters ahead of separation; by default designed from the recording.
        bad_channels: Channels to leave out; by default those of `find_bad_channels`.
        min_sil: The lowest SIL that a unit may have.
        rounds: The most rounds of search on each grid. More take longer and may find more.
        taps: The length of each filter.
        lag: Samples between taps; by default those of 1 ms.
    """
    _check_options(method, seed, min_sil, rounds)
    search, default_rounds = _SEARCHES[method]
    settings = plan(recording, conditioning, bad_channels, taps, lag)
    groups = channel_groups(recording, settings.bad_channels)

    def report(number: int, done: float) -> None:
        progress("Decomposing", (number + done) / len(groups))

    units = []
    for number, channels in enumerate(groups):
        report(number, 0.0)
        grid = GridSpace(recording, channels, settings)
        rng = np.random.default_rng([seed, number])
        trains = search(grid.space, rng, rounds or default_rounds, partial(report, number))
        units += make_units(grid, polish(grid.space, trains), redetect=True)
    accepted, rejected = vet(units, recording.fs, min_sil)
    progress("Decomposing", 1.0)
    return replace(
        settings, units=tuple(accepted), rejected=tuple(rejected), method=method, seed=int(seed)
    )


def _check_options(method: str, seed: int, min_sil: float, rounds: int | None) -> None:
    if method not in _SEARCHES:
        raise InputError(f"the method must be one of {', '.join(METHODS)}; got {method!r}.")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more; got {seed}.")
    if not 0 <= min_sil <= 1:
        raise InputError(f"the lowest SIL must be from 0 to 1; got {min_sil}.")
    if rounds is not None and rounds < 1:
        raise InputError(f"the number of rounds must be 1 or more; got {rounds}.")
