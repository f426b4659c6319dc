"""Run many multichannel filters over one signal, by overlap-save.

The transforms are short enough to be matrix products. Their bins lie half a step off the usual
ones, so that all are complex. At 16 taps it takes a quarter of the direct product's operations, and
no extended matrix is ever built.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from myohost.decomposition import _kernels
from myohost.decomposition._kernels import LANES
from myohost.decomposition._trains import Floats

_TILES_AT_ONCE = 16  # whose products are summed in float32


class Convolver:
    """Filters `signal` (samples x channels), which is zero before its start.

    Each phase of `lag` is a signal of its own. A tile is `LANES` windows of one phase, and a part
    is the tiles of all phases over the same time.
    """

    def __init__(self, signal: Floats, taps: int, lag: int) -> None:
        hop = LANES * -(-2 * taps // LANES)
        size = hop + taps // 2 * 2
        self._signal, self._lag, self._hop = signal, lag, hop
        angles = 2 * np.pi / size * np.outer(np.arange(size // 2) + 0.5, np.arange(size))
        basis = np.stack([np.cos(angles), -np.sin(angles)], axis=1).astype(np.float32)
        self._forward = basis.reshape(size, size)
        self._of_taps = np.ascontiguousarray(self._forward[:, :taps])
        self._inverse = _kernels.aligned(size, hop)
        self._inverse[:] = (2 / size * basis[:, :, -hop:]).swapaxes(0, 1).reshape(size, hop)
        self._part = LANES * hop * lag
        self._n_parts = -(-len(signal) // self._part)
        step = -(-_TILES_AT_ONCE // lag)
        self._runs = [
            slice(first, min(first + step, self._n_parts))
            for first in range(0, self._n_parts, step)
        ]
        self._kept: Floats | None = None

    def keep_spectra(self, keep: bool) -> None:
        """Kept, they take 1.5 times the signal's memory. Otherwise each call works them out."""
        self._kept = self._transform(slice(0, self._n_parts)) if keep else None

    def __call__(
        self, filters: Floats, every: int = 1, needed: NDArray[np.bool_] | None = None
    ) -> Floats:
        """Filters x samples: the sum over k, c of `filter[k, c] * signal[n - k * lag, c]`.

        It is given for each n that is a multiple of `every`, which must divide the lag. With
        `needed`, a flag for each sample of the signal, the others may hold anything.
        """
        gains, part = self._gains(filters), self._part // every
        wanted = np.ones(self._n_parts, bool)
        if needed is not None:
            wanted = np.logical_or.reduceat(needed, np.arange(self._n_parts) * self._part)
        sources = np.empty((len(filters), self._n_parts * part), np.float32)
        for run, spectra in zip(self._runs, self._spectra(), strict=True):
            out = sources[:, run.start * part : run.stop * part]
            _kernels.convolve(spectra, gains, self._inverse, wanted[run].view(np.uint8), every, out)
        return sources[:, : -(-len(self._signal) // every)]

    def correlate(self, weights: Floats) -> NDArray[np.float64]:
        """The adjoint. For each column w, the sum over n of `w[n] * signal[n - k * lag, c]`."""
        count, channels, bins = weights.shape[1], self._signal.shape[1], len(self._forward) // 2
        total = np.zeros((bins, 2, -(-count // LANES), 2 * channels, LANES))
        for run, spectra in zip(self._runs, self._spectra(), strict=True):
            own = weights[run.start * self._part : run.stop * self._part]
            own = np.pad(own, [(0, 0), (0, -count % LANES)]) if count % LANES else own
            total += _kernels.correlate(spectra, np.ascontiguousarray(own), self._inverse)
        gains = total.swapaxes(3, 4).reshape(bins, 2, -1, 2, channels)[:, :, :count]
        real = gains[:, 0, :, 0] + gains[:, 1, :, 1]
        imaginary = gains[:, 1, :, 0] - gains[:, 0, :, 1]
        flat = self._of_taps.T @ np.stack([real, imaginary], axis=1).reshape(2 * bins, -1)
        return flat.reshape(-1, count, channels).swapaxes(0, 1)

    def _gains(self, filters: Floats) -> Floats:
        """For each bin, the real matrix that multiplies by the filters' complex spectra."""
        count, taps, channels = filters.shape
        flat = filters.transpose(1, 0, 2).reshape(taps, count * channels)
        parts = (self._of_taps @ flat).reshape(-1, 2, count, channels)
        gains = np.empty((len(parts), count, 2, 2, channels), np.float32)
        gains[:, :, 0, 0] = gains[:, :, 1, 1] = parts[:, 0]
        gains[:, :, 0, 1], gains[:, :, 1, 0] = -parts[:, 1], parts[:, 1]
        return gains.reshape(len(parts), 2 * count, 2 * channels)

    def _spectra(self) -> Iterator[Floats]:
        for run in self._runs:
            yield self._transform(run) if self._kept is None else self._kept[run]

    def _transform(self, run: slice) -> Floats:
        """Parts x phases x (real, imaginary of each bin) x channels x windows."""
        shape = (run.stop - run.start, self._lag, len(self._forward), self._signal.shape[1], LANES)
        spectra = _kernels.aligned(*shape)
        _kernels.transform(self._signal, self._forward, run.start * self._part, self._hop, spectra)
        return spectra


def lag_products(signal: Floats, taps: int, lag: int) -> NDArray[np.float64]:
    """Taps x channels x channels: the sum over n of `outer(signal[n], signal[n - k * lag])`."""
    return Convolver(signal, taps, lag).correlate(signal).swapaxes(0, 1)
