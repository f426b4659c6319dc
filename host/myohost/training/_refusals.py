"""Refuse recordings that cannot be trained on together, before any long work."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np

from myobridge.errors import InputError
from myohost.recording import Recording
from myohost.training import _decoder
from myohost.training._network import Array
from myohost.training._options import TrainingOptions
from myohost.training._paging import Paged
from myohost.training._split import HELD_OUT, repetitions

_MAX_LABEL = 32767
_REMEDY = {
    "label": "Add a `label` array, or list it in a session file with its task or events.",
    "target": "Name its force channel with --target, or give its kinematics in a session file.",
}


def class_name(label: int, names: Mapping[int, str]) -> str:
    return names.get(label, str(label) if label else "rest")


def check_recordings(
    recordings: Sequence[Recording],
    test: Sequence[Recording],
    options: TrainingOptions,
    names: Mapping[int, str],
) -> str | None:
    """Return what there is to predict: `target`, `label` or nothing."""
    if not recordings:
        raise InputError("there is no recording to train on. Give at least one that is not a test.")
    everything = [*recordings, *test]
    for recording in everything[1:]:
        _check_same_setup(recording, everything[0])
    _check_distinct(Paged(everything))
    goal = _goal(everything, options)
    if goal is None:
        _check_nothing_needs_a_goal(everything[0], test, options)
    elif goal == "target":
        _check_targets(recordings, test)
    elif options.decoder != "none":
        _check_classes(recordings, test, names)
    return goal


def target_varies(recordings: Sequence[Recording], parts: Sequence[Array]) -> bool:
    """Whether it does so in the training data with any one fold left out."""
    ranges: dict[int, list[Array]] = defaultdict(list)
    for recording, part in zip(recordings, parts, strict=True):
        assert recording.target is not None
        known = np.isfinite(recording.target).all(axis=1) & (part != HELD_OUT)
        for fold in np.unique(part[known]).tolist():
            values = recording.target[known & (part == fold)]
            ranges[fold] += [values.min(axis=0), values.max(axis=0)]
    others = ([end for f, ends in ranges.items() if f != fold for end in ends] for fold in ranges)
    return all(not ends or np.ptp(ends, axis=0).any() for ends in others)


def _check_same_setup(recording: Recording, first: Recording) -> None:
    if not math.isclose(recording.fs, first.fs, rel_tol=1e-9):
        raise InputError(
            f"{recording.source} is sampled at {recording.fs:.10g} Hz, but {first.source} at "
            f"{first.fs:.10g} Hz. Train on recordings of one rate; --fs corrects a misstated one."
        )
    if recording.n_channels != first.n_channels:
        raise InputError(
            f"{recording.source} has {recording.n_channels} channels, but {first.source} has "
            f"{first.n_channels}. Choose the same electrodes in each with --channels."
        )
    ours, theirs = recording.channel_names, first.channel_names
    if ours != theirs and sorted(ours) == sorted(theirs):
        raise InputError(
            f"{recording.source} has the channels of {first.source} in another order. "
            "Give them by name with --channels."
        )


def _check_distinct(recordings: Sequence[Recording]) -> None:
    """The same samples on both sides of a split would make any decoder look perfect."""
    for index, recording in enumerate(recordings):
        for earlier in islice(recordings, index):
            start = max(recording.first_sample, earlier.first_sample)
            stop = min(r.first_sample + r.n_samples for r in (recording, earlier))
            rows = np.linspace(start, stop - 1, 50).astype(int) if start < stop else np.arange(0)
            ours, theirs = (r.emg[rows - r.first_sample] for r in (recording, earlier))
            if np.any(np.diff(ours, axis=0)) and np.array_equal(ours, theirs, equal_nan=True):
                raise InputError(
                    f"{recording.source} repeats samples of {earlier.source}. Give each "
                    "recording, or each part of one, only once."
                )


def _has(recording: Recording, goal: str) -> bool:
    if goal == "label":
        return recording.label is not None and bool(np.any(recording.label >= 0))
    return recording.target is not None and bool(np.isfinite(recording.target).all(axis=1).any())


def _goal(recordings: Sequence[Recording], options: TrainingOptions) -> str | None:
    present = [goal for goal in ("target", "label") if any(_has(r, goal) for r in recordings)]
    complete = [goal for goal in present if all(_has(r, goal) for r in recordings)]
    if options.decoder == "none":
        return complete[0] if complete and options.keep is not None else None
    goal = options.goal or next(iter(complete + present), "label" if options.decoder else None)
    for recording in recordings:
        if goal and not _has(recording, goal):
            raise InputError(f"{recording.source} has no {goal} to train on. {_REMEDY[goal]}")
    return goal


def _check_nothing_needs_a_goal(
    first: Recording, test: Sequence[Recording], options: TrainingOptions
) -> None:
    if options.keep is not None and options.select in ("mrmr", "mr"):
        raise InputError(
            f"{first.source}: --select {options.select} needs a label or a target in every "
            "recording. Add them, or use --select activity."
        )
    if test or options.features:
        raise InputError(
            f"{first.source}: {'--test' if test else '--features'} is for a decoder, and none is "
            "trained without a label or a target. Add one, or leave the option out."
        )


def _check_targets(recordings: Sequence[Recording], test: Sequence[Recording]) -> None:
    first = recordings[0]
    assert first.target is not None
    n_outputs = first.target.shape[1]
    if n_outputs > _decoder.MAX_OUTPUTS:
        raise InputError(
            f"{first.source} has {n_outputs} targets, and a decoder puts out at most "
            f"{_decoder.MAX_OUTPUTS}. Choose some with --target."
        )
    for other in [*recordings, *test]:
        assert other.target is not None
        theirs = list(other.target_names) or other.target.shape[1]
        named = other.target_names and first.target_names
        if other.target.shape[1] != n_outputs or (
            named and other.target_names != first.target_names
        ):
            raise InputError(
                f"{other.source} has the targets {theirs}, "
                f"but {first.source} has {list(first.target_names) or n_outputs}. "
                "Give the same ones in the same order."
            )


def _check_classes(
    recordings: Sequence[Recording], test: Sequence[Recording], names: Mapping[int, str]
) -> None:
    everything = [*recordings, *test]
    classes = repetitions(everything)
    for label, spans in classes.items():
        where = f"{everything[spans[0].recording].source}: class {class_name(label, names)}"
        if label > _MAX_LABEL:
            raise InputError(f"{where} is above {_MAX_LABEL}. Number the classes from 1.")
        if spans[0].recording >= len(recordings):
            raise InputError(f"{where} is in no training recording. Add one, or label it -1.")
        if len(spans) < 2:
            raise InputError(
                f"{where} has only one repetition, so it cannot be both learnt and checked. "
                "Record it at least twice, better three times, or label it -1."
            )
    if len(classes) >= _decoder.MAX_CLASSES:
        raise InputError(
            f"{recordings[0].source}: the labels hold {len(classes)} classes besides rest, and a "
            f"decoder takes {_decoder.MAX_CLASSES - 1}. If they are a measure, make it the target."
        )
