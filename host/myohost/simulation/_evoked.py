"""What a stimulation pulse does: an artefact, an M-wave, a reflex and a twitch."""

import numpy as np
from numpy.typing import NDArray

from myohost.simulation._muscle import Electrodes, Units

RESPONSE_S = 0.15

_NOMINAL_US = 300.0
_THRESHOLDS_MA = (3.0, 20.0)  # of the axons, at the nominal width
_THRESHOLD_SPREAD = 0.02  # from pulse to pulse, so units near theirs come and go
_LATENCY_MS = 2.0
_SPIKE_UV_PER_MA = 2500.0
_TAILS = ((300.0, 1.5), (25.0, 20.0))  # the electrodes' discharge: microvolts per mA, and ms
_TWITCH_S, _TWITCH_OF_TETANUS = 0.06, 0.3
_FATIGUE_PER_PULSE, _RECOVERY_S = 0.004, 30.0
_POSTURE_DEPTH, _POSTURE_S = 0.15, 7.0
_OVERLOAD_UV_PER_MA, _RECOVERY_SPREAD = 600.0, 0.2
_AFFERENTS_MA = (2.0, 8.0)  # the reflex grows between these
_REFLEX_MS, _REFLEX_SCATTER_MS, _REFLEX_JITTER_MS = 18.0, 0.7, 0.15
_REFLEX_SPREAD, _NEURON_SPREAD = 0.35, 0.05  # from pulse to pulse: of the pool, and of each neuron


class StimulatedMuscle:
    """A muscle under one pair of stimulation electrodes, which lie just off the grid's end."""

    def __init__(
        self,
        units: Units,
        electrodes: Electrodes,
        across_mm: float,
        fs: float,
        anatomy: np.random.Generator,
        rng: np.random.Generator,
        recovery_ms: float = 0.0,
        reflex: float = 0.0,
    ) -> None:
        self._units, self._fs, self._rng = units, fs, rng
        # Current recruits axons by where they lie, not in the order that the will does.
        self._thresholds_ma = anatomy.uniform(*_THRESHOLDS_MA, len(units.sizes))
        along_mm = electrodes.along_mm - electrodes.along_mm.min() + 30
        nearness = 50 / np.hypot(electrodes.across_mm - across_mm, along_mm)
        self._pickup = nearness * anatomy.lognormal(0, 0.2, (1 + len(_TAILS), len(nearness)))
        self._posture = anatomy.uniform(0, 2 * np.pi) + electrodes.across_mm / 40
        # Streams of their own, so that these options leave all else as it would have been.
        (details,), (self._cord,) = anatomy.spawn(1), rng.spawn(1)
        self._recovery_ms = recovery_ms * details.lognormal(0, _RECOVERY_SPREAD, len(nearness))
        self._reflex = reflex
        self._reflex_ms = details.normal(_REFLEX_MS, _REFLEX_SCATTER_MS, len(units.sizes))
        self._fatigue, self._last_s = 0.0, 0.0
        self._twitches: list[tuple[float, float]] = []

    def respond(
        self, time_s: float, current_ma: float, width_us: float
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Microvolts for `RESPONSE_S` from the first sample after `time_s`, and the axons fired."""
        samples = np.ceil(time_s * self._fs) + np.arange(round(RESPONSE_S * self._fs))
        after_ms = 1000 * np.maximum(samples / self._fs - time_s, 0)
        strength_ma = current_ma * width_us / _NOMINAL_US
        spread = self._rng.normal(1, _THRESHOLD_SPREAD, len(self._thresholds_ma))
        recruited = strength_ma > self._thresholds_ma * spread
        share = self._units.sizes[recruited].sum() / self._units.sizes.sum()
        self._fatigue *= np.exp(-max(time_s - self._last_s, 0) / _RECOVERY_S)
        self._fatigue += _FATIGUE_PER_PULSE * share * (1 - self._fatigue)
        self._last_s = time_s
        self._twitches = [twitch for twitch in self._twitches if time_s - twitch[0] < 1]
        self._twitches.append((time_s, share * (1 - self._fatigue)))
        wave = self._placed(self._units.muaps[recruited].sum(axis=0), after_ms - _LATENCY_MS)
        for unit in self._reflexive(strength_ma, recruited).tolist():
            latency_ms = self._cord.normal(self._reflex_ms[unit], _REFLEX_JITTER_MS)
            wave += self._placed(self._units.muaps[unit], after_ms - latency_ms)
        posture = 1 + _POSTURE_DEPTH * np.sin(2 * np.pi * time_s / _POSTURE_S + self._posture)
        wave = wave * posture * (1 - 0.5 * self._fatigue)
        return strength_ma * self._artefact(after_ms) + wave, recruited

    def force(self, time_s: float) -> float:
        """As a share of what the fresh muscle gives at 20 Hz with every unit recruited."""
        starts_s, sizes = np.reshape(self._twitches, (-1, 2)).T
        ages = np.maximum(time_s - starts_s, 0) / _TWITCH_S
        return float(_TWITCH_OF_TETANUS * sizes @ (ages * np.exp(1 - ages)))

    def _artefact(self, after_ms: NDArray[np.float64]) -> NDArray[np.float64]:
        """For 1 mA. The spike is the ringing of the amplifier's anti-aliasing filter."""
        phase = 2 * np.pi * min(0.3 * self._fs, 900) * after_ms / 1000
        shapes = [2 * _SPIKE_UV_PER_MA * np.sin(phase) * np.exp(-phase / 2)]
        shapes += [-uv * np.exp(-after_ms / ms) * (1 - np.exp(-phase)) for uv, ms in _TAILS]
        artefact: NDArray[np.float64] = np.column_stack(shapes) @ self._pickup
        if self._recovery_ms.any():
            left = np.exp(-after_ms[:, None] / self._recovery_ms) * (1 - np.exp(-phase))[:, None]
            artefact -= _OVERLOAD_UV_PER_MA * self._pickup[0] * left
        return artefact

    def _reflexive(self, strength_ma: float, recruited: NDArray[np.bool_]) -> NDArray[np.intp]:
        """The cord answers in order of size. An axon that the pulse fired blocks its own answer."""
        if not self._reflex:
            return np.zeros(0, np.intp)
        drive = self._reflex * np.interp(strength_ma, _AFFERENTS_MA, (0, 1))
        drive *= self._cord.lognormal(0, _REFLEX_SPREAD)
        ranks = (np.arange(len(recruited)) + 0.5) / len(recruited)
        ranks *= self._cord.lognormal(0, _NEURON_SPREAD, len(ranks))
        return np.flatnonzero((ranks < drive) & ~recruited)

    def _placed(self, wave: NDArray[np.float32], ms: NDArray[np.float64]) -> NDArray[np.float64]:
        """At these times since its start. Fatigue slows it."""
        places = ms * self._fs / 1000 / (1 + 0.25 * self._fatigue)
        inside = (places < len(wave)) & (ms >= -_LATENCY_MS)
        slowed = np.zeros((len(places), wave.shape[1]))
        slowed[inside] = np.sinc(places[inside, None] - np.arange(len(wave))) @ wave
        return slowed
