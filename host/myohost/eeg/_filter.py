"""The motor-unit-based EEG filter (Holobar et al. 2018), judged on data left out of its fit."""

from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from myohost.eeg._alignment import ONE_CLOCK, Alignment
from myohost.eeg._clean import CleanEeg, check_band, clean_eeg, source_name, whitener
from myohost.eeg._delay import phase_delay
from myohost.eeg._electrodes import can_map, laplacian_matrix
from myohost.eeg._extended import ExtendedFit
from myohost.eeg._muscle import discharge_times, spike_train
from myohost.eeg._segments import ALPHA, Segments, Spectra, coherency, cut_segments

_LEADS_S = (-0.02, 0.06)  # how far the cortex may lead the discharges
_N_FOLDS = 5
_N_SURROGATES = 399
_FIT_TAPER = 0.25  # the fit has no need of Hann's window, which would waste half of the data
_MIN_FOR_LAPLACIAN = 9


@dataclass(frozen=True, eq=False)
class MotorUnitFilter:
    """The EEG component that follows the cumulative spike train.

    Attributes:
        peak_hz: Where the component's held-out coherence is highest.
        coherence: That coherence.
        limit: What the highest coherence exceeds one time in 20 when there is no coupling.
        p_value: The share of surrogate spike trains that did as well.
        delay_ms: How far the cortex leads the discharges, or None if the data cannot tell.
        delay_error_ms: Its standard error.
        spectrum: The held-out coherence at each of `frequencies_hz`.
        channel_spectra: Frequencies x channels: the coherence of single channels.
        laplacian_spectra: The same after a surface Laplacian, where positions allow one.
        component: The component, each stretch from a filter that was fitted without it, and
            the spike train. Both are in discharges per second, within the band.
        weights: Taps x channels, fitted on all the data. The component is the sum over taps k
            and channels c of `weights[k, c]` times the microvolts of c at `lags_s[k]` earlier.
        pattern: The component's scalp pattern, scaled to a peak of 1 microvolt.
        covariance: The EEG's covariance at the coherent frequencies: the noise of the pattern.
        notes: What was left out or could not be estimated, and why.
    """

    peak_hz: float
    coherence: float
    limit: float
    p_value: float
    delay_ms: float | None
    delay_error_ms: float | None
    n_segments: int
    frequencies_hz: NDArray[np.float64]
    spectrum: NDArray[np.float64]
    channel_spectra: NDArray[np.float64]
    laplacian_spectra: NDArray[np.float64] | None
    component: mne.io.RawArray
    weights: NDArray[np.float64]
    lags_s: NDArray[np.float64]
    pattern: mne.Evoked
    covariance: mne.Covariance
    notes: tuple[str, ...]

    @property
    def significant(self) -> bool:
        return self.p_value <= ALPHA


def motor_unit_filter(
    eeg: mne.io.BaseRaw,
    spikes: ArrayLike,
    spikes_fs: float,
    *,
    alignment: Alignment = ONE_CLOCK,
    band_hz: tuple[float, float] = (5.0, 45.0),
    segment_s: float = 1.0,
    seed: int = 0,
) -> MotorUnitFilter:
    """Fit the filter to `spikes`, rows of (unit, sample) at `spikes_fs`, and test it.

    Each fifth of the recording is filtered with weights from the other four. The folds share
    training data, so the textbook limit does not hold for their pooled coherence. The whole
    procedure is therefore repeated on spike trains whose segments have random phases.
    """
    times_s = alignment.to_eeg(discharge_times(spikes, spikes_fs))
    band_hz = check_band(band_hz, eeg.info["sfreq"], source_name(eeg))
    clean = clean_eeg(eeg, band_hz[1])
    train = spike_train(clean, times_s)
    segments = cut_segments(clean, train, band_hz, segment_s)
    hz, lags = segments.frequencies_hz, _lags(clean.fs, band_hz[1])
    fit = ExtendedFit(
        segments.spectra(clean.data, _FIT_TAPER),
        segments.spectra(train, _FIT_TAPER),
        np.exp(-2j * np.pi * np.outer(hz, lags / clean.fs)),
    )
    channels, muscle = segments.spectra(clean.data), segments.spectra(train)
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random((len(segments), _N_SURROGATES)))
    phases = np.column_stack([np.ones(len(segments)), phases])
    held_out, fold_weights = _cross_validate(fit, channels, muscle, phases)

    # The component predicts the train, so coherence in opposite phase is no finding.
    spectrum = np.abs(held_out[:, 0]) ** 2 * (held_out[:, 0].real > 0)
    chance = np.sort((np.abs(held_out[:, 1:]) ** 2).max(axis=0))
    p_value = (1 + int((chance >= spectrum.max()).sum())) / (1 + _N_SURROGATES)
    pattern, unmixer, covariance = _pattern(fit, spectrum)
    delay = phase_delay(hz, channels @ unmixer, muscle) if p_value <= ALPHA else None
    notes = clean.notes
    if p_value <= ALPHA and delay is None:
        notes += ("No delay: the coupling is too narrow in frequency to give a phase slope.",)
    return MotorUnitFilter(
        peak_hz=float(hz[spectrum.argmax()]),
        coherence=float(spectrum.max()),
        limit=float(chance[-round(ALPHA * (1 + _N_SURROGATES))]),
        p_value=p_value,
        delay_ms=delay[0] if delay else None,
        delay_error_ms=delay[1] if delay else None,
        n_segments=len(segments),
        frequencies_hz=hz,
        spectrum=spectrum,
        channel_spectra=np.abs(coherency(channels, muscle)) ** 2,
        laplacian_spectra=_laplacian_spectra(clean.info, channels, muscle),
        component=_component(clean, train, segments, lags, fold_weights, band_hz),
        weights=fit.weights(np.arange(len(segments)), phases[:, :1])[..., 0],
        lags_s=lags / clean.fs,
        pattern=mne.EvokedArray(1e-6 * pattern[:, None], clean.info, verbose="error"),
        covariance=mne.Covariance(1e-12 * covariance, clean.info.ch_names, [], [], muscle.size),
        notes=notes,
    )


def _lags(fs: float, top_hz: float) -> NDArray[np.int64]:
    """In samples, as far apart as the band allows: every further tap is more to overfit."""
    step = max(int(fs / (2.2 * top_hz)), 1)
    return step * np.arange(round(_LEADS_S[0] * fs / step), round(_LEADS_S[1] * fs / step) + 1)


def _folds(n_segments: int) -> list[NDArray[np.int64]]:
    return np.array_split(np.arange(n_segments), _N_FOLDS)


def _cross_validate(
    fit: ExtendedFit, channels: Spectra, muscle: Spectra, phases: Spectra
) -> tuple[Spectra, list[NDArray[np.float64]]]:
    """Held-out coherency, frequencies x versions, and each fold's weights for version 0."""
    cross = np.zeros((len(muscle), phases.shape[1]), dtype=complex)
    power = np.full(cross.shape, np.finfo(float).tiny)
    fold_weights = []
    for fold in _folds(len(phases)):
        weights = fit.weights(np.delete(np.arange(len(phases)), fold), phases)
        component = fit.component(weights, channels[:, fold])
        cross += np.einsum("flv,fl,lv->fv", component, muscle[:, fold].conj(), phases[fold].conj())
        power += (np.abs(component) ** 2).sum(axis=1)
        fold_weights.append(weights[..., 0])
    return cross / np.sqrt(power * (np.abs(muscle) ** 2).sum(axis=1, keepdims=True)), fold_weights


def _pattern(
    fit: ExtendedFit, spectrum: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The one scalp pattern that best explains the EEG's cross-spectra with the spike train.

    Returns it with the spatial filter that extracts it, and the covariance that both rest on.
    """
    emphasis = (spectrum + 1e-6) ** 2 / (np.abs(fit.eeg) ** 2).sum(axis=(1, 2))
    eeg = fit.eeg * np.sqrt(emphasis / emphasis.sum())[:, None, None]
    covariance = (eeg.conj().swapaxes(1, 2) @ eeg).real.sum(axis=0) / eeg.shape[1]
    unit_train = fit.train / np.linalg.norm(fit.train, axis=1, keepdims=True)
    white = whitener(covariance, floor=0.1)
    cross = (unit_train.conj()[:, None, :] @ eeg)[:, 0]
    stacked = np.concatenate([cross.real, cross.imag])
    course = np.linalg.svd(stacked @ white, full_matrices=False)[0][:, 0]
    pattern = course @ stacked
    pattern /= pattern[np.abs(pattern).argmax()]
    return pattern, white @ (white.T @ pattern), covariance


def _laplacian_spectra(
    info: mne.Info, channels: Spectra, muscle: Spectra
) -> NDArray[np.float64] | None:
    if not can_map(info) or len(info.ch_names) < _MIN_FOR_LAPLACIAN:
        return None
    return np.abs(coherency(channels @ laplacian_matrix(info).T, muscle)) ** 2


def _component(
    eeg: CleanEeg,
    train: NDArray[np.float64],
    segments: Segments,
    lags: NDArray[np.int64],
    fold_weights: list[NDArray[np.float64]],
    band_hz: tuple[float, float],
) -> mne.io.RawArray:
    edges = [0, *(segments.rows[fold[0], 0] for fold in _folds(len(segments))[1:]), len(train)]
    component = np.zeros(len(train))
    for start, stop, weights in zip(edges, edges[1:], fold_weights, strict=False):
        for lag, tap in zip(lags, weights, strict=True):
            rows = np.clip(np.arange(start, stop) - lag, 0, len(train) - 1)
            component[start:stop] += eeg.data[rows] @ tap
    band_pass = signal.butter(4, band_hz, "bandpass", fs=eeg.fs, output="sos")
    return mne.io.RawArray(
        signal.sosfiltfilt(band_pass, [component * eeg.usable, train]),
        mne.create_info(["component", "spike train"], eeg.fs, "misc"),
        first_samp=round(eeg.start_s * eeg.fs),
        verbose="error",
    )
