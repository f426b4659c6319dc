"""Refusals that the simulators share."""

import numpy as np
from numpy.typing import ArrayLike

from myobridge.errors import InputError


def check_range(name: str, value: ArrayLike, low: float, high: float) -> None:
    values = np.asarray(value, float).ravel()
    outside = values[~((values >= low) & (values <= high))]
    if len(outside) or not len(values):
        got = f"{outside[0]:g}" if len(outside) else "nothing"
        raise InputError(f"{name} must be from {low:g} to {high:g}; got {got}.")


def check_setup(fs: float, grid: tuple[int, int], n_units: int, noise_uv: float) -> None:
    check_range("the sampling rate in Hz", fs, 500, 20480)
    check_range("a grid's rows and columns", grid, 1, 64)
    check_range("the number of units", n_units, 1, 2000)
    check_range("the noise in microvolts", noise_uv, 0, 1e6)


def generator(*seeds: int) -> np.random.Generator:
    """An independent stream for each tuple of seeds."""
    check_range("a seed, trial or repetition", seeds, 0, 2**63)
    return np.random.default_rng([len(seeds), *seeds])
