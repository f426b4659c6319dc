"""The vetted units of all tasks, quantised so that the C core can run them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from threadpoolctl import threadpool_limits

from myobridge.errors import InputError
from myoedge import Bundle
from myoedge.internal.core import FORMAT
from myohost._progress import Progress, no_progress
from myohost.artefacts import Artefacts, Prepared, prepare, raised
from myohost.decomposition import Decomposition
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
from myohost.training._network import Array
from myohost.training._options import TrainingOptions
from myohost.training._paging import Paged
from myohost.training._ready import group_ready, locate
from myohost.training._split import Span, Split
from myohost.training._tasks import Job, Tasks, Workers, common_conditioning, decompose_tasks
from myohost.training._threads import in_threads
from myohost.training._windows import Dataset, Windows

MAX_UNITS: int = FORMAT.max_units
_MOST_STIMULATED = 0.9


@dataclass(frozen=True, eq=False)
class Pool:
    """`decompositions[i]` came from `tasks[i]`. A unit's `origin` counts through all in order."""

    survey: Survey
    tasks: Tasks
    decompositions: Sequence[Decomposition]
    filters: Sequence[Filter]
    artefacts: Artefacts | None

    @property
    def n_units(self) -> int:
        return len(self.filters)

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
    stretches, spans = (recordings, []) if ready else plan.seen(recordings)
    artefacts = options.artefacts
    while True:
        scan = partial(prepare, artefacts=artefacts)
        prepared = Paged(in_threads(scan, stretches, workers.jobs, "Preparing", progress))
        if (higher := raised(artefacts, prepared)) is None:
            break
        artefacts = higher
    _check_between_pulses(prepared)
    if ready:
        located = [locate(units, own, prepared) for units, own in ready]
        found = [units for _, units in located]
        check_alike(found)
        tasks = Tasks(prepared, [[Span(i, 0, recordings[i].n_samples)] for i, _ in located])
        filters = [
            replace(item, rows={located[task][0]: rows for task, rows in item.rows.items()})
            for item in list_filters(found, [recordings[i].first_sample for i, _ in located])
        ]
    else:
        tasks = Tasks(prepared, spans)
        job = Job(common_conditioning(prepared), options.method, options.seed)
        joined = decompose_tasks(tasks, job, workers, progress)
        whole = Tasks(
            prepared, [[Span(i, 0, each.raw.n_samples) for i, each in enumerate(prepared)]]
        )
        if list(spans) != whole.spans:
            progress("Solving the filters over all tasks", 0.0)
            moved = [tasks.moved(index, each, whole) for index, each in enumerate(joined)]
            with threadpool_limits(1):
                joined = pool_units(moved, recordings[0], partial(whole.on_channels, 0), spread)
        found = [tasks.in_file(index, each, whole) for index, each in enumerate(joined)]
        filters = [
            replace(
                item, rows={i: r for i, r in whole.rows(0, item.unit.discharges).items() if len(r)}
            )
            for item in list_filters(joined, [0] * len(joined))
        ]
    used = used_channels(found, filters)
    used[[channel for each in recordings for channel in each.file_bad_channels]] = False
    progress("Quantising", 0.0)
    with threadpool_limits(1):
        surveyed = survey(prepared, found[0].conditioning, used, window, artefacts, spread)
        filters = against_stimulation(filters, surveyed)
    return Pool(surveyed, tasks, found, filters, artefacts)
