"""A small bundle and a signal that it decodes, in milliseconds and without a decomposition."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from myoedge.bundle import seal
from myohost.conditioning import Conditioning, condition
from myohost.quantise import Features, build_bundle
from myohost.recording import Recording

UV_PER_COUNT = 0.5


def toy_recording(duration_s=4.0, *, n_channels=8, n_units=3, fs=2048.0, seed=0, trial=0):
    """Whole 16-bit counts of 0.5 uV. `seed` picks the units, `trial` their discharges and noise."""
    n_samples = round(duration_s * fs)
    shapes = np.random.default_rng(seed).normal(0, 150, (n_units, 8, n_channels))
    shapes *= np.hanning(10)[1:-1, None]
    rng = np.random.default_rng([seed, trial, 1])
    emg = rng.normal(0, 5, (n_samples, n_channels))
    spikes = []
    for unit, shape in enumerate(shapes):
        times = np.cumsum(rng.uniform(0.06, 0.12, round(duration_s / 0.06) + 1) * fs).astype(int)
        for time in times[times < n_samples - 100]:
            emg[time - 7 : time + 1] += shape
            spikes.append((unit, time))
    spikes = np.array(sorted(spikes, key=lambda row: row[::-1]), np.int64).reshape(-1, 2)
    emg = (np.rint(emg / UV_PER_COUNT) * UV_PER_COUNT).astype(np.float32)
    return Recording(emg, fs, uv_per_count=UV_PER_COUNT, true_spikes=spikes)


def oracle_decomposition(recording, *, n_taps=8, lag=1, channels=slice(None), units=None):
    """The best linear filters for the true discharges, with the fields that a bundle needs."""
    conditioning = Conditioning(recording.fs, notches_hz=(50.0,))
    signal = condition(recording.emg, conditioning)[:, channels].astype(float)
    extended = np.hstack([np.roll(signal, tap * lag, axis=0) for tap in range(n_taps)])
    covariance = extended.T @ extended / len(extended)
    covariance += 1e-4 * np.diag(covariance).mean() * np.eye(len(covariance))
    spikes, found = recording.true_spikes, []
    for unit in np.unique(spikes[:, 0]) if units is None else units:
        times = spikes[spikes[:, 0] == unit, 1]
        weights = np.zeros((n_taps, recording.n_channels), np.float32)
        mean = extended[times - recording.first_sample].mean(axis=0)
        weights[:, channels] = np.linalg.solve(covariance, mean).reshape(n_taps, -1)
        found.append(SimpleNamespace(filter=weights, discharges=times, sil=np.nan, pnr_db=np.nan))
    return SimpleNamespace(
        fs=recording.fs,
        n_channels=recording.n_channels,
        conditioning=conditioning,
        bad_channels=(),
        lag=lag,
        units=found,
    )


def toy_bundle(recording=None, **options):
    """A bundle with features, for `toy_recording` of any trial."""
    recording = recording or toy_recording()
    options = {"features": Features(), **options}
    return build_bundle(oracle_decomposition(recording), recording, **options)


def counts_of(recording):
    return np.rint(recording.emg / UV_PER_COUNT).astype(np.int16)


def unguarded(bundle, **changes):
    """Without the guard, and with these other changes to its chain."""
    chain = replace(bundle._chain, guard=None, pulsed_guard=None, **changes)
    return seal(chain, bundle.metadata)
