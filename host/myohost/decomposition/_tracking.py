"""Run the filters of one recording on another."""

import math
from dataclasses import replace

import numpy as np

from myohost.channels import find_bad_channels
from myohost.decomposition._convolver import Convolver
from myohost.decomposition._preparation import (
    GridSpace,
    check_compatible,
    grid_signal,
    plan,
    units_by_grid,
)
from myohost.decomposition._result import Decomposition, Unit
from myohost.decomposition._trains import Floats
from myohost.decomposition._vetting import describe, fault
from myohost.recording import Recording

_MIN_SIL = 0.85
_MIN_HEIGHT = 0.5  # of the unit's own; what other units leak into its source is lower
_MIN_LIKENESS = 0.75  # cosine of whitened MUAPs; plain ones look alike whatever the unit
_LEAST_SIGNAL = 0.85  # share of a MUAP's energy, so that noise alone never passes
_NOT_FOUND = "not found"


def sources(decomposition: Decomposition, recording: Recording) -> Floats:
    """Run the filters of `decomposition` over `recording`.

    Returns:
        Samples x units: each unit's source, near 1 at its discharges and 0 in gaps and artefacts.

    Raises:
        InputError: The recording has another rate or number of channels.
    """
    check_compatible(decomposition, recording)
    out = np.zeros((len(decomposition.units), recording.n_samples), np.float32)
    for channels, numbers in units_by_grid(decomposition.units):
        signal, blank = grid_signal(recording, channels, decomposition.conditioning)
        convolver = Convolver(signal, decomposition.taps, decomposition.lag)
        convolver.keep_spectra(True)
        for number in numbers:
            out[number] = convolver(decomposition.units[number].filter[None, :, channels])[0]
            out[number, blank] = 0
    return out.T


def track_units(decomposition: Decomposition, recording: Recording) -> Decomposition:
    """The same units, under the same numbers and ids, in another recording of the same placement.

    Each unit's filter is tried as it is, and as renewed from its MUAP and the new recording's
    covariance, which copes with newly recruited units and lost channels. The clearer is kept. A
    unit that neither shows has no discharges, and the concern "not found".

    Args:
        decomposition: The known units.
        recording: Where to look for them.

    Returns:
        The units with their filters, discharges and scores in `recording`.

    Raises:
        InputError: The recording has another rate or number of channels.
    """
    check_compatible(decomposition, recording)
    bad = {*decomposition.bad_channels, *find_bad_channels(recording)}
    settings = plan(
        recording, decomposition.conditioning, bad, decomposition.taps, decomposition.lag
    )
    units = [_lost(unit) for unit in decomposition.units]
    for channels, numbers in units_by_grid(decomposition.units):
        good = np.setdiff1d(channels, list(bad))
        if len(good):
            grid = GridSpace(recording, good, settings)
            for number in numbers:
                known = decomposition.units[number]
                units[number] = replace(_follow(grid, known), id=known.id)
    return replace(settings, units=tuple(units), method="tracked", seed=decomposition.seed)


def _follow(grid: GridSpace, unit: Unit) -> Unit:
    space, expected = grid.space, _whitened_muap(grid, unit)
    renewed = space.filters(expected[None] / max(float(expected @ expected), 1e-30))
    filters = np.concatenate([unit.filter[None, :, grid.channels], renewed])
    clear = []
    for found, source in zip(describe(grid, filters), space.run(filters), strict=True):
        seen = _whitened_muap(grid, found)
        most = _true_length(seen, found) * _true_length(expected, unit)
        if (
            not fault(found, space.fs, _MIN_SIL)
            and source[found.discharges - grid.first_sample].mean() >= _MIN_HEIGHT
            and seen @ expected >= _MIN_LIKENESS * most
        ):
            clear.append(found)
    return max(clear, key=lambda found: found.sil, default=_lost(unit))


def _true_length(muap: Floats, unit: Unit) -> float:
    """Without the noise that a mean of few discharges keeps, which would lower any cosine."""
    energy, noise = float(muap @ muap), len(muap) / max(len(unit.discharges), 1)
    return math.sqrt(max(energy - noise, _LEAST_SIGNAL * energy))


def _whitened_muap(grid: GridSpace, unit: Unit) -> Floats:
    """The part of the MUAP that the filter's taps see at a discharge; zero if there is no MUAP."""
    space = grid.space
    first, rows = space.muap_window
    if len(unit.muap) != rows:
        return np.zeros(space.size, np.float32)
    taps = unit.muap[-first - space.lag * np.arange(space.taps)]
    return space.whiten(taps[None, :, grid.channels])[0]


def _lost(unit: Unit) -> Unit:
    none = unit.discharges[:0]
    return Unit(unit.filter, none, 0.0, 0.0, muap=unit.muap, concerns=(_NOT_FOUND,), id=unit.id)
