"""Fit one bank's filters to the live signal, without labels.

A unit's filter is C^-1 a, with `a` its MUAP as the taps see it and C the extended covariance. C is
a mixture of the trained one and the live one, and `a` follows the unit's own discharges.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from myoedge.internal.chain import Bank, Threshold
from myoedge.internal.toeplitz import Floats, Whitener, covariance_of, lag_sums

_MEMORY_S = 6.0
_QUALITY_S = 3.0
_OVERLAP = 128  # samples that two segments share
_LIVE_WEIGHT = 2.0  # of a full memory, beside the trained covariance's 1
_QUIET = 0.02  # of the trained power: rest teaches nothing, and so is not let to erase anything
_LOUDEST = 1000.0  # whitened power; no segment outweighs the others by more
_LOUDER_MEMORY = 3.0  # times the present signal at most, so that what was loud is soon forgotten
_PRIOR_DISCHARGES = 150.0  # that the present MUAP is worth
_LEAK = 0.02  # of the way back to the trained MUAP, beside each step towards the live one
_LEAST_HEIGHT, _MOST_HEIGHT = 0.7, 2.0
_LEAST_PULSED_HEIGHT = 0.62  # a bridge takes a part of many MUAPs
_LEAST_SIL = 0.85
_LEVELS = (0.6, 1.2)  # bounds of a unit's peak height, which is 1 if its MUAP is exact
_CLEAR_SIL, _RATES_HZ = 0.88, (5.0, 40.0)  # of a unit that is beyond doubt
_LARGER_UNIT = 1.15  # times the median unit's height
_LEAST_LIKENESS = 0.6  # cosine with the trained MUAP, both whitened
_SAME_UNIT = 0.7  # cosine at which two MUAPs that were distinct have met
_LEAST_DISCHARGES = 5.0  # in the memory, to have a quality
_LOCKED_S, _LOCKED_SHARE, _LEAST_LOCKED = 0.001, 0.15, 3
_NEVER = 2**31 - 1

Ages = NDArray[np.int64]
"""For each row, the samples since its round of stimulation pulses began; -1 outside trains."""


class BankFitter:
    """Arrays are by the unit's place in the bank.

    Attributes:
        filters: Units x taps x channels, in the scale of the bank's own, the newest tap first.
        quality: The silhouette (SIL) of the recent discharges; NaN for a unit that is silent.
        lost: Whether a unit's source has stopped being that unit's.
        n_clear: How many units discharged regularly in the last rows, with a good silhouette.
    """

    def __init__(self, bank: Bank, thresholds: Sequence[Threshold], fs: float, gap: int) -> None:
        """`gap` is the least number of samples between two discharges."""
        assert bank.products is not None
        self._bank, self._fs, self._gap = bank, fs, gap
        n_units, self._n_taps, n = bank.filters.shape
        live = bank.whitening.any(axis=0)
        self._scale = float(np.sqrt(np.diag(bank.products[0])[live].mean()))
        self._trained = bank.products / self._scale**2
        self._trained[0] += np.diag(~live)
        whitening = bank.whitening / 2.0**bank.whitening_shift / self._scale
        self._whitening = whitening.T.astype(np.float32)
        colouring = np.linalg.pinv(whitening)
        self._trained_power = np.trace(colouring @ self._trained[0] @ colouring.T)

        self._heights = np.array([threshold.spike.trained for threshold in thresholds], float)
        self._adapts = (
            (self._heights < _NEVER) & (self._heights > 0) & bank.filters.any(axis=(1, 2))
        )
        unit_filters = bank.filters * (self._scale / self._heights.clip(1))[:, None, None]
        shapes = unit_filters.reshape(n_units, -1) @ covariance_of(self._trained)
        shapes /= np.maximum(
            (shapes * unit_filters.reshape(n_units, -1)).sum(axis=1, keepdims=True), 1e-30
        )
        self._anchors = shapes.astype(np.float32)
        self._muaps = self._anchors.copy()
        self._live = np.zeros_like(self._trained)
        self._past = np.zeros((max(_OVERLAP, self._n_taps * bank.lag), n), np.float32)
        self._moments = np.zeros((5, n_units))
        self.filters: Floats = bank.filters.astype(np.float32)
        self.quality = np.full(n_units, np.nan)
        self.lost = np.zeros(n_units, bool)
        self.n_clear = 0

    def learn(self, filtered: NDArray[np.int32], ages: Ages, usable: bool) -> bool:
        """Take the next rows of the core's filtered signal. True if that changed `filters`."""
        first, n = self._bank.first_channel, self._past.shape[1]
        own = filtered[:, first : first + n].astype(np.float32)
        limit = self._bank.limit / self._scale
        rows = np.vstack([self._past, (own @ self._whitening).clip(-limit, limit)])
        self._past = rows[len(rows) - len(self._past) :]
        keep = np.exp(-len(own) / self._fs / _MEMORY_S)
        self._moments *= np.exp(-len(own) / self._fs / _QUALITY_S)
        self.n_clear = 0
        changed = usable and np.vdot(own, own) > _QUIET * self._trained_power * len(own)
        if changed:
            products = lag_sums(self._tapered(rows), self._n_taps, self._bank.lag) / len(own)
            power, remembered = (np.trace(each[0]) / n for each in (products, self._live))
            most = _LIVE_WEIGHT * _LOUDER_MEMORY * max(power, 1)
            self._live *= keep * most / max(remembered, most)
            self._live += (1 - keep) * _LIVE_WEIGHT / max(power / _LOUDEST, 1) * products
            self._fit(rows, ages)
        self.quality = _silhouette(self._moments)
        return bool(changed)

    def _tapered(self, rows: Floats) -> Floats:
        """Fading in as the last segment faded out. An edge would look like noise on every tap."""
        ramp = np.sin(np.linspace(0, np.pi / 2, len(self._past), dtype=np.float32))[:, None]
        tapered = rows.copy()
        tapered[: len(ramp)] *= ramp
        tapered[-len(ramp) :] *= ramp[::-1]
        return tapered

    def _fit(self, rows: Floats, ages: Ages) -> None:
        try:
            whitener = Whitener(self._trained + self._live)
        except np.linalg.LinAlgError:  # only rounding does this, beside an enormous signal
            self._live[:] = 0
            whitener = Whitener(self._trained)
        muaps, anchors = whitener.whiten(self._muaps), whitener.whiten(self._anchors)
        strayed = _strayed(muaps, anchors)
        self._muaps[strayed], muaps[strayed] = self._anchors[strayed], anchors[strayed]
        self._moments[:, strayed] = 0
        energies = np.maximum(np.einsum("ui,ui->u", muaps, muaps), 1e-30)
        filters = whitener.filters(muaps / energies[:, None]).reshape(self.filters.shape)
        self._follow(rows, ages, filters)
        gains = (self._heights / self._scale / self._levels()).astype(np.float32)
        self.filters[self._adapts] = (filters * gains[:, None, None])[self._adapts]
        quality = _silhouette(self._moments)
        self.lost = np.where(np.isnan(quality), self.lost | strayed, self._doubtful())

    def _levels(self) -> Floats:
        """An error in a MUAP lowers its peaks, and the more so the more there is to cancel."""
        count, total = self._moments[:2] + _LEAST_DISCHARGES
        levels: Floats = np.sqrt(total / count).clip(*_LEVELS)
        return levels

    def _doubtful(self) -> NDArray[np.bool_]:
        """Unclear, or with peaks far over the other units': a larger unit has come through."""
        quality = _silhouette(self._moments)
        active = ~np.isnan(quality)
        heights = np.sqrt(self._moments[1] / np.maximum(self._moments[0], 1e-9))
        usual = max(float(np.median(heights[active])), 1) if active.any() else 1
        return np.asarray((quality < _LEAST_SIL) | (active & (heights > _LARGER_UNIT * usual)))

    def _follow(self, rows: Floats, ages: Ages, filters: Floats) -> None:
        """Find each unit's discharges in the rows, and move its MUAP towards theirs.

        Under stimulation a discharge's surroundings are mostly M-wave, so the MUAPs stay.
        """
        lag, past = self._bank.lag, len(self._past)
        delays = lag * np.arange(self._n_taps)
        sources = sum(
            rows[past - delay : len(rows) - delay] @ filters[:, tap].T
            for tap, delay in enumerate(delays.tolist())
        )
        peaks = _peaks(np.asarray(sources), self._gap)
        heights = np.where(peaks, sources, 0)
        least = np.where(ages < 0, _LEAST_HEIGHT, _LEAST_PULSED_HEIGHT)
        fired = heights > least[:, None] * self._levels()
        peaks &= ~_evoked(fired, ages, round(_LOCKED_S * self._fs))
        fired &= peaks
        pulses, noise = np.square(heights, dtype=float), peaks & ~fired
        own = pulses * fired
        now = np.array([each.sum(axis=0) for each in (fired, own, own**2, noise, pulses * noise)])
        self._moments += now
        clear = ~self._doubtful() & (ages < 0).all()
        rates_hz = now[0] * self._fs / len(heights)
        firing = (rates_hz >= _RATES_HZ[0]) & (rates_hz <= _RATES_HZ[1])
        self.n_clear = int(np.count_nonzero(firing & (_silhouette(self._moments) >= _CLEAR_SIL)))
        for unit in np.flatnonzero(clear & self._adapts & fired.any(axis=0)).tolist():
            times = np.flatnonzero(fired[:, unit] & (heights[:, unit] < _MOST_HEIGHT))
            if len(times):
                seen = rows[past + times[:, None] - delays].mean(axis=0).ravel()
                step = len(times) / (len(times) + _PRIOR_DISCHARGES)
                goal = seen + _LEAK * (self._anchors[unit] - seen)
                self._muaps[unit] += step * (goal - self._muaps[unit])


def _strayed(muaps: Floats, anchors: Floats) -> NDArray[np.bool_]:
    """Whether a MUAP is far from its trained one, or has come to be more like another unit's."""
    lengths = np.outer(np.linalg.norm(muaps, axis=1), np.linalg.norm(anchors, axis=1))
    cosines = muaps @ anchors.T / np.maximum(lengths, 1e-30)
    own, best = cosines.diagonal(), cosines.max(axis=1)
    return np.asarray((own < _LEAST_LIKENESS) | ((best > own) & (best > _SAME_UNIT)))


def _evoked(fired: NDArray[np.bool_], ages: Ages, reach: int) -> NDArray[np.bool_]:
    """The discharges that come at the same time after many of the pulses, within `reach`."""
    rows, units = np.nonzero(fired & (ages >= 0)[:, None])
    evoked = np.zeros_like(fired)
    for unit in np.unique(units).tolist():
        own = rows[units == unit]
        alike = (np.abs(ages[own, None] - ages[own]) <= reach).sum(axis=1)
        evoked[own, unit] = alike >= max(_LOCKED_SHARE * np.count_nonzero(ages == 0), _LEAST_LOCKED)
    return evoked


def _peaks(sources: Floats, gap: int) -> NDArray[np.bool_]:
    """Samples x units: the positive values that are the highest within about `gap` either way."""
    reach = 1 << (gap.bit_length() - 1)
    highest = np.pad(sources, [(reach, reach), (0, 0)])
    for bit in range(reach.bit_length()):
        highest = np.maximum(highest[: -(1 << bit)], highest[1 << bit :])
    return (sources >= highest[1:]) & (sources > 0)


def _silhouette(moments: NDArray[np.float64]) -> NDArray[np.float64]:
    """From the discharges' count, sum and sum of squares, and the other peaks' count and sum."""
    count, total, squares, n_noise, noise_total = moments
    mean = total / np.maximum(count, 1e-9)
    within = np.maximum(squares / np.maximum(count, 1e-9) - mean**2, 0)
    between = within + (mean - noise_total / np.maximum(n_noise, 1e-9)) ** 2
    return np.where(count >= _LEAST_DISCHARGES, 1 - within / np.maximum(between, 1e-30), np.nan)
