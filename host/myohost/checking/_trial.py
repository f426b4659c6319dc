"""Run a bundle over labelled recordings, and judge it as training does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from myobridge.errors import InputError
from myoedge import Bundle
from myohost import Applied, apply_bundle
from myohost.recording import Recording
from myohost.training.internal import HELD_OUT, Answers, Dataset, Fault, Windows, low_score, score

_DATA = "measured"
_LEAST_WINDOWS = 10


@dataclass(frozen=True, eq=False)
class Trial:
    metric: str
    score: float
    faults: list[Fault]
    windows: Windows

    @property
    def sound(self) -> bool:
        """Whether all that the recordings could test was decoded well."""
        return all(fault.untested for fault in self.faults)


def run_trial(
    bundle: Bundle,
    recordings: Sequence[Recording],
    altered: Callable[[Recording], Recording] = lambda recording: recording,
    apply: Callable[[Bundle, Recording], Applied] = apply_bundle,
) -> Trial:
    """The labels or targets of `recordings` are in the bundle's terms."""
    parts = [np.full(recording.n_samples, HELD_OUT, np.int8) for recording in recordings]
    goal, metric = ("label", "accuracy") if bundle.is_classifier else ("target", "R^2")
    windows = Dataset(recordings, parts, goal, None, altered, apply).windows(bundle, held_out=True)
    truth, predicted = windows.truth[windows.usable], windows.outputs[windows.usable]
    if len(truth) < _LEAST_WINDOWS:
        raise InputError(
            f"{recordings[0].source}: only {len(truth)} windows lie wholly within labelled signal, "
            "which is too few to score on. Record a few seconds of rest and of each movement."
        )
    classes = bundle.class_names
    names = list(classes.values()) or bundle.output_names
    answers = Answers(truth.reshape(predicted.shape), predicted, names, list(classes), _DATA)
    value = score(truth, predicted.reshape(truth.shape))
    overall = list(answers.unvaried()) or low_score(metric, value, _DATA)
    faults = [*overall, *answers.effort_at_rest(bundle), *answers.one_by_one()]
    return Trial(metric, value, faults, windows)
