"""Decompose each task as a job of its own: here, on local processes or on Dask, and cache it."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from itertools import islice
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from joblib.externals.loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

import myoedge
import myohost
from myobridge.errors import InputError, MyoError
from myoedge.internal.atomic import StrPath
from myohost._progress import Progress, no_progress
from myohost.artefacts import Prepared
from myohost.conditioning import Conditioning
from myohost.decomposition import Decomposition, Unit, decompose, read_units, write_units
from myohost.recording import Recording
from myohost.training._network import Array
from myohost.training._split import Span

_SEAM_S = 0.05
_CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True, eq=False)
class Tasks(Sequence[Recording]):
    """Each task's spans of clean signal, end to end. Joined when asked for, to spare memory."""

    recordings: Sequence[Prepared]
    spans: Sequence[Sequence[Span]]

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, index: Any) -> Any:
        first = self.recordings[self.spans[index][0].recording].clean
        marked = {channel for each in self.recordings for channel in each.raw.file_bad_channels}
        return Recording(
            self.on_channels(index, np.arange(first.n_channels)).emg,
            first.fs,
            grids=first.grids,
            source=first.source,
            file_bad_channels=tuple(sorted(marked)),
        )

    def on_channels(self, index: int, channels: Array) -> Recording:
        """A task's signal on these channels alone, with no layout."""
        spans = self.spans[index]
        edges = np.cumsum([0, *(span.stop - span.start for span in spans)])
        kind = np.result_type(*{self.recordings[span.recording].clean.emg.dtype for span in spans})
        joined = np.empty((edges[-1], len(channels)), kind)
        columns = slice(channels[0], channels[-1] + 1) if all(np.diff(channels) == 1) else channels
        for span, start, stop in zip(spans, edges, edges[1:], strict=False):
            own = self.recordings[span.recording].clean
            joined[start:stop] = own.emg[span.start : span.stop, columns]
            _close_seam(joined[:start], joined[start:stop], round(_SEAM_S * own.fs) + 1)
        return Recording(joined, own.fs)

    def rows(self, index: int, discharges: Array) -> dict[int, Array]:
        """From a task's own timeline to the rows of each recording that it lies in."""
        found: dict[int, Array] = {}
        for span in self.spans[index]:
            own = discharges[(discharges >= 0) & (discharges < span.stop - span.start)] + span.start
            found[span.recording] = np.concatenate([found.get(span.recording, own[:0]), own])
            discharges = discharges - (span.stop - span.start)
        return found

    def moved(self, index: int, found: Decomposition, whole: "Tasks") -> Decomposition:
        """From a task's timeline to that of `whole`, whose one task is every recording."""
        starts = np.cumsum([0, *(span.stop for span in whole.spans[0])])
        return with_discharges(
            found,
            lambda own: np.concatenate(
                [starts[i] + rows for i, rows in self.rows(index, own).items()]
            ),
        )

    def in_file(self, index: int, found: Decomposition, whole: "Tasks") -> Decomposition:
        """From the timeline of `whole` to the task's part of its first recording's file."""
        first = self.spans[index][0]
        stop = max(span.stop for span in self.spans[index] if span.recording == first.recording)
        raw = self.recordings[first.recording].raw

        def within(discharges: Array) -> Array:
            rows = whole.rows(0, discharges)[first.recording]
            return raw.first_sample + rows[(rows >= first.start) & (rows < stop)]

        start, length = raw.first_sample + first.start, stop - first.start
        return replace(
            with_discharges(found, within), first_sample=start, n_samples=length, source=raw.source
        )


def with_discharges(found: Decomposition, move: Callable[[Array], Array]) -> Decomposition:
    def moved(units: tuple[Unit, ...]) -> tuple[Unit, ...]:
        return tuple(replace(unit, discharges=move(unit.discharges)) for unit in units)

    return replace(found, units=moved(found.units), rejected=moved(found.rejected))


def _close_seam(earlier: Array, piece: Array, seam: int) -> None:
    """Electrode offsets drift between pieces, and a step would ring in the filters."""
    if len(earlier):
        sides = earlier[-seam:], piece[:seam]
        before, after = (np.ma.masked_invalid(side).mean(axis=0) for side in sides)
        piece -= (after - before).filled(0)


def common_conditioning(recordings: Sequence[Prepared]) -> Conditioning:
    """The commoner mains, with the harmonics that half of the recordings that show it call for.

    A recording without visible hum calls for both mains, and has no say.
    """
    designs = [each.conditioning for each in recordings]
    humming = [design for design in designs if not {50.0, 60.0} <= set(design.notches_hz)]
    mains = Counter(design.mains_hz for design in humming or designs).most_common(1)[0][0]
    designs = [design for design in humming or designs if design.mains_hz == mains]
    votes = Counter(hz for design in designs for hz in design.notches_hz)
    most = max(len(design.notches_hz) for design in designs)
    notches = [hz for hz in sorted(votes) if 2 * votes[hz] >= len(designs)]
    return replace(designs[0], notches_hz=tuple(notches[:most]))


@dataclass(frozen=True)
class Job:
    """All that decides a task's units, besides its recording."""

    conditioning: Conditioning
    method: str
    seed: int

    def __call__(self, recording: Recording, progress: Progress = no_progress) -> Decomposition:
        with threadpool_limits(1):  # sums then come in the same order wherever the job runs
            return decompose(
                recording,
                method=self.method,
                seed=self.seed,
                conditioning=self.conditioning,
                progress=progress,
            )

    def key(self, task: Recording) -> str:
        grids = [grid.layout.tolist() for grid in task.grids]
        facts = (self, task.emg.shape, task.emg.dtype, task.file_bad_channels, grids)
        digest = hashlib.sha256(_code_digest() + repr(facts).encode())
        digest.update(np.ascontiguousarray(task.emg).data)
        return digest.hexdigest()[:32]


@cache
def _code_digest() -> bytes:
    """Units found by any other build of the code are not reused."""
    digest = hashlib.sha256(np.__version__.encode())
    for file in _code_files():
        digest.update(file.read_bytes())
    return digest.digest()


def _code_files() -> list[Path]:
    folders = [*myohost.__path__, *myoedge.__path__]
    kinds = (".py", *EXTENSION_SUFFIXES)
    return sorted({f for top in folders for f in Path(top).rglob("*") if f.name.endswith(kinds)})


@dataclass(frozen=True)
class Workers:
    """Where tasks are decomposed and kept: the arguments of `train` of the same names."""

    cache: StrPath | None = None
    scheduler: str | None = None
    jobs: int | None = None


def decompose_tasks(
    tasks: Sequence[Recording], job: Job, workers: Workers, progress: Progress
) -> list[Decomposition]:
    cache, scheduler, jobs = workers.cache, workers.scheduler, workers.jobs
    paths, done = [], {}
    if cache is not None:
        Path(cache).mkdir(parents=True, exist_ok=True)
        paths = [Path(cache, f"{job.key(task)}.npz") for task in tasks]
    for index, path in enumerate(paths):
        with suppress(InputError, OSError):  # a missing or damaged entry is made again
            done[index] = read_units(path)
    missing = [index for index in range(len(tasks)) if index not in done]
    stage = f"Decomposing {len(missing)} of {len(tasks)} tasks ({len(done)} cached)"

    def report(_: str = "", share: float = 0.0) -> None:
        progress(stage, (len(done) + share) / len(tasks))

    report()
    work = ((index, tasks[index]) for index in missing)
    n_processes = min(jobs or joblib.cpu_count(), len(missing))
    if scheduler is not None and missing:
        results = _on_dask(job, work, scheduler)
    elif n_processes > 1:
        results = _on_processes(job, work, n_processes)
    else:
        results = ((index, job(task, report)) for index, task in work)
    for index, decomposition in results:
        if paths:
            write_units(paths[index], decomposition)
        done[index] = decomposition
        report()
    return [done[index] for index in range(len(tasks))]


def _numbered(job: Job, index: int, task: Recording) -> tuple[int, Decomposition]:
    return index, job(task)


def _on_processes(
    job: Job, work: Iterable[tuple[int, Recording]], count: int
) -> Iterator[tuple[int, Decomposition]]:
    # Joblib's shared pool would idle for minutes, on memory that the next steps need.
    pool = ProcessPoolExecutor(count)
    try:
        futures = (pool.submit(_numbered, job, *item) for item in work)
        running = set(islice(futures, count + 1))
        while running:
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            running.update(islice(futures, len(finished)))
            yield from (future.result() for future in finished)
    finally:
        pool.shutdown(kill_workers=True)


def _on_dask(
    job: Job, work: Iterable[tuple[int, Recording]], scheduler: str
) -> Iterator[tuple[int, Decomposition]]:
    from distributed import Client, KilledWorker, as_completed

    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {scheduler}: {error}. Check the address, or leave "
            "out --scheduler to use this machine."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
        except TimeoutError as error:
            raise InputError(
                f"the Dask scheduler at {scheduler} has no workers. Start some with `dask worker`."
            ) from error
        # Sending no more than the workers can start on keeps the recordings out of their memory.
        futures = (
            client.submit(_numbered, job, index, client.scatter(task, hash=False), pure=False)
            for index, task in work
        )
        running = as_completed(islice(futures, sum(client.nthreads().values())), loop=client.loop)
        for future in running:
            try:
                yield future.result()
            except (KilledWorker, CancelledError) as error:
                raise MyoError(
                    f"a worker of the Dask cluster at {scheduler} was lost. Run the command "
                    "again; tasks in the cache are not repeated."
                ) from error
            running.update(islice(futures, 1))
