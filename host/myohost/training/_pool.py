"""The vetted units of all tasks, quantised so that the C core can run them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from myobridge.errors import InputError
from myoedge import Bundle
from myoedge.internal.core import FORMAT
from myohost._progress import Progress, no_progress
from myohost.artefacts import Artefacts, Prepared, prepare, raised
from myohost.decomposition import Decomposition, Unit
from myohost.decomposition.internal import pool_units
from myohost.quantise import Features
from myohost.quantise.internal import (
    Filter,
    Survey,
    against_stimulation,
    assemble,
    check_alike,
    float_agreement,
    list_filters,
    survey,
    used_channels,
)
from myohost.recording import Recording
from myohost.training._joined import Piece, as_one, cut_pieces, end_to_end
from myohost.training._network import Array
from myohost.training._options import TrainingOptions
from myohost.training._paging import Paged
from myohost.training._ready import group_ready, locate, matched, with_distinct_ids
from myohost.training._split import Span, Split
from myohost.training._tasks import (
    Job,
    Tasks,
    Workers,
    common_conditioning,
    decompose_tasks,
    with_discharges,
)
from myohost.training._threads import in_threads
from myohost.training._windows import Dataset, Windows

MAX_UNITS: int = FORMAT.max_units
_MOST_STIMULATED = 0.9


@dataclass(frozen=True, eq=False)
class Pool:
    """`decompositions[i]` came from `tasks[i]`. A unit's `origin` counts through all in order.

    `units` are the same again as one decomposition, for editing.
    """

    survey: Survey
    tasks: Tasks
    decompositions: Sequence[Decomposition]
    filters: Sequence[Filter]
    artefacts: Artefacts | None
    units: Decomposition | None

    @property
    def n_units(self) -> int:
        return len(self.filters)

    @property
    def was_tracked(self) -> bool:
        return any(each.method == "tracked" and not each.edits for each in self.decompositions)

    def task_of(self, item: Filter) -> int:
        ends = np.cumsum([len(each.units) for each in self.decompositions])
        return int(np.searchsorted(ends, item.origin, side="right"))

    @cached_property
    def bundle(self) -> Bundle:
        """Of a pool of at most `MAX_UNITS`."""
        return assemble(self.survey, self.filters, adaptive=True)

    def only(self, units: Array) -> "Pool":
        return replace(self, filters=[self.filters[unit] for unit in units])

    def windows(self, dataset: Dataset, progress: Progress, *, held_out: bool = False) -> Windows:
        """Every unit's counts over the training or the held-out data, then the amplitudes.

        The core takes a limited number of units, so a larger pool goes through in turns.
        """
        if self.n_units <= MAX_UNITS:
            return dataset.windows(self.bundle.frozen(), held_out=held_out, progress=progress)
        turns = np.array_split(np.arange(self.n_units), -(-self.n_units // MAX_UNITS))

        def build(units: Array) -> Bundle:
            # Not through `bundle`: before Python 3.12, instances share a cached property's lock.
            return assemble(self.survey, self.only(units).filters)

        counts = []
        for bundle in in_threads(build, turns, dataset.jobs, "Quantising", progress):
            windows = dataset.windows(bundle, held_out=held_out, progress=progress)
            counts.append(windows.features[:, : bundle.n_units])
        return replace(windows, features=np.hstack([*counts[:-1], windows.features]))

    def agreement(self, units: Array, jobs: int | None, progress: Progress) -> Array:
        """Of the core with float64 for each of `units`, which rise, on the task it came from."""
        bundle, conditioning = self.bundle.frozen(), self.survey.conditioning
        task_of_unit = np.array([self.task_of(self.filters[unit]) for unit in units], int)

        def of_task(task: int) -> Array:
            own = bundle.select(units[task_of_unit == task])
            return float_agreement(own, self.filters, conditioning, self.tasks[task])

        tasks, stage = np.unique(task_of_unit).tolist(), "Checking fixed point against float"
        return np.concatenate([[], *in_threads(of_task, tasks, jobs, stage, progress)])


def _check_between_pulses(prepared: Sequence[Prepared]) -> None:
    if not any(len(each.pulses) for each in prepared):
        return
    lost = np.concatenate([np.isnan(each.clean.emg).all(axis=1) for each in prepared])
    if lost.mean() > _MOST_STIMULATED:
        raise InputError(
            f"{prepared[0].raw.source}: pulses and M-waves take up nearly all of the time. "
            "Record rest and each movement without stimulation too, and train on both."
        )


class _Found(NamedTuple):
    """`joined` are the decompositions again, counted in the `pieces` end to end."""

    tasks: Tasks
    decompositions: list[Decomposition]
    filters: list[Filter]
    joined: list[Decomposition]
    pieces: list[Piece]


def find_units(
    recordings: Sequence[Recording],
    plan: Split,
    options: TrainingOptions,
    features: Features | None,
    workers: Workers,
    given: Sequence[Decomposition | None] = (),
    progress: Progress = no_progress,
) -> Pool:
    """Prepare each recording once, and decompose each task, unless units are `given`."""
    window = features.window(recordings[0].fs) if features else None
    spread = partial(in_threads, jobs=workers.jobs)
    ready = group_ready(given, recordings)

    def prepared_for(pieces: Sequence[Piece]) -> tuple[Paged[Prepared], Artefacts | None]:
        return _prepare(cut_pieces(pieces, recordings) or [], options.artefacts, workers, progress)

    if len(ready) == 1 and (trained := matched(ready[0][0], recordings, options.artefacts)):
        prepared, artefacts = prepared_for(trained.pieces)
        found = _as_trained(trained, prepared)
    else:
        wholes = [Span(index, 0, each.n_samples) for index, each in enumerate(recordings)]
        stretches, spans = (wholes, []) if ready else plan.seen()
        pieces = [
            (s.recording, recordings[s.recording].first_sample + s.start, s.stop - s.start)
            for s in stretches
        ]
        prepared, artefacts = prepared_for(pieces)
        if ready:
            found = _located(ready, prepared, pieces)
        else:
            job = Job(common_conditioning(prepared), options.method, options.seed)
            found = _decomposed(Tasks(prepared, spans), pieces, job, workers, progress)
    used = used_channels(found.decompositions, found.filters)
    used[[channel for each in recordings for channel in each.file_bad_channels]] = False
    progress("Quantising", 0.0)
    with threadpool_limits(1):
        conditioning = found.decompositions[0].conditioning
        surveyed = survey(prepared, conditioning, used, window, artefacts, spread)
        filters = against_stimulation(found.filters, surveyed)
    units = as_one(found.joined, found.pieces)
    return Pool(surveyed, found.tasks, found.decompositions, filters, artefacts, units)


def _prepare(
    stretches: Sequence[Recording],
    artefacts: Artefacts | None,
    workers: Workers,
    progress: Progress,
) -> tuple[Paged[Prepared], Artefacts | None]:
    while True:
        scan = partial(prepare, artefacts=artefacts)
        prepared = Paged(in_threads(scan, stretches, workers.jobs, "Preparing", progress))
        if (higher := raised(artefacts, prepared)) is None:
            _check_between_pulses(prepared)
            return prepared, artefacts
        artefacts = higher


def _decomposed(
    tasks: Tasks, pieces: list[Piece], job: Job, workers: Workers, progress: Progress
) -> _Found:
    joined, whole = decompose_tasks(tasks, job, workers, progress), end_to_end(tasks.recordings)
    if list(tasks.spans) != whole.spans:
        progress("Solving the filters over all tasks", 0.0)
        moved = [tasks.moved(index, each, whole) for index, each in enumerate(joined)]
        layout, spread = tasks.recordings[0].raw, partial(in_threads, jobs=workers.jobs)
        with threadpool_limits(1):
            joined = pool_units(moved, layout, partial(whole.on_channels, 0), spread)
    return _from_joined(tasks, joined, pieces)


def _from_joined(tasks: Tasks, joined: list[Decomposition], pieces: list[Piece]) -> _Found:
    whole = end_to_end(tasks.recordings)
    found = [tasks.in_file(index, each, whole) for index, each in enumerate(joined)]
    filters = [
        replace(item, rows={i: r for i, r in whole.rows(0, item.unit.discharges).items() if len(r)})
        for item in list_filters(joined, [0] * len(joined))
    ]
    return _Found(tasks, found, filters, joined, pieces)


def _as_trained(units: Decomposition, prepared: Sequence[Prepared]) -> _Found:
    """The units of an earlier training, on the pieces that they count in. Their order is kept."""
    whole = end_to_end(prepared)
    units = with_discharges(units, lambda samples: samples - units.first_sample)

    def home(unit: Unit) -> int:
        return int(np.argmax([len(rows) for rows in whole.rows(0, unit.discharges).values()]))

    runs = [(piece, tuple(own)) for piece, own in groupby(units.units, home)] or [(0, ())]
    joined = [
        replace(units, units=own, rejected=() if number else units.rejected)
        for number, (_, own) in enumerate(runs)
    ]
    tasks = Tasks(prepared, [[whole.spans[0][piece]] for piece, _ in runs])
    return _from_joined(tasks, joined, list(units.pieces))


def _located(
    ready: list[tuple[Decomposition, list[int]]], prepared: Sequence[Prepared], wholes: list[Piece]
) -> _Found:
    homes, located = zip(*(locate(units, own, prepared) for units, own in ready), strict=True)
    found = with_distinct_ids(located)
    check_alike(found)
    tasks = Tasks(prepared, [[Span(home, 0, wholes[home][2])] for home in homes])
    filters = [
        replace(item, rows={homes[task]: rows for task, rows in item.rows.items()})
        for item in list_filters(found, [wholes[home][1] for home in homes])
    ]
    pieces, joined = [wholes[home] for home in sorted(set(homes))], []
    for home, units in zip(homes, found, strict=True):
        _, first, count = wholes[home]
        start = sum(length for index, _, length in pieces if index < home)

        def moved(
            samples: Array, first: int = first, count: int = count, start: int = start
        ) -> Array:
            return samples[(samples >= first) & (samples < first + count)] - first + start

        joined.append(with_discharges(units, moved))
    return _Found(tasks, found, filters, joined, pieces)
