"""EEG patterns whose power follows the EMG's, by PLS between two Riemannian tangent spaces."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import NDArray
from pyriemann.tangentspace import TangentSpace
from scipy import linalg, signal
from sklearn.cross_decomposition import PLSCanonical

from myobridge.errors import InputError
from myohost._progress import Progress, no_progress
from myohost.eeg._alignment import ONE_CLOCK, Alignment
from myohost.eeg._clean import check_band, clean_eeg, source_name, whitener
from myohost.eeg._csp import CspPattern, csp_patterns
from myohost.eeg._muscle import emg_channels
from myohost.recording import Event, Recording

_OVERLAP = 0.85
_MIN_DISJOINT_WINDOWS = 20
_MAX_EMG_DIMENSIONS = 8
_EEG_SHRINKAGE = 0.5  # a window of a narrow band has fewer free values than a cap has channels
_EMG_SHRINKAGE = 0.01
_PATTERNS_PER_COMPONENT = 3
_N_FOLDS = 5

_Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Pattern:
    """One source whose power goes with one PLS component of the EMG.

    Attributes:
        component: Which component, from 0.
        effect: The change in the source's log power, after shrinkage, for one standard deviation
            of the EMG's score. It is negative where power falls as the muscle works.
        pattern: How the source shows on each channel, scaled to a peak of 1.
        filter: The weights on the channels that extract it.
        csp: The most similar CSP pattern, where there are cues.
        csp_match: The absolute correlation between the two.
    """

    component: int
    effect: float
    pattern: _Array
    filter: _Array
    csp: CspPattern | None
    csp_match: float | None


@dataclass(frozen=True, eq=False)
class Patterns:
    """The patterns of each component in turn, strongest first.

    Attributes:
        held_out_r: For each component, the correlation of the EEG's score with the EMG's on
            windows left out of the fit. Near 0, its patterns mean nothing.
        emg_loadings: Components x `emg_names`: the correlation of the EMG's score with each
            channel's log power.
        scores: Windows x components x 2, the EEG's and the EMG's, centred at `times_s`.
        notes: What was left out, and why.
    """

    patterns: tuple[Pattern, ...]
    held_out_r: _Array
    emg_loadings: _Array
    emg_names: tuple[str, ...]
    scores: _Array
    times_s: _Array
    info: mne.Info
    notes: tuple[str, ...]

    def to_evoked(self) -> mne.Evoked:
        """The patterns as successive samples, each with a peak of 1 microvolt."""
        columns = np.column_stack([each.pattern for each in self.patterns])
        return mne.EvokedArray(1e-6 * columns, self.info, verbose="error")


def tangent_patterns(
    eeg: mne.io.BaseRaw,
    emg: Recording,
    *,
    alignment: Alignment = ONE_CLOCK,
    cues: Sequence[Event] = (),
    band_hz: tuple[float, float] = (8.0, 15.0),
    window_s: float = 1.5,
    n_components: int = 2,
    progress: Progress = no_progress,
) -> Patterns:
    """Find the patterns. `cues`, movements on the EEG's clock, only serve to compare with CSP."""
    band_hz = check_band(band_hz, eeg.info["sfreq"], source_name(eeg))
    if not 2 / band_hz[0] <= window_s < np.inf or n_components < 1:
        raise InputError(
            f"patterns need a window of two cycles ({2 / band_hz[0]:.2g} s) or more and at least "
            f"one component; got {window_s:g} s and {n_components}."
        )
    progress("Reading the EEG", 0.0)
    clean = clean_eeg(eeg, band_hz[1])
    band_pass = signal.butter(4, band_hz, "bandpass", fs=clean.fs, output="sos")
    rhythm = signal.sosfiltfilt(band_pass, clean.data, axis=0)
    rhythm[~clean.usable] = np.nan
    progress("Filtering the EMG", 0.4)
    muscle, emg_names = _filtered_emg(emg)

    starts_s = np.arange(0, len(rhythm) / clean.fs, (1 - _OVERLAP) * window_s)
    emg_starts = alignment.to_emg(clean.start_s + starts_s) * emg.fs - emg.first_sample
    eeg_windows, eeg_whole = _windows(rhythm, starts_s * clean.fs, window_s * clean.fs)
    emg_windows, emg_whole = _windows(muscle, emg_starts, window_s * emg.fs)
    kept = eeg_whole & emg_whole
    if (n_disjoint := int(kept.sum() * (1 - _OVERLAP))) < _MIN_DISJOINT_WINDOWS:
        raise InputError(
            f"{clean.source} and the EMG share {n_disjoint} clean windows of {window_s:g} s, and "
            f"{_MIN_DISJOINT_WINDOWS} are needed. Record for longer, or check the alignment."
        )
    progress("Mapping to the tangent spaces", 0.5)
    brain = _Tangent(rhythm, eeg_windows[kept], _EEG_SHRINKAGE, rhythm.shape[1])
    limb = _Tangent(muscle, emg_windows[kept], _EMG_SHRINKAGE, _MAX_EMG_DIMENSIONS)
    progress("Fitting PLS", 0.8)
    n_components = min(n_components, brain.rank, limb.rank)
    pls = _pls(brain.vectors, limb.vectors, n_components)
    scores = np.stack(pls.transform(brain.vectors, limb.vectors), axis=-1)
    scores /= scores.std(axis=0)
    loadings = np.corrcoef(scores[..., 1].T, limb.log_power.T)[:n_components, n_components:]
    signs = np.sign(np.take_along_axis(loadings, np.abs(loadings).argmax(axis=1)[:, None], 1))
    scores *= signs

    csp, notes = csp_patterns(rhythm, clean.times_s, cues, window_s)
    patterns: list[Pattern] = []
    for component, weights in enumerate(pls.x_weights_.T):
        slope = np.mean(brain.vectors @ weights * scores[:, component, 1])
        patterns += _diagonalise(brain, slope * weights, component, csp)
    return Patterns(
        patterns=tuple(patterns),
        held_out_r=_held_out_r(brain.vectors, limb.vectors, n_components),
        emg_loadings=loadings * signs,
        emg_names=emg_names,
        scores=scores,
        times_s=clean.start_s + starts_s[kept] + window_s / 2,
        info=clean.info,
        notes=clean.notes + notes,
    )


class _Tangent:
    """The covariances of a signal's windows, as vectors in the tangent space at their mean."""

    def __init__(
        self, values: NDArray[np.floating], windows: NDArray[np.int64], shrink: float, max_rank: int
    ) -> None:
        def piece(window: NDArray[np.int64]) -> _Array:
            return values[window[0] : window[1]].astype(float)

        apart = windows[:: round(1 / (1 - _OVERLAP))]
        self.covariance = np.mean([x.T @ x / len(x) for x in map(piece, apart)], axis=0)
        self.white = whitener(self.covariance)[:, -max_rank:]
        self.rank = self.white.shape[1]
        matrices = np.empty((len(windows), self.rank, self.rank))
        self.log_power = np.empty((len(windows), values.shape[1]))
        for index, x in enumerate(map(piece, windows)):
            self.log_power[index] = np.log(np.einsum("nc,nc->c", x, x) + 1e-30)
            x = x @ self.white
            matrices[index] = (1 - shrink) * x.T @ x / len(x) + shrink * np.eye(self.rank)
        # The Riemannian mean is found by iteration; windows that barely overlap suffice for it.
        self.space = TangentSpace().fit(matrices[:: max(len(windows) // 300, 3)])
        self.vectors = self.space.transform(matrices)


def _filtered_emg(emg: Recording) -> tuple[NDArray[np.float32], tuple[str, ...]]:
    out = np.empty(emg.emg.shape, dtype=np.float32, order="F")
    names: list[str] = []
    for index, channel in emg_channels(emg):
        out[:, len(names)] = channel
        names.append(emg.channel_names[index] if emg.channel_names else str(index))
    return out[:, : len(names)], tuple(names)


def _windows(
    values: NDArray[np.floating], starts: _Array, size: float
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Rows of (start, stop), and whether each lies within `values` and clear of its gaps."""
    windows = np.round(starts).astype(int)[:, None] + [0, round(size)]
    present = np.r_[0, np.cumsum(np.isfinite(values.sum(axis=1)))]
    first, last = present[np.clip(windows, 0, len(values))].T
    return windows, last - first == round(size)


def _pls(brain: _Array, limb: _Array, n_components: int) -> PLSCanonical:
    return PLSCanonical(n_components, scale=False, algorithm="svd").fit(brain, limb)


def _held_out_r(brain: _Array, limb: _Array, n_components: int) -> _Array:
    index = np.arange(len(brain))
    overlapping = 1 / (1 - _OVERLAP)
    scores = []
    for fold in np.array_split(index, _N_FOLDS):
        apart = (index < fold[0] - overlapping) | (index > fold[-1] + overlapping)
        pls = _pls(brain[apart], limb[apart], n_components)
        scores.append(np.stack(pls.transform(brain[fold], limb[fold])))
    # A component's sign differs from fold to fold, so only products of scores can be pooled.
    x, y = np.concatenate([each - each.mean(axis=1, keepdims=True) for each in scores], axis=1)
    return (x * y).sum(axis=0) / np.sqrt((x * x).sum(axis=0) * (y * y).sum(axis=0))


def _diagonalise(
    brain: _Tangent, weights: _Array, component: int, csp: Sequence[CspPattern]
) -> list[Pattern]:
    """Take `weights` back to a covariance, and diagonalise it together with the mean."""
    moved = brain.space.inverse_transform(weights[None])[0]
    gains, directions = linalg.eigh(moved, brain.space.reference_)
    effects = np.log(gains)
    found = []
    for index in np.argsort(-np.abs(effects))[:_PATTERNS_PER_COMPONENT]:
        unmixer = brain.white @ directions[:, index]
        pattern = brain.covariance @ unmixer
        pattern /= pattern[np.abs(pattern).argmax()]
        unmixer /= unmixer @ pattern
        matches = [abs(float(np.corrcoef(pattern, each.pattern)[0, 1])) for each in csp]
        best = csp[int(np.argmax(matches))] if csp else None
        match = max(matches, default=None)
        found.append(Pattern(component, float(effects[index]), pattern, unmixer, best, match))
    return found
