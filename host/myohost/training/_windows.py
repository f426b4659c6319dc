"""Run the C core over recordings, and pair its feature windows with what was true in them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from myoedge import Bundle
from myohost import Applied, apply_bundle
from myohost._progress import Progress, no_progress
from myohost.recording import Recording
from myohost.training._network import Array
from myohost.training._split import HELD_OUT
from myohost.training._threads import in_threads

COUNT_SCALE = 16
_FITTED_EVERY_S = 0.04  # closer windows overlap too much to teach more
LEAST_PLAIN_SHARE = 0.25


def fitted_every(bundle: Bundle) -> int:
    """One window in this many is fitted to."""
    return max(round(_FITTED_EVERY_S * bundle.fs / bundle.hop_samples), 1)


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows of some recordings, in order. Only those that are `usable` are fitted or scored.

    A usable window lies wholly in the wanted part, has no lost samples, and has a truth: one label
    throughout, or the target at its last sample.
    """

    features: Array
    outputs: Array
    reasons: Array
    checks: Array
    recording: Array
    last_row: Array
    part: Array
    label: Array
    truth: Array
    usable: Array

    @property
    def pulsed(self) -> Array:
        """Whether stimulation was on in each, or shortly before."""
        return np.asarray(self.checks["pulsed"] != 0)

    @property
    def plain_share(self) -> float:
        """The least share without stimulation, of rest and of each movement."""
        kinds, plain = self.truth[self.usable], ~self.pulsed[self.usable]
        if plain.all():
            return 1.0
        if kinds.ndim == 2:
            size = (kinds - kinds.min(axis=0)).sum(axis=1)
            kinds = size > size.max() / 2
        return min(float(plain[kinds == kind].mean()) for kind in np.unique(kinds))

    def plain(self) -> "Windows":
        """Without those under stimulation, if enough are left."""
        enough = self.plain_share >= LEAST_PLAIN_SHARE
        return replace(self, usable=self.usable & ~self.pulsed) if enough else self

    def of_units(self, units: Array, n_units: int) -> "Windows":
        """As a bundle of these of its `n_units` would give them, since units do not interact."""
        columns = np.concatenate([units, np.arange(n_units, self.features.shape[1])])
        return replace(self, features=self.features[:, columns])


@dataclass(frozen=True, eq=False)
class Dataset:
    """Recordings, the part of each sample, and whether `target` or `label` is to be predicted.

    The core gets each recording as `altered` gives it, by way of `apply`.
    """

    recordings: Sequence[Recording]
    parts: Sequence[Array]
    goal: str | None
    jobs: int | None = None
    altered: Callable[[Recording], Recording] = lambda recording: recording
    apply: Callable[[Bundle, Recording], Applied] = apply_bundle

    def windows(
        self, bundle: Bundle, *, held_out: bool = False, progress: Progress = no_progress
    ) -> Windows:
        wanted = [i for i, part in enumerate(self.parts) if np.any((part == HELD_OUT) == held_out)]
        stage = f"Running the core on the {'held-out' if held_out else 'training'} data"
        each = in_threads(
            lambda index: self._windows(bundle, index, held_out), wanted, self.jobs, stage, progress
        )
        return Windows(
            *(np.concatenate([getattr(w, field.name) for w in each]) for field in fields(Windows))
        )

    def _windows(self, bundle: Bundle, index: int, held_out: bool) -> Windows:
        recording, part = self.recordings[index], self.parts[index]
        decoded = self.apply(bundle, self.altered(recording))
        last = decoded.window_ends - recording.first_sample
        first = last + 1 - bundle.window_samples
        usable = _steady(part, first, last) & ((part[last] == HELD_OUT) == held_out)
        lost = np.isnan(recording.emg).all(axis=1)
        usable &= _steady(lost, first, last) & ~lost[last]
        label = np.full(len(last), -1) if recording.label is None else recording.label[last]
        truth: Array = label
        if self.goal == "label" and recording.label is not None:
            usable &= _steady(recording.label, first, last) & (label >= 0)
        elif self.goal == "target" and recording.target is not None:
            truth = recording.target[last].astype(float)
            usable &= np.isfinite(truth).all(axis=1)
        columns = (
            decoded.features,
            decoded.outputs,
            np.array(decoded.reasons, str),
            decoded.checks,
            np.full(len(last), index),
            last,
            part[last],
            label,
            truth,
            usable,
        )
        every = 1 if held_out else fitted_every(bundle)
        return Windows(*(column[::every] for column in columns))


def _steady(values: Array, first: Array, last: Array) -> Array:
    changes = np.concatenate([[0], np.cumsum(values[1:] != values[:-1])])
    return (first >= 0) & (changes[np.maximum(first, 0)] == changes[last])
