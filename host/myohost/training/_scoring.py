"""The limits that a decoder's outputs must meet, in training and on any later day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from myoedge import Bundle
from myoedge.stimulation import RigChannel
from myohost.training._models import score
from myohost.training._network import Array

_LEAST_SCORE = {"R^2": 0.5, "accuracy": 0.8}
_LEAST_RECALL = 0.5
_MOST_MOVEMENT_AT_REST = 0.05
_AT_REST = 0.02  # of full scale
_LEAST_REST_WINDOWS = 20
_MOST_EFFORT_AT_REST = 0.25  # the window outlasts each contraction


@dataclass(frozen=True)
class Fault:
    """What is wrong, and what to do about it in training. `untested` if data for it is lacking."""

    finding: str
    remedy: str = ""
    untested: bool = False

    def __str__(self) -> str:
        return f"{self.finding} {self.remedy}".rstrip()


@dataclass(frozen=True, eq=False)
class Answers:
    """A decoder's outputs beside the truth, both windows x outputs.

    `names` are those of the outputs, or of a classifier's `labels`. `data` is the adjective by
    which faults speak of these windows, such as "held-out".
    """

    truth: Array
    predicted: Array
    names: Sequence[str]
    labels: Sequence[int]
    data: str

    def unvaried(self) -> Iterator[Fault]:
        spans = np.ptp(self.truth, axis=0)
        if not self.labels and not spans.all():
            still = ", ".join(n for n, span in zip(self.names, spans, strict=True) if not span)
            finding = f"Output {still} does not vary in the {self.data} data, so it is untested."
            yield Fault(finding, untested=True)

    def effort_at_rest(self, bundle: Bundle) -> Iterator[Fault]:
        if self.labels:
            return
        scales, rest = np.array(bundle.output_scales), np.array(bundle.output_rest)
        resting = (np.abs(self.truth - rest) <= _AT_REST * scales).all(axis=1)
        asking = (np.abs(self.predicted[resting] - rest) >= RigChannel.on * scales).any(axis=1)
        if resting.sum() >= _LEAST_REST_WINDOWS and asking.mean() > _MOST_EFFORT_AT_REST:
            yield Fault(
                f"{self.data.capitalize()} rest asked for stimulation "
                f"{100 * asking.mean():.0f} % of the time.",
                "Check that the target is in step with the EMG, and record more rest.",
            )

    def one_by_one(self) -> Iterator[Fault]:
        """Of each class, or of each of several outputs."""
        if self.labels:
            yield from self._classes()
        elif len(self.names) > 1:
            yield from self._outputs()

    def _classes(self) -> Iterator[Fault]:
        for label, name in zip(self.labels, self.names, strict=True):
            answers = self.predicted[self.truth == label]
            missed = float(np.mean(answers != label)) if len(answers) else 0.0
            if not len(answers):
                finding = f"Class {name} is not in the {self.data} data, so it is untested."
                yield Fault(finding, "Add it there.", untested=True)
            elif label == 0 and missed > _MOST_MOVEMENT_AT_REST:
                yield Fault(
                    f"{self.data.capitalize()} rest was taken for a movement "
                    f"{100 * missed:.0f} % of the time.",
                    "Label as rest only what is relaxed, or raise --confidence or --debounce.",
                )
            elif missed > 1 - _LEAST_RECALL:
                counts = [np.sum(answers == other) * (other != label) for other in self.labels]
                taken = f", and mostly taken for {self.names[int(np.argmax(counts))]}" * any(counts)
                yield Fault(
                    f"Class {name} was missed {100 * missed:.0f} % of the time{taken}.",
                    "Record it again.",
                )

    def _outputs(self) -> Iterator[Fault]:
        for index, name in enumerate(self.names):
            truth, predicted = self.truth[:, [index]], self.predicted[:, [index]]
            if np.ptp(truth) > 0 and (value := score(truth, predicted)) < _LEAST_SCORE["R^2"]:
                yield Fault(
                    f"Output {name} has a {self.data} R^2 of {value:.2f}.",
                    "Record more, or leave it out.",
                )


def low_score(metric: str, value: float, data: str) -> Iterator[Fault]:
    if value < _LEAST_SCORE[metric]:
        yield Fault(
            f"The {data} {metric} is {format_score(metric, value)}, "
            f"under {format_score(metric, _LEAST_SCORE[metric])}.",
            "Check the electrodes and the timing of the labels, or record more repetitions.",
        )


def format_score(metric: str, value: float) -> str:
    return f"{100 * value:.1f} %" if metric == "accuracy" else f"{value:.3f}"
