"""The steps of training, in order."""

import hashlib
import re
import textwrap
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from myobridge.errors import InputError
from myoedge import Bundle
from myoedge.internal.atomic import StrPath
from myoedge.internal.core import FORMAT, chain_of, seal
from myohost._json import finite_or_none
from myohost._progress import Progress, no_progress
from myohost.decomposition import Decomposition
from myohost.quantise import Features
from myohost.recording import Recording
from myohost.training._class_names import name_classes
from myohost.training._decoding import (
    Decoder,
    fit_decoder,
    make_examples,
    rank,
    score_held_out,
    selection_curve,
    with_pulsed,
)
from myohost.training._marks import training_marks
from myohost.training._network import Array
from myohost.training._options import TrainingOptions, parse_keep
from myohost.training._pool import MAX_UNITS, Pool, find_units
from myohost.training._pulsed import pulsed_windows
from myohost.training._refusals import check_recordings, class_name, target_varies
from myohost.training._selection import rank_units
from myohost.training._split import HELD_OUT, Split, split
from myohost.training._summary import DecoderSummary, TrainingSummary, UnitSummary, summary_path
from myohost.training._tasks import Workers
from myohost.training._verdict import verdict
from myohost.training._windows import Dataset, Windows

_REASON_LENGTH = 160


@dataclass(frozen=True, eq=False)
class Training:
    """What `train` gives.

    Attributes:
        bundle: Ready to save or flash.
        summary: The scores and the verdict.
        decompositions: Each task's units before selection. Their discharges are those in the
            task's first recording, which `source` names, and count from the start of its file.
        units: All the units before selection, with their discharges in all the signal that they
            were fitted to: see `joined_signal`. Edit them, and give the result to `train` as
            `decompositions`. None only if ready units of several shapes were given.
    """

    bundle: Bundle
    summary: TrainingSummary
    decompositions: tuple[Decomposition, ...]
    units: Decomposition | None = None

    def save(self, path: StrPath) -> None:
        """Write the bundle, and its summary beside it at `summary_path(path)`.

        Args:
            path: The `.myob` file. It is replaced whole or not at all.
        """
        self.bundle.save(path)
        if Path(path).is_file():
            self.summary.save(summary_path(path))


def train(
    recordings: Recording | Sequence[Recording],
    options: TrainingOptions | None = None,
    *,
    test: Sequence[Recording] = (),
    class_names: Mapping[int, str] | None = None,
    decompositions: Sequence[Decomposition | None] = (),
    cache: StrPath | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> Training:
    """Decompose each task, select units, fit a decoder and score the bundle on held-out data.

    Args:
        recordings: Of one rate and placement. Without `label` or `target` no decoder is fitted.
        options: What shapes the bundle; by default `TrainingOptions()`.
        test: Recordings to score on, in place of a held-out part of `recordings`.
        class_names: Names for the values of `label`. The others are named after the recordings'
            events, where those cover them.
        decompositions: For each recording, ready units, or None. If there are any, they are the
            only units and nothing is decomposed. Units of another trial are tracked into it, and
            the same units given for several recordings count once. `Training.units`, given for
            any one recording, are used in all that they came from.
        cache: A folder that keeps each finished task, so that it is never decomposed twice.
        scheduler: The address of a Dask scheduler, to decompose there.
        jobs: The most local processes or threads; by default one a core.
        progress: Called with the name of a stage and its share done, from 0 to 1.

    Returns:
        The bundle, fit to flash or not, and its summary with the verdict.

    Raises:
        InputError: The recordings or options cannot be trained on; the message says why.
    """
    recordings = [recordings] if isinstance(recordings, Recording) else list(recordings)
    options, names = options or TrainingOptions(), name_classes(recordings, class_names or {})
    goal = check_recordings(recordings, test, options, names)
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be 1 or more; got {jobs}.")
    hop_ms = max(options.hop_ms, options.window_ms / FORMAT.max_hops)
    features = Features(options.window_ms, hop_ms) if goal else None
    hold_out = options.hold_out and goal is not None and options.decoder != "none" and not test
    plan = split(recordings, hold_out=hold_out, window_s=options.window_ms / 1e3)
    # A steady hold is the usual way to record units, and its force is no reason to fail.
    asked = [options.decoder, options.predict, options.features, options.keep, *test]
    steady = goal == "target" and all(each is None for each in asked)
    steady = steady and not target_varies(recordings, plan.parts)
    workers = Workers(cache, scheduler, jobs)
    pool = find_units(recordings, plan, options, features, workers, decompositions, progress)
    steady = steady and pool.n_units > 0
    held_out_parts = [np.full(recording.n_samples, HELD_OUT, np.int8) for recording in test]
    parts = [*plan.parts, *held_out_parts]
    dataset = Dataset([*recordings, *test], parts, None if steady else goal, jobs)
    ready = any(each is not None for each in decompositions)
    labels = [None] * len(pool.tasks) if ready else [task.label for task in plan.tasks]
    task_names = [
        Path(found.source).name if label is None else class_name(label, names)
        for label, found in zip(labels, pool.decompositions, strict=True)
    ]
    note = _held_out_note(plan, bool(test), ready, pool.n_units)
    remarks = ["The target hardly varies, so no decoder was fitted."] * steady
    if any(each and each.edits for each in decompositions) and pool.was_tracked:
        remarks.append(
            "The edited units are of other signal, so they were tracked: their filters were used, "
            "and not their edited discharges."
        )
    with threadpool_limits(1):  # the same bundle, whatever the number of cores
        return _Run(pool, dataset, options, names, progress).finish(task_names, note, remarks)


def _with_verdict(bundle: Bundle, fault: str | None) -> Bundle:
    """Its length is bounded, so that a budget of bytes can allow for it."""
    reason = textwrap.shorten(re.sub(r'[^ -~]|["\\]', "?", fault or ""), _REASON_LENGTH)
    return bundle.with_metadata({"verdict": {"fit": fault is None, "reason": reason}})


def _held_out_note(plan: Split, tested: bool, ready: bool, n_units: int) -> str | None:
    what = {
        "repetition": "the last repetition of each task (the last fifth, of ten or more)",
        "block": "a quarter of the time, in blocks",
        None: "the test recordings" if tested else None,
    }[plan.held_out_by]
    if what is None:
        return None
    saw = "No step of training was fitted to them."
    if ready:
        saw = "Selection and the decoder saw none of it; the ready units may have."
    elif plan.held_out_by == "block":
        fitted = "unit filters and the scaling were" if n_units else "scaling was"
        saw = (
            f"Selection and the decoder saw none of it, but the {fitted} fitted to all the EMG. "
            "A recording of its own, given with --test, is a harder check."
        )
    return f"Held out: {what}. {saw}"


@dataclass(frozen=True, eq=False)
class _Export:
    """`kept` numbers the bundle's units in the whole pool, and `own` in the `pool` it came from."""

    bundle: Bundle
    decoder: Decoder | None
    pool: Pool
    own: Array
    kept: Array


@dataclass(frozen=True, eq=False)
class _Run:
    """What follows decomposition."""

    pool: Pool
    dataset: Dataset
    options: TrainingOptions
    class_names: Mapping[int, str]
    progress: Progress

    def finish(self, task_names: list[str], note: str | None, remarks: list[str]) -> Training:
        pool, options = self.pool, self.options
        windows = pool.windows(self.dataset, self.progress).plain() if self.dataset.goal else None
        examples = windows and make_examples(windows, pool.n_units, self._source)
        scheme = options.select if windows or options.select == "random" else "activity"
        order = self._rank(windows, scheme)
        export = self._export(order, windows)
        held_out = None
        if export.decoder and note:
            held_out = score_held_out(
                export.bundle, export.decoder, self.dataset, note, self.progress
            )
        units = self._describe_units(export, task_names)
        decoder = self._describe_decoder(export.decoder) if export.decoder else None
        rest = export.decoder.rest if export.decoder else None
        plain_share = windows.plain_share if windows else 1.0
        fit_to_flash, reasons = verdict(
            units, len(task_names), decoder, held_out, options, export.bundle, rest, plain_share
        )
        bundle = _with_verdict(export.bundle, None if fit_to_flash else reasons[0])
        summary = TrainingSummary(
            bundle_sha256=hashlib.sha256(bundle.data).hexdigest(),
            bundle_bytes=len(bundle.data),
            macs_per_second=round(bundle.macs_per_second),
            sources=[recording.source for recording in self.dataset.recordings],
            units=units,
            scheme=scheme if len(export.kept) < pool.n_units else None,
            selection_curve=selection_curve(examples, order, len(export.kept)) if examples else [],
            decoder=decoder,
            held_out=held_out,
            fit_to_flash=fit_to_flash,
            reasons=reasons + remarks,
        )
        return Training(bundle, summary, tuple(pool.decompositions), pool.units)

    @property
    def _source(self) -> str:
        return self.dataset.recordings[0].source

    def _rank(self, windows: Windows | None, scheme: str) -> Array:
        self.progress("Selecting units", 0.0)
        if windows:
            return rank(windows, self.pool.n_units, scheme, self.options.seed)
        totals = [[item.n_discharges for item in self.pool.filters]]
        return rank_units(np.array(totals), np.zeros(1), scheme=scheme, seed=self.options.seed)

    def _export(self, order: Array, windows: Windows | None) -> _Export:
        """The bundle with as many of the best units as the budget allows, its decoder included.

        What adaptation needs comes last, and only if there is room left.
        """
        budget = parse_keep(self.options.keep)
        most = min(budget.most_units(len(order)), MAX_UNITS)
        pool, members = self.pool, np.arange(len(order))
        if pool.n_units > MAX_UNITS:
            pool, members = pool.only(np.sort(order[:most])), np.sort(order[:most])

        def own(n: int) -> Array:
            return np.searchsorted(members, np.sort(order[:n]))

        def too_much(n: int) -> bool:
            bundle = frozen.select(own(n))
            size = len(bundle.data) + decoder_bytes
            return size > budget.size_bytes or bundle.macs_per_second > budget.macs_per_second

        decoder_bytes, frozen = 0, pool.bundle.frozen()
        while True:
            n = max(bisect_right(range(most + 1), False, key=too_much) - 1, 0)
            bare = frozen.select(own(n))
            known = (
                windows.of_units(own(n), pool.n_units) if windows and pool is self.pool else None
            )
            bundle, decoder = self._with_decoder(bare, known)
            size = len(_with_verdict(bundle, "x" * _REASON_LENGTH).data)
            if size <= budget.size_bytes:
                banks = chain_of(pool.bundle.select(own(n))).banks
                adaptive = seal(replace(chain_of(bundle), banks=banks), bundle.metadata)
                if size + len(adaptive.data) - len(bundle.data) <= budget.size_bytes:
                    bundle = adaptive
                return _Export(bundle, decoder, pool, own(n), members[own(n)])
            if n == 0:
                raise InputError(
                    f"--keep {self.options.keep} is too small: with no units the bundle is "
                    f"{size} bytes. Allow more, or choose a smaller decoder."
                )
            decoder_bytes, most = size - len(bare.data), n - 1

    def _with_decoder(
        self, bundle: Bundle, windows: Windows | None
    ) -> tuple[Bundle, Decoder | None]:
        """Fit to what this very bundle computes, which `windows` may hold already."""
        if not self.dataset.goal or self.options.decoder == "none":
            return bundle, None
        windows = windows or self.dataset.windows(bundle, progress=self.progress).plain()
        decoder = fit_decoder(windows, bundle, self.options, self._source, self.progress)
        if chain_of(bundle).pulses:
            pulsed = pulsed_windows(self.dataset, bundle, self.pool.artefacts, self.progress)
            decoder = with_pulsed(decoder, pulsed, bundle, self.options.seed)
        about = self._describe_decoder(decoder)
        facts: dict[str, object] = {"decoder": about.kind, "decoder_features": about.features}
        facts |= training_marks(bundle, self.dataset.recordings, self.dataset.parts)
        if about.labels:
            facts["class_names"] = dict(zip(map(str, about.labels), about.names, strict=True))
        return decoder.attach(bundle, about.names).with_metadata(facts), decoder

    def _describe_decoder(self, decoder: Decoder) -> DecoderSummary:
        network = decoder.chosen.network
        labels = [] if network.labels is None else np.unique(network.labels).tolist()
        names = [class_name(label, self.class_names) for label in labels]
        if not labels:
            names = list(self.dataset.recordings[0].target_names)
            names = names or [f"output_{index}" for index in range(len(network.output.bias))]
        return DecoderSummary(
            kind=decoder.kind,
            metric="accuracy" if labels else "R^2",
            names=names,
            labels=labels,
            features=decoder.features,
            settings=decoder.chosen.settings,
            feature_scores={name: fit.score for name, fit in decoder.fits.items()},
        )

    def _describe_units(self, export: _Export, task_names: list[str]) -> list[UnitSummary]:
        agreement = export.pool.agreement(export.own, self.dataset.jobs, self.progress).tolist()
        place = {unit: index for index, unit in enumerate(export.kept.tolist())}
        described = [
            UnitSummary(
                index=place.get(number),
                task=task_names[self.pool.task_of(item)],
                discharges=item.n_discharges,
                sil=finite_or_none(item.unit.sil),
                pnr_db=finite_or_none(item.unit.pnr_db),
                agreement=finite_or_none(agreement[place[number]]) if number in place else None,
                id=item.unit.id,
            )
            for number, item in enumerate(self.pool.filters)
        ]
        return sorted(described, key=lambda unit: unit.index is None)
