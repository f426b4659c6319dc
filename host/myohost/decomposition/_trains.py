"""Discharge trains, and comparing them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myobridge.errors import InputError
from myohost.decomposition import _kernels

Floats = NDArray[np.float32]
Train = NDArray[np.int64]
"""The samples at which one unit discharges, rising."""
DUPLICATE_SHARE = 0.3
_FEW = 5


def agreement(
    a: ArrayLike, b: ArrayLike, fs: float, *, tolerance_ms: float = 0.5, max_lag_ms: float = 50.0
) -> float:
    """The rate of agreement of two spike trains: matched / (matched + unmatched in either).

    Args:
        a, b: The samples of each train's discharges, in any order.
        fs: Sampling rate in Hz.
        tolerance_ms: Discharges are paired one to one within this, rounded to whole samples.
        max_lag_ms: The trains are first aligned by the best constant lag up to this.

    Returns:
        From 0 to 1. Two empty trains give 0.

    Raises:
        InputError: `fs` is not positive, or the tolerance or lag is outside 0 to 1000 ms.
    """
    if not (fs > 0 and 0 <= tolerance_ms <= 1000 and 0 <= max_lag_ms <= 1000):
        raise InputError(
            "the rate must be above 0, and the tolerance and lag from 0 to 1000 ms; "
            f"got {fs}, {tolerance_ms} and {max_lag_ms}."
        )
    first, second = (np.sort(np.asarray(train, np.int64).ravel()) for train in (a, b))
    matched, _ = align(first, second, fs, tolerance_ms, max_lag_ms)
    return matched / max(len(first) + len(second) - matched, 1)


def align(
    a: Train, b: Train, fs: float, tolerance_ms: float = 0.5, max_lag_ms: float = 50.0
) -> tuple[int, int]:
    """How many discharges match at the best lag, and that lag: `b` comes so many samples later."""
    tolerance, reach = int(tolerance_ms * fs / 1000 + 0.5), round(max_lag_ms * fs / 1000)
    lag = _kernels.best_lag(a, b, reach, tolerance)
    return _kernels.count_matches(a, b, lag, tolerance), lag


def same_unit(a: Train, b: Train, fs: float) -> bool:
    """Whether 30 % of the shorter train, and more than a chance few, are in the other too."""
    shorter = min(len(a), len(b))
    return shorter >= _FEW and align(a, b, fs)[0] >= max(DUPLICATE_SHARE * shorter, _FEW)
