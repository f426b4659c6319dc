"""Run many multichannel filters over one signal, by overlap-save.

The transforms are short enough to be matrix products, so all the work is in BLAS. At 16 taps it
takes a quarter of the direct product's operations, and no extended matrix is ever built.
"""

import numpy as np

from myohost.decomposition._arrays import Floats

_BLOCKS_AT_ONCE = 128


class Convolver:
    """Holds the block spectra of `signal` (samples x channels), which is zero before its start."""

    def __init__(self, signal: Floats, taps: int, lag: int) -> None:
        size = max(64, 4 * taps)
        self._n_samples, self._lag, self._hop = len(signal), lag, size - taps + 1
        angles = 2 * np.pi / size * np.outer(np.arange(size // 2 + 1), np.arange(size))
        basis = np.stack([np.cos(angles), -np.sin(angles)], axis=1).astype(np.float32)
        weights = np.full((len(basis), 1, 1), 2 / size, np.float32)
        weights[[0, -1]] /= 2
        self._of_taps = basis[:, :, :taps].reshape(-1, taps)
        self._inverse = (basis * weights)[:, :, taps - 1 :].reshape(-1, self._hop)
        self._spectra = self._transform(signal, basis.reshape(-1, size), taps)

    def __call__(self, filters: Floats) -> Floats:
        """Filters x samples: the sum over k, c of `filter[k, c] * signal[n - k * lag, c]`."""
        count, taps, channels = filters.shape
        bins, blocks = len(self._spectra), self._spectra.shape[2]
        flat = filters.transpose(1, 0, 2).reshape(taps, count * channels)
        parts = (self._of_taps @ flat).reshape(bins, 2, count, channels)
        gains = np.empty((bins, 2, count, 2, channels), np.float32)
        gains[:, :, :, 0] = parts
        gains[:, 0, :, 1], gains[:, 1, :, 1] = -parts[:, 1], parts[:, 0]
        products = gains.reshape(bins, 2 * count, 2 * channels) @ self._spectra
        sources = products.reshape(2 * bins, count * blocks).T @ self._inverse
        phases = sources.reshape(count, blocks // self._lag, self._lag, self._hop)
        if self._lag > 1:
            sources = np.stack([phases[:, :, phase] for phase in range(self._lag)], axis=-1)
        return sources.reshape(count, blocks * self._hop)[:, : self._n_samples]

    def _transform(self, signal: Floats, basis: Floats, taps: int) -> Floats:
        """Bins x (real, imaginary of each channel) x blocks. Each phase of `lag` has its own."""
        firsts = np.arange(0, len(signal), self._hop * self._lag)
        starts = (firsts[:, None] + np.arange(self._lag)).ravel()
        offsets = (np.arange(basis.shape[1]) - taps + 1) * self._lag
        spectra = np.empty((len(basis), signal.shape[1], len(starts)), np.float32)
        for first in range(0, len(starts), _BLOCKS_AT_ONCE):
            part = slice(first, first + _BLOCKS_AT_ONCE)
            rows = offsets[:, None] + starts[part]
            blocks = signal.take(rows, axis=0, mode="clip")
            blocks[(rows < 0) | (rows >= len(signal))] = 0
            transformed = basis @ blocks.reshape(len(offsets), -1)
            spectra[:, :, part] = transformed.reshape(len(basis), -1, signal.shape[1]).swapaxes(
                1, 2
            )
        return spectra.reshape(len(basis) // 2, 2 * signal.shape[1], len(starts))
