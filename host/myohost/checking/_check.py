"""The steps of a check, in order."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from myobridge.errors import InputError
from myoedge import Bundle
from myohost import Applied
from myohost.checking._diagnosis import diagnose, rearranged, warnings
from myohost.checking._result import Cause, Check
from myohost.checking._trial import Trial, run_trial
from myohost.checking._truth import Matched, has_truth, match
from myohost.recording import Recording
from myohost.training.internal import Fault, format_score, repetitions, was_trained_on

_RETRAIN = "myohost train REC -o NEW.myob"
_MISPLACED = Fault("The motor units do not separate, since the electrodes are in other places.")
_INCOMPLETE = "The recording does not test all of the bundle. Record rest and every movement."


def check_bundle(
    bundle: Bundle,
    recordings: Recording | Sequence[Recording],
    *,
    class_names: Mapping[int, str] | None = None,
    retrain: str = _RETRAIN,
) -> Check:
    """Score a bundle on new labelled recordings, by the limits of training's verdict.

    Args:
        bundle: With a decoder.
        recordings: Of one placement, with a `label` for a classifier or a `target` for a
            regressor. One repetition of each movement is enough. Turns and shifts are tried only
            if the first has `grids`.
        class_names: Names for the values of `label`; the others are named after the events that
            cover them. Classes are matched by name where both sides have one, else by number.
        retrain: The command that the advice gives for training on these recordings.

    Returns:
        Whether it fits, with the score, the faults, their likely causes and the way on.

    Raises:
        InputError: The bundle has no decoder, or a recording has another rate or other channels,
            has nothing to score on, or is one that the bundle was trained on.
    """
    recordings = [recordings] if isinstance(recordings, Recording) else list(recordings)
    _refuse(bundle, recordings)
    matched = [match(bundle, recording, class_names or {}) for recording in recordings]
    scored = [each.recording for each in matched]
    trial = run_trial(bundle, scored)
    _refuse_without_movement(bundle, matched, trial)
    causes = [] if trial.sound else diagnose(bundle, scored, trial)
    if trial.sound and (cause := rearranged(bundle, scored)):
        trial, causes = replace(trial, faults=[*trial.faults, _MISPLACED]), [cause]
    if any(fault.untested for fault in trial.faults):
        causes.append(Cause("incomplete", _INCOMPLETE))
    advice = [*_way_on(bundle, matched, trial, causes, retrain), *_remarks(bundle, matched, trial)]
    return Check(
        bundle_sha256=hashlib.sha256(bundle.data).hexdigest(),
        fits=not trial.faults,
        metric=trial.metric,
        score=trial.score,
        faults=[fault.finding for fault in trial.faults],
        causes=causes,
        advice=" ".join(advice),
    )


def can_score(bundle: Bundle, recording: Recording) -> bool:
    return bool(bundle.output_names) and has_truth(bundle, recording)


def score_applied(bundle: Bundle, recording: Recording, applied: Applied) -> list[str]:
    """Sentences on the score and the faults of outputs that are at hand, with no diagnosis."""
    try:
        _refuse(bundle, [recording])
        matched = match(bundle, recording, {})
        trial = run_trial(bundle, [matched.recording], apply=lambda *_: applied)
        _refuse_without_movement(bundle, [matched], trial)
    except InputError as error:
        return [f"Not scored: {error}"]
    return [
        f"On its labelled part, the {trial.metric} is {format_score(trial.metric, trial.score)}.",
        *(f"- {fault.finding}" for fault in trial.faults),
        *["`myohost check` gives the likely cause."] * (not trial.sound),
    ]


def _refuse(bundle: Bundle, recordings: Sequence[Recording]) -> None:
    if not bundle.output_names:
        raise InputError(
            f"{bundle.name} has no decoder, so there is nothing to score. "
            "Train on a recording with a label or a target."
        )
    if not recordings:
        raise InputError("there is no recording to check on. Give at least one.")
    for recording in recordings:
        bundle.check_source(recording.fs, recording.n_channels, recording.source)
        if was_trained_on(bundle, recording):
            raise InputError(
                f"{bundle.name} was trained on the signal in {recording.source}, so that cannot "
                "show whether it fits today. Check it on a new recording."
            )


def _refuse_without_movement(bundle: Bundle, matched: Sequence[Matched], trial: Trial) -> None:
    truth, source = trial.windows.truth[trial.windows.usable], matched[0].recording.source
    if bundle.is_classifier and not truth.any():
        wanted = ", ".join(name for label, name in bundle.class_names.items() if label)
        others = _listed([each.left_out for each in matched]) or "rest"
        raise InputError(
            f"{source} holds none of the movements of {bundle.name} ({wanted}), only {others}. "
            "Record each of them, under the same name."
        )
    if not bundle.is_classifier and not np.ptp(truth, axis=0).any():
        raise InputError(
            f"{source}: the target does not vary, so there is nothing to score. "
            "Record rest and effort."
        )


def _listed(names: Sequence[Sequence[str]]) -> str:
    return ", ".join(dict.fromkeys(name for each in names for name in each))


def _way_on(
    bundle: Bundle, matched: Sequence[Matched], trial: Trial, causes: Sequence[Cause], retrain: str
) -> Iterator[str]:
    if not trial.faults:
        if bundle.unfit is None:
            yield "There is no need to train again."
        else:
            yield f"But training found this bundle not fit to flash. {bundle.unfit}"
        return
    yield "Do not stimulate with this bundle yet."
    if trial.sound:
        yield "Record what is lacking, and check again."
        return
    known = causes[0].kind != "unknown"
    yield f"{'Mend the cause' if known else 'Put the grid on afresh'} and check again."
    spans = repetitions([each.recording for each in matched])
    movements = [label for label in bundle.classes if label]
    if any(len(spans.get(label, ())) < 2 for label in movements):
        yield (
            "Or keep this placement and retrain. That takes two repetitions of each movement, so "
            f"record more, and add that file to this command: `{retrain}`."
        )
    else:
        yield f"Or keep this placement, and retrain from this recording: `{retrain}`."
    if renumbered := _listed([each.renumbered for each in matched]):
        yield (
            f"A bundle trained on it would give {renumbered} other numbers than this one does, "
            "so check which class drives each channel in the rig file."
        )


def _remarks(bundle: Bundle, matched: Sequence[Matched], trial: Trial) -> Iterator[str]:
    recordings = [each.recording for each in matched]
    if trial.sound:
        yield from warnings(bundle, recordings, trial)
    if left_out := _listed([each.left_out for each in matched]):
        yield f"These classes are not in the bundle, and were left out: {left_out}."
    if not trial.faults and was_trained_on(bundle, recordings[0]) is None:
        yield "The bundle does not say what it was trained on: this holds only for a new recording."
