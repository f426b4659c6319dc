"""The muscle's side of an analysis, as one signal on the EEG's samples."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from myobridge.errors import InputError
from myohost.eeg._alignment import Alignment
from myohost.eeg._clean import CleanEeg, bridge_gaps, check_band
from myohost.recording import Recording

_EMG_BAND_HZ = (30.0, 500.0)


def discharge_times(spikes: ArrayLike, fs: float) -> NDArray[np.float64]:
    """Sorted seconds from rows of (unit, sample)."""
    rows = np.asarray(spikes)
    if rows.ndim != 2 or rows.shape[1] != 2 or not len(rows) or not fs > 0:
        raise InputError(
            "spikes must be one or more rows of (unit, sample) at a positive rate; got shape "
            f"{rows.shape} at {fs:g} Hz. Decompose a recording in which the muscle is active."
        )
    return np.sort(rows[:, 1] / fs)


def spike_train(eeg: CleanEeg, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """The cumulative spike train in discharges per second, from times on the EEG's clock.

    Each discharge is shared between its two nearest samples, which keeps its exact timing.
    """
    size = len(eeg.data)
    position = (times_s - eeg.start_s) * eeg.fs
    position = position[(position >= 0) & (position < size - 1)]
    if not len(position):
        raise InputError(
            f"no discharge falls within {eeg.source}: they span {times_s[0]:.1f} to "
            f"{times_s[-1]:.1f} s and the EEG {eeg.start_s:.1f} to {eeg.times_s[-1]:.1f} s. "
            "Check that the files belong together, and their alignment."
        )
    before = position.astype(int)
    late = position - before
    return eeg.fs * (np.bincount(before, 1 - late, size) + np.bincount(before + 1, late, size))


def emg_channels(
    emg: Recording, band_hz: tuple[float, float] = _EMG_BAND_HZ
) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Each live channel and its index, band-passed without delay. Gaps stay NaN."""
    band_hz = check_band(band_hz, emg.fs, emg.source)
    sections = signal.butter(4, band_hz, "bandpass", fs=emg.fs, output="sos")
    gaps = np.array([np.mean(~np.isfinite(channel)) for channel in emg.emg.T])
    n_live = 0
    for index, channel in enumerate(emg.emg.T):
        bridged = bridge_gaps(channel)
        if emg.duration_s >= 1 and bridged.any() and gaps[index] <= np.median(gaps) + 0.1:
            n_live += 1
            filtered = signal.sosfiltfilt(sections, bridged)
            yield index, np.where(np.isfinite(channel), filtered, np.nan)
    if not n_live:
        raise InputError(
            f"the EMG of {emg.source} is flat, missing or under a second long. Check the file "
            "and the choice of channels."
        )


def emg_drive(
    eeg: CleanEeg, emg: Recording, alignment: Alignment, rectify: bool
) -> NDArray[np.float64]:
    """The mean of the EMG channels, each at unit level; NaN where there is no EMG."""
    total = np.zeros(emg.n_samples)
    for _, channel in emg_channels(emg, _EMG_BAND_HZ if rectify else (3.0, 500.0)):
        if rectify:
            channel = np.abs(channel)
        elif np.nansum(total * channel) < 0:  # bipolar channels of opposite sign must not cancel
            channel = -channel
        total += channel / np.nanmean(np.abs(channel))
    missing = np.isnan(total)
    total = bridge_gaps(total)
    if eeg.fs < emg.fs:
        anti_alias = signal.butter(6, 0.4 * eeg.fs, fs=emg.fs, output="sos")
        total = signal.sosfiltfilt(anti_alias, total)
    total[missing] = np.nan
    position = alignment.to_emg(eeg.times_s) * emg.fs - emg.first_sample
    return np.interp(position, np.arange(emg.n_samples), total, left=np.nan, right=np.nan)
