"""The filter c' C^-1 on extended EEG, fitted and cross-validated on the spectra of segments.

A copy of the EEG delayed by a lag is its spectrum turned by a phase, so the extended matrix is
never built, and frequencies outside the band never enter the fit.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myohost.eeg._segments import Spectra

_RIDGES = 10.0 ** np.arange(-5, 2.1, 0.5)  # times the mean eigenvalue


@dataclass(frozen=True, eq=False)
class ExtendedFit:
    """Spectra are frequencies x segments (x channels); `turns` is frequencies x taps."""

    eeg: Spectra
    train: Spectra
    turns: Spectra

    def weights(self, segments: NDArray[np.int64], phases: Spectra) -> NDArray[np.float64]:
        """Taps x channels x versions, fitted on `segments`.

        Version v is the filter for a spike train whose segment l is turned by `phases[l, v]`.
        """
        eeg, train = self.eeg[:, segments], self.train[:, segments]
        n_taps, n_channels = self.turns.shape[1], eeg.shape[2]
        lagged = self.turns.conj()[:, :, None] * self.turns[:, None, :]
        covariance = np.tensordot(lagged, eeg.conj().swapaxes(1, 2) @ eeg, axes=(0, 0)).real
        covariance = covariance.transpose(0, 2, 1, 3).reshape(n_taps * n_channels, -1)
        products = np.tensordot(self.turns.conj(), eeg.conj() * train[..., None], axes=(0, 0))
        cross = (products.transpose(0, 2, 1).reshape(len(covariance), -1) @ phases[segments]).real
        energy = float((np.abs(train) ** 2).sum())
        return _ridge(covariance, cross, energy, 2 * train.size).reshape(n_taps, n_channels, -1)

    def component(self, weights: NDArray[np.float64], eeg: Spectra) -> Spectra:
        """Frequencies x segments x versions."""
        return eeg @ np.tensordot(self.turns, weights, axes=1)


def _ridge(
    covariance: NDArray[np.float64], cross: NDArray[np.float64], energy: float, n_values: int
) -> NDArray[np.float64]:
    """Solve for each column of `cross`, with the ridge that generalised cross-validation picks."""
    values, vectors = np.linalg.eigh(covariance)
    values = np.maximum(values, 0)
    projected = vectors.T @ cross
    gains = 1 / (values + values.mean() * _RIDGES[:, None])
    residual = energy - (2 * gains - values * gains**2) @ projected**2
    spare = 1 - (values * gains).sum(axis=1, keepdims=True) / n_values
    # A fit that uses up most of the data's freedom has a residual too small to be trusted.
    score = np.where(spare > 0.5, residual / np.maximum(spare, 0.5) ** 2, np.inf)
    return vectors @ (gains[score.argmin(axis=0)].T * projected)
