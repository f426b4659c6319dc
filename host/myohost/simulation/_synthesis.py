"""From drive to discharges to EMG, one block after another."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myobridge.internal.checks import check_range
from myohost.simulation._muscle import Units

_TICKS_PER_S = 100
_FIRST_RATE_HZ, _TOP_RATE_HZ, _HZ_PER_DRIVE = 7.0, 35.0, 25.0
_INTERVAL_SPREAD = 0.13
_COMMON_SPREAD, _COMMON_S = 0.04, 0.15  # slow noise in the drive, which all units share
_SIZE_SPREAD = 0.03  # of one unit's MUAPs, from discharge to discharge
_MAINS_HARMONICS = np.array([1.0, 0.3, 0.4, 0.1, 0.15])


def tick_samples(fs: float) -> int:
    """The drive is read once in this many samples: less than any interval between discharges."""
    return round(fs / _TICKS_PER_S)


DISCHARGE = np.dtype([("unit", np.int64), ("start", np.int64), ("shares", np.float32, 2)])
"""`start` is the sample at which its MUAP begins, and `shares` weigh the MUAP and its slope."""


class Contraction:
    """Motor neurons that integrate their drive and fire, and the sum of their potentials."""

    def __init__(self, units: Units, fs: float, rng: np.random.Generator) -> None:
        self._units, self._rng = units, rng
        self._tick = tick_samples(fs)
        self._tick_s = self._tick / fs
        self._peaks = np.einsum("utc,utc->ut", units.muaps, units.muaps).argmax(axis=1)
        # A discharge between two samples adds a share of the MUAP's slope.
        slopes = np.gradient(units.muaps, axis=1)
        self._shapes = np.stack([units.muaps, slopes], axis=1).reshape(len(slopes), 2, -1)
        self._tail: NDArray[np.float32] = np.zeros(units.muaps.shape[1:], np.float32)
        self._to_go = rng.uniform(0, 1, len(slopes))  # in mean intervals
        self._common = 0.0
        self.fired_until = self._sample = 0

    def advance(self, drive: NDArray[np.floating]) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
        """Clean EMG for `drive`, and rows of (unit, sample)."""
        return self.render(self.fire(drive), len(drive) * self._tick)

    def fire(self, drive: NDArray[np.floating]) -> NDArray[np.void]:
        """Each `DISCHARGE` that `drive` (ticks x units, or ticks x 1) brings about."""
        units, times = self._fire(drive)
        starts = np.rint(times).astype(np.int64)
        sizes = self._rng.normal(1, _SIZE_SPREAD, len(units))
        discharges = np.empty(len(units), DISCHARGE)
        discharges["unit"], discharges["start"] = units, self.fired_until + starts
        discharges["shares"] = np.column_stack([sizes, sizes * (starts - times)])
        self.fired_until += len(drive) * self._tick
        return discharges

    def render(
        self, discharges: NDArray[np.void], n_samples: int
    ) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
        """The next samples, with these discharges, none of which starts later than their end.

        A discharge is dated at its MUAP's peak, which may lie in the next block.
        """
        units, starts = discharges["unit"], discharges["start"] - self._sample
        length, n_channels = self._tail.shape
        emg = np.zeros((n_samples + length, n_channels), np.float32)
        emg[:length] = self._tail
        flat = emg.reshape(-1)
        for unit, start, share in zip(units, starts.tolist(), discharges["shares"], strict=True):
            flat[start * n_channels : (start + length) * n_channels] += share @ self._shapes[unit]
        self._tail[:] = emg[n_samples:]
        spikes = np.column_stack([units, self._sample + starts + self._peaks[units]])
        self._sample += n_samples
        return emg[:n_samples], spikes

    def _fire(self, drive: NDArray[np.floating]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        excess = drive * (1 + self._common_noise(len(drive)))[:, None] - self._units.thresholds
        rates_hz = np.minimum(_FIRST_RATE_HZ + _HZ_PER_DRIVE * excess, _TOP_RATE_HZ)
        units, times = [], []
        for tick, step in enumerate(np.where(excess > 0, rates_hz * self._tick_s, 0)):
            self._to_go -= step
            fired = np.flatnonzero(self._to_go < 0)
            units.append(fired)
            times.append((tick + 1 + self._to_go[fired] / step[fired]) * self._tick)
            self._to_go[fired] += np.maximum(self._rng.normal(1, _INTERVAL_SPREAD, len(fired)), 0.6)
        return np.concatenate(units), np.concatenate(times)

    def _common_noise(self, n_ticks: int) -> NDArray[np.float64]:
        keep = np.exp(-self._tick_s / _COMMON_S)
        noise = self._rng.normal(0, _COMMON_SPREAD * np.sqrt(1 - keep**2), n_ticks)
        for tick in range(n_ticks):
            self._common = noise[tick] = keep * self._common + noise[tick]
        return noise


@dataclass(frozen=True)
class Noise:
    """White noise on each channel and as much again on the reference, and mains."""

    noise_uv: float = 4.0
    mains_uv: float = 10.0
    mains_hz: float = 50.0

    def add(
        self, emg: NDArray[np.float32], fs: float, first_sample: int, rng: np.random.Generator
    ) -> None:
        n_channels = emg.shape[1]
        orders = np.arange(1, len(_MAINS_HARMONICS) + 1)
        levels = self.mains_uv * _MAINS_HARMONICS * (orders * self.mains_hz < fs / 2)
        # Each electrode's impedance sets how much it picks up; that is the same in every block.
        pickup = np.random.default_rng(0).normal(0, 0.3, (2, len(orders), n_channels))
        pickup[0] += 1
        pickup = (pickup * levels[:, None]).reshape(-1, n_channels).astype(np.float32)
        for start in range(0, len(emg), 4096):
            block = emg[start : start + 4096]
            white = self.noise_uv * rng.standard_normal((len(block), n_channels + 1), np.float32)
            times_s = (first_sample + start + np.arange(len(block))) / fs
            phases = 2 * np.pi * self.mains_hz * times_s[:, None] * orders
            block += np.hstack([np.sin(phases), np.cos(phases)]).astype(np.float32) @ pickup
            block += white[:, 1:] - white[:, :1]


def within(spikes: NDArray[np.int64], n_samples: int) -> NDArray[np.int64]:
    """The rows of (unit, sample) that lie in a recording, in order of time."""
    spikes = spikes[spikes[:, 1] < n_samples]
    return spikes[np.lexsort(spikes.T)]


def check_setup(fs: float, grid: tuple[int, int], n_units: int, noise_uv: float) -> None:
    check_range("the sampling rate in Hz", fs, 500, 20480)
    check_range("a grid's rows and columns", grid, 1, 64)
    check_range("the number of units", n_units, 1, 2000)
    check_range("the noise in microvolts", noise_uv, 0, 1e6)


def generator(*seeds: int) -> np.random.Generator:
    """An independent stream for each tuple of seeds."""
    check_range("a seed, trial or repetition", seeds, 0, 2**63)
    return np.random.default_rng([len(seeds), *seeds])
