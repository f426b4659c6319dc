"""Recordings that hold no unit, and ways in which a good one gets damaged."""

import numpy as np

from myohost.decomposition import agreement
from myohost.recording import Recording
from myohost.simulation import simulate

FS = 2048.0


def _noise(duration_s, grid):
    shape = (round(duration_s * FS), grid[0] * grid[1])
    return Recording(np.random.default_rng(0).normal(0, 10, shape).astype(np.float32), FS)


def _mains(duration_s, grid, noise_uv=1.0):
    """A rectifier's: sharp enough that its harmonics outnumber the notches."""
    rng = np.random.default_rng(0)
    phase = 2 * np.pi * 50.02 * np.arange(round(duration_s * FS))[:, None] / FS
    wave = np.sin(phase) + np.sin(phase) ** 41
    emg = wave * rng.uniform(100, 300, grid[0] * grid[1])
    return Recording((emg + rng.normal(0, noise_uv, emg.shape)).astype(np.float32), FS)


NO_UNITS = {
    "noise": _noise,
    "rest": lambda duration_s, grid: simulate(duration_s, grid=grid, drive=0),
    "mains": _mains,
    "mains without noise": lambda duration_s, grid: _mains(duration_s, grid, 0.0),
}


def _setting(where, value):
    def damage(emg):
        emg[where] = value(emg) if callable(value) else value
        return emg

    return damage


DAMAGE = {
    "gap in all channels": _setting(np.s_[9000:10000], np.nan),
    "gap at the start": _setting(np.s_[:500], np.nan),
    "gap in one channel": _setting(np.s_[9000:9050, 3], np.nan),
    "infinite sample": _setting(np.s_[9000, 3], np.inf),
    "missing channel": _setting(np.s_[:, 3], np.nan),
    "flat channel": _setting(np.s_[:, 3], 250.0),
    "duplicated channel": _setting(np.s_[:, 3], lambda emg: emg[:, 2]),
    "saturated channel": _setting(np.s_[:, 3], lambda emg: np.clip(100 * emg[:, 3], -2e3, 2e3)),
    "knock on the grid": _setting(np.s_[9000:9020], 2e4),
}


def small(**options):
    """A few large units under a small grid, which decompose in under a second."""
    return simulate(10, **{"grid": (4, 4), "n_units": 10, "drive": 0.4} | options)


def best_agreement(train, spikes, fs=FS):
    """With the unit among rows of (unit, sample) that is most like `train`."""
    return max(agreement(train, spikes[spikes[:, 0] == n, 1], fs) for n in np.unique(spikes[:, 0]))
