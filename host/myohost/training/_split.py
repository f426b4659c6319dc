"""Which samples make up each task, which are held out, and how the rest fall into folds."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from myohost.recording import Recording
from myohost.training._network import Array

HELD_OUT = -1

_MAX_FOLDS = 3
_BLOCK_S, _BLOCK_WINDOWS = (0.5, 1.25), 2.5
_BLOCKS = (4, 16)
_BRIDGED_GAP_S = 0.5


@dataclass(frozen=True)
class Span:
    """Rows `start` to `stop` of one recording."""

    recording: int
    start: int
    stop: int


@dataclass(frozen=True)
class Task:
    """What is decomposed in one job. A recording without labels is a task with no `label`."""

    label: int | None
    spans: tuple[Span, ...]


@dataclass(frozen=True, eq=False)
class Split:
    """`parts` holds, for each sample of each recording, its fold or `HELD_OUT`."""

    tasks: list[Task]
    parts: list[Array]
    held_out_by: Literal["repetition", "block"] | None

    def seen(self) -> tuple[list[Span], list[list[Span]]]:
        """Each stretch that is not held out, and the spans of each task in those.

        Held-out blocks are too short to cut out.
        """
        hidden = self.held_out_by == "repetition"
        stretches = [
            Span(index, start, stop)
            for index, part in enumerate(self.parts)
            for unseen, start, stop in runs((part == HELD_OUT) & hidden)
            if not unseen
        ]
        spans = [
            [
                Span(number, span.start - whole.start, span.stop - whole.start)
                for span in task.spans
                for number, whole in enumerate(stretches)
                if whole.recording == span.recording and whole.start <= span.start < whole.stop
            ]
            for task in self.tasks
        ]
        return stretches, spans


def runs(values: Array) -> list[tuple[int, int, int]]:
    """(value, start, stop) of each stretch of equal values."""
    edges = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]
    return [(int(values[start]), start, stop) for start, stop in pairwise(edges)]


def repetitions(recordings: Sequence[Recording]) -> dict[int, list[Span]]:
    """The runs of each label but rest, in order. A short unlabelled gap does not end one."""
    found: dict[int, list[Span]] = defaultdict(list)
    for index, recording in enumerate(recordings):
        last_label, last_stop = 0, 0
        for label, start, stop in [] if recording.label is None else runs(recording.label):
            if label < 0:
                continue
            if label and label == last_label and start - last_stop < _BRIDGED_GAP_S * recording.fs:
                start = found[label].pop().start
            if label:
                found[label].append(Span(index, start, stop))
            last_label, last_stop = label, stop
    return dict(sorted(found.items()))


def split(recordings: Sequence[Recording], *, hold_out: bool, window_s: float = 0.2) -> Split:
    """By repetition where every task has two or more, and otherwise by blocks of time."""
    by_label, block_s = (
        repetitions(recordings),
        float(np.clip(_BLOCK_WINDOWS * window_s, *_BLOCK_S)),
    )
    whole_files = [
        Task(None, (Span(index, 0, recording.n_samples),))
        for index, recording in enumerate(recordings)
        if recording.label is None or not by_label
    ]
    by_repetition = not whole_files and min(map(len, by_label.values())) >= 2
    kept = by_label
    if by_repetition and hold_out:
        kept = {label: spans[: -max(len(spans) // 5, 1)] for label, spans in by_label.items()}
    tasks = [Task(label, tuple(spans)) for label, spans in kept.items()] + whole_files
    if by_repetition:
        parts = _parts_by_repetition(recordings, by_label, kept, hold_out)
        return Split(tasks, parts, "repetition" if hold_out else None)
    if hold_out or whole_files:
        parts = [_blocks(recording, hold_out, block_s) for recording in recordings]
        return Split(tasks, parts, "block" if hold_out else None)
    return Split(tasks, [_thirds(recording) for recording in recordings], None)


def _parts_by_repetition(
    recordings: Sequence[Recording],
    by_label: dict[int, list[Span]],
    kept: dict[int, list[Span]],
    hold_out: bool,
) -> list[Array]:
    n_folds = min(_MAX_FOLDS, *map(len, kept.values()))
    part_of = {span: HELD_OUT for spans in by_label.values() for span in spans}
    part_of |= {span: n % n_folds for spans in kept.values() for n, span in enumerate(spans)}
    parts = []
    for index, recording in enumerate(recordings):
        spans = sorted((s for s in part_of if s.recording == index), key=lambda s: s.start)
        if not spans:
            blocks = _blocks(recording, hold_out, _BLOCK_S[1])
            parts.append(np.where(blocks < 0, blocks, blocks % max(n_folds, 2)))
            continue
        # Each repetition takes half of the rest on either side of it.
        part = _thirds(recording)
        edges = [0, *((a.stop + b.start) // 2 for a, b in pairwise(spans)), len(part)]
        for span, (start, stop) in zip(spans, pairwise(edges), strict=True):
            if n_folds > 1 or part_of[span] == HELD_OUT:
                part[start:stop] = part_of[span]
        parts.append(part)
    return parts


def _thirds(recording: Recording) -> Array:
    """Folds for a single repetition: the start, the middle and the end of each run of a label."""
    assert recording.label is not None
    lengths = [stop - start for _, start, stop in runs(recording.label)]
    return np.concatenate([np.arange(n) * _MAX_FOLDS // n for n in lengths]).astype(np.int8)


def _blocks(recording: Recording, hold_out: bool, block_s: float) -> Array:
    """Blocks take turns, from the most unusual target to the most usual, and else in time.

    So each part gets some of a trapezoid's ramps, however short they are.
    """
    n_blocks = int(np.clip(recording.duration_s / block_s, *_BLOCKS))
    block = np.arange(recording.n_samples) * n_blocks // recording.n_samples
    order = np.arange(n_blocks)
    if recording.target is not None:
        target = np.ma.masked_invalid(recording.target)
        levels = np.ma.array([np.ma.median(target[block == b], axis=0) for b in order])
        unusual = abs(levels - np.ma.median(levels, axis=0)) / levels.std(axis=0)
        order = np.argsort(-unusual.filled(0).sum(axis=1).round(1), kind="stable")
    turns = np.array([0, HELD_OUT if hold_out else 3, 1, 2], np.int8)
    return turns[np.argsort(order) % len(turns)][block]
