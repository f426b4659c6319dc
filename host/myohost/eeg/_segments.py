"""Disjoint segments of the EEG and of one muscle signal, and the coherence between them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from myobridge.errors import InputError
from myohost.eeg._clean import CleanEeg

ALPHA = 0.05
MIN_SEGMENTS = 10

Spectra = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Segments:
    """`rows` is segments x samples, and `bins` are the Fourier bins within the band."""

    rows: NDArray[np.int64]
    bins: NDArray[np.int64]
    frequencies_hz: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.rows)

    def spectra(self, values: NDArray[np.float64], tapered: float = 1.0) -> Spectra:
        """Frequencies x segments (x channels), under a Tukey window; at 1 it is Hann's."""
        pieces = np.moveaxis(values[self.rows], 1, -1)
        pieces -= pieces.mean(axis=-1, keepdims=True)
        pieces *= signal.windows.tukey(self.rows.shape[1], tapered, sym=False)
        return np.ascontiguousarray(np.moveaxis(np.fft.rfft(pieces)[..., self.bins], -1, 0))


def cut_segments(
    eeg: CleanEeg, muscle: NDArray[np.float64], band_hz: tuple[float, float], segment_s: float
) -> Segments:
    """The segments in which the EEG is usable and the muscle signal is present and not still."""
    size = round(segment_s * eeg.fs) if 0 < segment_s < np.inf else 0
    frequencies_hz = np.arange(size // 2) * eeg.fs / max(size, 1)
    bins = np.flatnonzero((frequencies_hz >= band_hz[0]) & (frequencies_hz <= band_hz[1]))
    bins = bins[bins >= 2]  # the window spreads the mean into bin 1
    if not len(bins):
        raise InputError(
            f"segments of {segment_s:g} s resolve no frequency from {band_hz[0]:g} to "
            f"{band_hz[1]:g} Hz. Lengthen the segments or widen the band."
        )
    rows = np.arange(len(muscle) // size * size).reshape(-1, size)
    rows = rows[eeg.usable[rows].all(axis=1) & (np.ptp(muscle[rows], axis=1) > 0)]
    if len(rows) < MIN_SEGMENTS:
        raise InputError(
            f"{eeg.source} has {len(rows)} segments of {segment_s:g} s with both clean EEG and "
            f"muscle activity; coherence from fewer than {MIN_SEGMENTS} is high by chance. "
            "Record for longer (a minute or more is usual), or check the alignment."
        )
    return Segments(rows, bins, frequencies_hz[bins])


def coherency(eeg: Spectra, muscle: Spectra) -> Spectra:
    """Frequencies x channels. Its squared size is the coherence; its angle, the EEG's lead."""
    cross = (muscle.conj()[:, None, :] @ eeg)[:, 0]
    power = (np.abs(eeg) ** 2).sum(axis=1) * (np.abs(muscle) ** 2).sum(axis=1, keepdims=True)
    return cross / np.sqrt(np.maximum(power, np.finfo(float).tiny))


def confidence_limit(n_segments: int, n_searched: int = 1) -> float:
    """The coherence that chance exceeds, anywhere among `n_searched` values, one time in 20."""
    alpha = 1 - (1 - ALPHA) ** (1 / n_searched)
    return 1 - alpha ** (1 / (n_segments - 1))
