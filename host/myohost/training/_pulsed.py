"""The training data as the core would measure it under stimulation.

Under pulses the amplitudes come from other rows, with more noise. So the guard and the decoder for
those windows learn from the same recordings with trains added where they have none.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from myoedge import Bundle
from myohost._progress import Progress
from myohost.artefacts import Artefacts, find_pulses
from myohost.recording import Recording
from myohost.training._windows import Dataset, Windows

_RATES_HZ = (20.0, 50.0)
_SWEEP_S = 3.7  # through those rates and back: out of step with any cues
_NEAR_S = 0.06
_SPIKE_UV = 1e5
_WAVE_S, _WAVE_GAIN, _WAVE_SPREAD = 0.014, 8.0, 0.05


def pulsed_windows(
    dataset: Dataset, bundle: Bundle, settings: Artefacts | None, progress: Progress
) -> Windows:
    """With the columns of `bundle`, though no unit is run and their counts are 0."""
    dataset = replace(dataset, altered=partial(_with_trains, settings))
    windows = dataset.windows(bundle.select([]), progress=progress)
    features = np.pad(windows.features, [(0, 0), (bundle.n_units, 0)])
    return replace(windows, features=features, usable=windows.usable & windows.pulsed)


def _with_trains(settings: Artefacts | None, recording: Recording) -> Recording:
    """Wherever it has none of its own. The M-wave is its strongest EMG there, enlarged."""
    emg, fs = recording.emg.astype(np.float32), recording.fs
    size, rng = round(_WAVE_S * fs), np.random.default_rng(0)
    own, near = find_pulses(recording, settings) - recording.first_sample, _NEAR_S * fs
    rows = np.arange(len(emg))
    free = np.searchsorted(own, rows - near) == np.searchsorted(own, rows + near)
    pieces = emg[: len(emg) // size * size].reshape(-1, size, emg.shape[1])
    loudness = np.nan_to_num(pieces.std(axis=1)).sum(axis=1) * free[::size][: len(pieces)]
    wave = np.nan_to_num(pieces[loudness.argmax()])
    wave = _WAVE_GAIN * (wave - wave.mean(axis=0)) * np.hanning(size)[:, None]
    start = size
    while start + 2 * size < len(emg):
        if free[start]:
            emg[start] += _SPIKE_UV
            emg[start + size // 4 :][:size] += rng.normal(1, _WAVE_SPREAD) * wave
        start += round(fs / np.interp(abs(2 * (start / fs / _SWEEP_S % 1) - 1), (0, 1), _RATES_HZ))
    return replace(recording, emg=emg)
