"""Coherence of each EEG channel with the EMG or the cumulative spike train."""

from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import ArrayLike, NDArray

from myohost.eeg._alignment import ONE_CLOCK, Alignment
from myohost.eeg._clean import CleanEeg, Reference, check_band, clean_eeg, source_name
from myohost.eeg._muscle import discharge_times, emg_drive, spike_train
from myohost.eeg._segments import coherency, confidence_limit, cut_segments
from myohost.recording import Recording


@dataclass(frozen=True, eq=False)
class Coherence:
    """Magnitude-squared coherence, channel by channel.

    Attributes:
        spectra: Frequencies x channels.
        info: The channels that were used.
        against: The muscle signal, in words.
        notes: What was left out, and why.
    """

    frequencies_hz: NDArray[np.float64]
    spectra: NDArray[np.float64]
    n_segments: int
    info: mne.Info
    against: str
    notes: tuple[str, ...]

    @property
    def limit(self) -> float:
        """The 95 % limit for one channel and one frequency, both chosen beforehand."""
        return confidence_limit(self.n_segments)

    @property
    def corrected_limit(self) -> float:
        """The 95 % limit for the largest value over all channels and frequencies."""
        return confidence_limit(self.n_segments, self.spectra.size)

    @property
    def coherence(self) -> float:
        return float(self.spectra.max())

    @property
    def peak_hz(self) -> float:
        return float(self.frequencies_hz[self.spectra.max(axis=1).argmax()])

    @property
    def channel(self) -> str:
        return self.info.ch_names[self.spectra.max(axis=0).argmax()]

    @property
    def significant(self) -> bool:
        return self.coherence > self.corrected_limit

    @property
    def interval(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The lower and upper 95 % bounds of each value in `spectra`, by Fisher's transform."""
        centre = np.arctanh(np.sqrt(np.minimum(self.spectra, 1 - 1e-12)))
        reach = 1.96 / np.sqrt(2 * self.n_segments)
        return np.tanh(np.maximum(centre - reach, 0)) ** 2, np.tanh(centre + reach) ** 2


def spike_coherence(
    eeg: mne.io.BaseRaw,
    spikes: ArrayLike,
    spikes_fs: float,
    *,
    alignment: Alignment = ONE_CLOCK,
    band_hz: tuple[float, float] = (5.0, 45.0),
    segment_s: float = 1.0,
    reference: Reference = "recorded",
) -> Coherence:
    """Coherence with the sum of all trains in `spikes`, rows of (unit, sample) at `spikes_fs`."""
    times_s = alignment.to_eeg(discharge_times(spikes, spikes_fs))
    band_hz = check_band(band_hz, eeg.info["sfreq"], source_name(eeg))
    clean = clean_eeg(eeg, band_hz[1], reference)
    return _coherence(clean, spike_train(clean, times_s), band_hz, segment_s, "spike train")


def emg_coherence(
    eeg: mne.io.BaseRaw,
    emg: Recording,
    *,
    alignment: Alignment = ONE_CLOCK,
    band_hz: tuple[float, float] = (5.0, 45.0),
    segment_s: float = 1.0,
    reference: Reference = "recorded",
    rectify: bool = True,
) -> Coherence:
    """Coherence with the mean of the channels of `emg`, which should lie over one muscle."""
    band_hz = check_band(band_hz, eeg.info["sfreq"], source_name(eeg))
    clean = clean_eeg(eeg, band_hz[1], reference)
    drive = emg_drive(clean, emg, alignment, rectify)
    return _coherence(clean, drive, band_hz, segment_s, "rectified EMG" if rectify else "EMG")


def _coherence(
    eeg: CleanEeg,
    muscle: NDArray[np.float64],
    band_hz: tuple[float, float],
    segment_s: float,
    against: str,
) -> Coherence:
    segments = cut_segments(eeg, muscle, band_hz, segment_s)
    spectra = np.abs(coherency(segments.spectra(eeg.data), segments.spectra(muscle))) ** 2
    return Coherence(segments.frequencies_hz, spectra, len(segments), eeg.info, against, eeg.notes)
