"""Whether a trained bundle is fit to flash, and what its user should know."""

from collections.abc import Iterator, Sequence

import numpy as np

from myoedge import Bundle
from myoedge.internal.reasons import spans
from myoedge.stimulation import RigChannel
from myohost.training._models import score
from myohost.training._options import TrainingOptions
from myohost.training._pool import MAX_UNITS
from myohost.training._rest import Rest, moves_on_silence
from myohost.training._summary import DecoderSummary, HeldOut, UnitSummary
from myohost.training._windows import LEAST_PLAIN_SHARE

_LEAST_SCORE = {"R^2": 0.5, "accuracy": 0.8}
_LEAST_RECALL = 0.5
_MOST_MOVEMENT_AT_REST = 0.05
_AT_REST = 0.02  # of full scale
_LEAST_REST_WINDOWS = 20
_MOST_EFFORT_AT_REST = 0.25  # the window outlasts each contraction
_MOST_ROUNDING_LOSS = 0.005
_MOST_UNDER_AMPLITUDE = 0.01
LEAST_AGREEMENT = 0.95
_FEW_UNITS_A_TASK = 3


def verdict(
    units: Sequence[UnitSummary],
    n_tasks: int,
    decoder: DecoderSummary | None,
    held_out: HeldOut | None,
    options: TrainingOptions,
    bundle: Bundle,
    rest: Rest | None,
    plain_share: float,
) -> tuple[bool, list[str]]:
    faults = list(_faults(units, decoder, held_out))
    remarks: list[str] = []
    if decoder and plain_share < LEAST_PLAIN_SHARE:
        (remarks if plain_share else faults).append(
            f"Rest or a movement was recorded {'mostly' if plain_share else 'only'} under "
            "stimulation, so it may not be told without. Record each without pulses too."
        )
    if rest and decoder:
        faults[:0] = _rest_faults(bundle, rest, held_out)
        if not rest.recorded and not decoder.labels:
            remarks.append(
                "The recordings hold no rest, so their weakest effort stands in for it, and asks "
                "for no stimulation. Record a few seconds of rest too."
            )
    remarks += _remarks(units, n_tasks, decoder, held_out, options)
    if unsteady := bundle.metadata.get("unsteady_channels"):
        remarks.append(
            f"Channels {spans(tuple(unsteady))} kept turning noisy. The core repairs that, and "
            "will not count it as a failed electrode; improve their contact if you can."
        )
    return not faults, [*faults, *remarks]


def _rest_faults(bundle: Bundle, rest: Rest, held_out: HeldOut | None) -> Iterator[str]:
    if moves_on_silence(bundle, rest):
        yield "Silence does not decode as rest. Record some rest, and train again."
    if held_out is None or rest.outputs is None:
        return
    scales = np.array(bundle.output_scales)
    resting = (np.abs(held_out.truth - rest.outputs) <= _AT_REST * scales).all(axis=1)
    asking = (np.abs(held_out.predicted[resting] - rest.outputs) >= RigChannel.on * scales).any(
        axis=1
    )
    if resting.sum() >= _LEAST_REST_WINDOWS and asking.mean() > _MOST_EFFORT_AT_REST:
        yield (
            f"Held-out rest asked for stimulation {100 * asking.mean():.0f} % of the time. "
            "Check that the target is in step with the EMG, and record more rest."
        )


def headline(fit: bool, has_decoder: bool) -> str:
    if not fit:
        return "Not fit to flash"
    return "Fit to flash" if has_decoder else "Fit to give discharges, but not to stimulate"


def format_score(metric: str, value: float) -> str:
    return f"{100 * value:.1f} %" if metric == "accuracy" else f"{value:.3f}"


def _faults(
    units: Sequence[UnitSummary], decoder: DecoderSummary | None, held_out: HeldOut | None
) -> Iterator[str]:
    if decoder is None:
        if all(unit.index is None for unit in units):
            yield "The bundle has neither units nor a decoder, so it puts out nothing."
        return
    metric = decoder.metric
    value = held_out.core if held_out else decoder.feature_scores[decoder.features]
    if held_out and not decoder.labels and not np.ptp(held_out.truth, axis=0).all():
        still = [
            n
            for n, span in zip(decoder.names, np.ptp(held_out.truth, axis=0), strict=True)
            if not span
        ]
        yield f"Output {', '.join(still)} does not vary in the held-out data, so it is untested."
    elif value < _LEAST_SCORE[metric]:
        yield (
            f"The {'held-out' if held_out else 'cross-validated'} {metric} is "
            f"{format_score(metric, value)}, under {format_score(metric, _LEAST_SCORE[metric])}. "
            "Check the electrodes and the timing of the labels, or record more repetitions."
        )
    if decoder.labels and 0 not in decoder.labels:
        yield "No rest was labelled, so the decoder may take rest for a movement. Label some 0."
    if held_out is None:
        return
    if held_out.floating - held_out.core > _MOST_ROUNDING_LOSS:
        yield "The C core scores clearly under the float model. Try another --decoder."
    if decoder.labels:
        yield from _class_faults(decoder, held_out)
    elif len(decoder.names) > 1:
        yield from _output_faults(decoder, held_out)


def _class_faults(decoder: DecoderSummary, held_out: HeldOut) -> Iterator[str]:
    for label, name in zip(decoder.labels, decoder.names, strict=True):
        answers = held_out.predicted[held_out.truth == label]
        missed = float(np.mean(answers != label)) if len(answers) else 0.0
        if not len(answers):
            yield f"Class {name} is not in the held-out data, so it is untested. Add it there."
        elif label == 0 and missed > _MOST_MOVEMENT_AT_REST:
            yield (
                f"Held-out rest was taken for a movement {100 * missed:.0f} % of the time. "
                "Label as rest only what is relaxed, or raise --confidence or --debounce."
            )
        elif missed > 1 - _LEAST_RECALL:
            yield f"Class {name} was missed {100 * missed:.0f} % of the time. Record it again."


def _output_faults(decoder: DecoderSummary, held_out: HeldOut) -> Iterator[str]:
    for index, name in enumerate(decoder.names):
        truth, predicted = held_out.truth[:, [index]], held_out.predicted[:, [index]]
        if np.ptp(truth) > 0 and (value := score(truth, predicted)) < _LEAST_SCORE["R^2"]:
            yield f"Output {name} has a held-out R^2 of {value:.2f}. Record more, or leave it out."


def _remarks(
    units: Sequence[UnitSummary],
    n_tasks: int,
    decoder: DecoderSummary | None,
    held_out: HeldOut | None,
    options: TrainingOptions,
) -> Iterator[str]:
    if not units:
        yield "No motor units separated" + (
            ", so the decoder works on amplitude alone." if decoder else "."
        )
    elif len(units) < _FEW_UNITS_A_TASK * n_tasks:
        yield (
            f"Few motor units separated: {len(units)} from {n_tasks} task{'s' * (n_tasks > 1)}. "
            "Longer steady holds and better electrode contact give more."
        )
    kept = [unit for unit in units if unit.index is not None]
    if len(kept) == MAX_UNITS < len(units):
        yield f"The core takes {MAX_UNITS} units, so the others were left out."
    poor = [str(u.index) for u in kept if u.agreement is None or u.agreement < LEAST_AGREEMENT]
    if poor:
        yield f"In the C core these units differ from float, or are silent: {', '.join(poor)}."
    if decoder is None:
        yield "There is no decoder: the bundle gives discharges, and cannot drive stimulation."
        return
    if kept and decoder.features == "amplitude":
        yield "The decoder reads amplitude alone. The units stay for their discharges."
    elif units and not kept and options.features in ("units", "both"):
        yield "--keep left no units, so the decoder works on amplitude alone."
    if held_out is None:
        yield "Nothing was held out, so the only scores are those that chose the decoder."
    elif held_out.amplitude - held_out.core > _MOST_UNDER_AMPLITUDE:
        yield (
            "Amplitude alone did better on the held-out data, so the units carry over poorly. "
            "Train again with --features amplitude, or record more repetitions."
        )
