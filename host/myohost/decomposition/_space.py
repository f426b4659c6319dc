"""The extended, whitened signal of one grid, in which every method looks for filters."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myoedge.internal.toeplitz import Whitener, ridge_for
from myohost.decomposition import _kernels
from myohost.decomposition._convolver import Convolver
from myohost.decomposition._trains import Floats, Train

_UNPEELED_SHARE = 0.1
_SOURCE_VALUES_AT_ONCE, _LEAST_AT_ONCE = 2**21, 9
_COARSE_MS = 1.0
_PEEL_MS = (40, 80, 15)  # before a discharge, in all, and tapered at each end
_ACTIVITY_PROBES = 32
_MUAP_MARGIN_MS = 12.0


class Space:
    """A conditioned signal (samples x channels), extended to `taps` copies `lag` samples apart.

    The extended vector y(n) stacks `signal[n - k * lag]` for k from 0. Whitened, it has
    about unit covariance. Sources are zero at the `blank` samples.
    """

    def __init__(
        self,
        signal: Floats,
        fs: float,
        taps: int,
        lag: int,
        blank: Train,
        unpeeled: NDArray[np.float64] | None = None,
    ) -> None:
        self.signal, self.fs, self.taps, self.lag, self.blank = signal, fs, taps, lag, blank
        self.convolver = Convolver(signal, taps, lag)
        self.convolver.keep_spectra(True)
        self._peeled = unpeeled is not None
        # The extended covariance is block Toeplitz, so one product for each delay gives all of it.
        products = self.convolver.correlate(signal).swapaxes(0, 1) / len(signal)
        self._unpeeled = products if unpeeled is None else unpeeled
        self._whitener = _whitener(products + _UNPEELED_SHARE * (self._unpeeled - products))
        self.size = taps * signal.shape[1]

    def samples(self, ms: float) -> int:
        return max(round(ms * self.fs / 1000), 1)

    @property
    def muap_window(self) -> tuple[int, int]:
        """The first row and the number of rows of a MUAP, centred on the filter's span."""
        span, margin = (self.taps - 1) * self.lag, self.samples(_MUAP_MARGIN_MS)
        return -span - margin, span + 2 * margin + 1

    def mean_window(self, train: Train, first: int, rows: int, step: int = 1) -> Floats:
        """The mean over discharges n of `signal[n + first + step * arange(rows)]`."""
        weights = np.full(len(train), 1 / max(len(train), 1), np.float32)
        return _kernels.sum_windows(self.signal, train + first, weights, rows, step)

    def whiten(self, extended: NDArray[np.floating]) -> Floats:
        """Vectors x taps x channels, or with those two flattened, in the whitened space."""
        flat = extended.reshape(len(extended), self.size).astype(np.float32, copy=False)
        return np.asarray(self._whitener.whiten(flat), np.float32)

    def means(self, trains: Sequence[Train]) -> Floats:
        """Trains x taps x channels: the mean of the extended vector at each one's discharges."""
        means = [self.mean_window(train, 0, self.taps, -self.lag) for train in trains]
        return np.array(means, np.float32).reshape(len(trains), self.taps, self.signal.shape[1])

    def whitened_means(self, trains: Sequence[Train]) -> Floats:
        return self.whiten(self.means(trains))

    def weighted_means(self, weights: Iterable[Floats]) -> Floats:
        """For each w, the mean over all n of `w[n]` times the whitened extended vector."""
        sums = self.convolver.correlate(np.array(list(weights)).T)
        return self.whiten(sums / len(self.signal))

    def filters(self, vectors: Floats) -> Floats:
        """Vectors x taps x channels: what separation vectors of the whitened space do to signal."""
        filters = np.asarray(self._whitener.filters(vectors), np.float32)
        return filters.reshape(len(vectors), self.taps, self.signal.shape[1])

    def sources(self, vectors: Floats, every: int = 1) -> Iterator[Floats]:
        return self.run(self.filters(vectors), every)

    def run(self, filters: Floats, every: int = 1) -> Iterator[Floats]:
        """The source of each filter, at `every` so many samples, which must divide the lag."""
        blank = self.blank[self.blank % every == 0] // every
        for some in self._batches(len(filters), every):
            sources = self.convolver(filters[some], every)
            sources[:, blank] = 0
            yield from sources

    def run_in_turns(self, filters: Floats, block: int) -> Iterator[Floats]:
        """Of sources x turns x taps x channels: a source's filters take `block` samples in turn."""
        length, turns = len(self.signal), filters.shape[1]
        turn_of = np.repeat((np.arange(-(-length // block)) % turns).astype(np.uint8), block)[
            :length
        ]
        for some in self._batches(len(filters)):
            sources = np.empty((len(filters[some]), length), np.float32)
            for turn in range(turns):
                own = self.convolver(filters[some, turn], needed=turn_of == turn)
                for first in range(turn * block, length, turns * block):
                    sources[:, first : first + block] = own[:, first : first + block]
            sources[:, self.blank] = 0
            yield from sources

    def _batches(self, count: int, every: int = 1) -> list[slice]:
        """Sources are computed a few at a time, to bound memory."""
        most = max(_SOURCE_VALUES_AT_ONCE * every // len(self.signal), _LEAST_AT_ONCE)
        size = -(-count // -(-count // most)) if count else 1
        return [slice(first, first + size) for first in range(0, count, size)]

    @property
    def coarse(self) -> int:
        """The stride at which a source is still sampled about as finely as the taps."""
        return self.lag if self.lag <= self.samples(_COARSE_MS) else 1

    @cached_property
    def activity(self) -> Floats:
        """The activity index y(n)' C^-1 y(n), within about 25 %, from fixed random projections.

        The exact index would cost more than the whole search.
        """
        probes = np.random.default_rng(0).standard_normal((_ACTIVITY_PROBES, self.size), np.float32)
        every = self.coarse
        total = np.zeros(-(-len(self.signal) // every), np.float32)
        for source in self.sources(probes, every):
            total += source * source
        total /= _ACTIVITY_PROBES
        return np.repeat(total, every)[: len(self.signal)]

    def recentred(
        self,
        trains: Sequence[Train],
        *,
        finely: bool = False,
        slack: ArrayLike = 0.0,
        reach_ms: float = 12.0,
    ) -> list[Train]:
        """Delay each train so that the filter's span covers the most telling part of its MUAP.

        `finely` also tries delays between taps. The shortest delay is taken that gives up no more
        than `slack` (one share, or one for each train) of the best one's whitened energy.
        """
        step = self.lag if not finely else 1 if self.lag % 2 else self.lag // 2
        reach = self.samples(reach_ms) // step * step
        shifts = np.arange(-reach, reach + 1, step if finely else 2 * step)
        rows = (reach - shifts[:, None] + self.lag * np.arange(self.taps)) // step
        windows = np.empty((len(trains), len(shifts), self.size), np.float32)
        for window, train in zip(windows, trains, strict=True):
            some = train if finely else train[:: max(len(train) // 100, 1)]
            mean = self.mean_window(some, reach, int(rows.max()) + 1, -step)
            window[:] = mean[rows].reshape(window.shape)
        whitened = self.whiten(windows.reshape(-1, self.size))
        energy = np.einsum("ij,ij->i", whitened, whitened).reshape(len(trains), len(shifts))
        enough = (1 - np.reshape(slack, (-1, 1))) * energy.max(axis=1, keepdims=True)
        best = (energy >= enough).argmax(axis=1)
        moved = [train + shift for train, shift in zip(trains, shifts[best], strict=True)]
        return [train[(train >= 0) & (train < len(self.signal))] for train in moved]

    def without(self, trains: Sequence[Train]) -> "Space":
        """Peel off: the space left when each train's mean MUAP is taken from the signal.

        Its whitening keeps a share of the first covariance. One from the residual alone would
        magnify what the subtraction leaves behind, and the same units would be found again.
        To save memory this space drops its spectra, and is used up if it was itself peeled.
        """
        residual = self.signal if self._peeled else self.signal.copy()
        first, rows, edge = (self.samples(ms) for ms in _PEEL_MS)
        first, ramp = -first, np.minimum(np.arange(rows) + 1, rows - np.arange(rows)) / (edge + 1)
        taper = np.sin(np.pi / 2 * np.minimum(ramp, 1, dtype=np.float32))[:, None] ** 2
        for train, source in zip(trains, self.sources(self.whitened_means(trains)), strict=True):
            # The slope across a peak tells where between two samples the discharge truly fell.
            slopes = source.take(train + 1, mode="clip") - source.take(train - 1, mode="clip")
            regressors = np.linalg.qr(np.column_stack([np.ones_like(slopes), slopes]))[0]
            for weights in np.ascontiguousarray(regressors.T):
                shape = _kernels.sum_windows(residual, train + first, weights, rows, 1)
                _kernels.add_windows(residual, train + first, -weights, shape * taper)
        self.convolver.keep_spectra(False)
        return Space(residual, self.fs, self.taps, self.lag, self.blank, self._unpeeled)


def _whitener(products: NDArray[np.float64]) -> Whitener:
    """Of the regularised extended covariance."""
    ridge = ridge_for(products[0])
    while True:
        regularised = products.copy()
        regularised[0] += ridge * np.eye(products.shape[1])
        try:
            return Whitener(regularised)
        except np.linalg.LinAlgError:  # rounding has outweighed the ridge
            ridge *= 10
