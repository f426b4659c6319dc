"""The delay between two signals, from the slope of their phase against frequency."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from myohost.eeg._segments import Spectra, coherency, confidence_limit

_TRIED_S = np.arange(-1000, 1001) / 10_000
_MIN_BINS = 5.0  # the window spreads a pure tone over about 2 bins, all at one phase
_BINS_PER_INDEPENDENT = 2.0  # under Hann's window
_RIVAL_LOG_ODDS = 3.0


def phase_delay(
    frequencies_hz: NDArray[np.float64], first: Spectra, second: Spectra
) -> tuple[float, float] | None:
    """The lead of `first` and its standard error in ms, from spectra of frequencies x segments.

    None where the phases cannot tell: a tone, or a tone and its harmonic, fits many delays.
    """
    n_segments = first.shape[1]
    cross = (first * second.conj()).sum(axis=1)
    coherence = np.minimum(np.abs(coherency(first[..., None], second)[:, 0]) ** 2, 0.999)
    # A lone bin over the limit is usually chance, and far from the rest it would tilt the slope.
    used = ndimage.binary_opening(coherence > confidence_limit(n_segments), np.ones(3))
    cross, coherence, hz = cross[used], coherence[used], frequencies_hz[used]
    if np.abs(cross).sum() ** 2 <= _MIN_BINS * (np.abs(cross) ** 2).sum():
        return None
    precision = 2 * n_segments * coherence / (1 - coherence) / _BINS_PER_INDEPENDENT
    spread_hz = np.sqrt(np.cov(hz, aweights=precision, ddof=0))
    phases = np.angle(cross) - 2 * np.pi * np.outer(_TRIED_S, hz)
    likelihood = np.abs(np.exp(1j * phases) @ precision)
    rivals = signal.find_peaks(likelihood, height=likelihood.max() - _RIVAL_LOG_ODDS)[0]
    if rivals.tolist() != [likelihood.argmax()]:
        return None
    error_s = 1 / (2 * np.pi * spread_hz * np.sqrt(precision.sum()))
    return round(1000 * float(_TRIED_S[rivals[0]]), 1), 1000 * float(error_s)
