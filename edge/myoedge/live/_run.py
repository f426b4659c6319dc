"""Set a run up, and take it down in the right order."""

import hashlib
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from myobridge.amplifiers import Source, Stream, open_source
from myobridge.errors import InputError, MyoError
from myoedge._core import Decoded, Pipeline
from myoedge._format import FORMAT
from myoedge.adaptation.internal import Schedule, SolverProcess, Supplier, updates_file
from myoedge.bundle import Bundle
from myoedge.internal.atomic import StrPath, is_special
from myoedge.internal.destinations import check_destinations
from myoedge.internal.file_kinds import OUTPUTS, RECORDING, RUN_SUMMARY, SPIKES, UPDATES
from myoedge.internal.process import low_latency, stop_on_signals
from myoedge.live._block_path import EVERY_BLOCK, WINDOWS, Decoding
from myoedge.live._feed import Feed, Patience, StoppedWaiting
from myoedge.live._file_sinks import FileSinks
from myoedge.live._file_source import FileSource
from myoedge.live._loop import Loop, Sink, step_ratio
from myoedge.live._outlets import Outlets
from myoedge.live._summary import RunSummary
from myoedge.live._tally import Tally
from myoedge.live._view import showing
from myoedge.live._watch import watchable

if TYPE_CHECKING:
    from myoedge.stimulation import Rig, Stimulation

_LONGEST_BLOCK_WITH_RIG_S = 0.05


def run(
    bundle: Bundle,
    source: str | Source,
    *,
    spikes: StrPath | None = None,
    outputs: StrPath | None = None,
    record: StrPath | None = None,
    overwrite: bool = False,
    summary: StrPath | None = None,
    lsl: str | None = None,
    on_decoded: Callable[[Decoded], None] | None = None,
    block: int | None = None,
    kernel: str = "auto",
    duration_s: float | None = None,
    wait_s: float = 10.0,
    reconnect_s: float = math.inf,
    rig: "Rig | None" = None,
    arm: bool = False,
    realtime: bool = True,
    show: TextIO | None = None,
    stop: threading.Event | None = None,
    frozen: bool = False,
) -> RunSummary:
    """Decode a stream until it ends, `duration_s` of it has passed, or it is stopped.

    Args:
        bundle: What decodes. It must pass its self-test and have the stream's rate and channels.
        source: "file:REC", a wire such as "serial:PATH", or a `Source`, which gets closed. A file
            goes as fast as it can, except with `rig` or `lsl`, which need it in real time.
        spikes: A TSV file for the discharges.
        outputs: A TSV file for the decoder's outputs.
        record: A file for the raw samples. Only `overwrite` lets it replace one.
        overwrite: Let `record` replace an earlier recording.
        summary: A JSON file for the result. It is written even if the run fails midway.
        lsl: Publish the LSL streams NAME-spikes and NAME-outputs.
        on_decoded: Gets each block's results, on the loop's thread, so it must be quick.
            It wakes Python for every block, which costs several times what the core does.
        block: The least number of samples to decode at once; by default whatever has arrived.
            It never changes the results.
        kernel: "auto" for the fastest, or one of `kernels()`.
        duration_s: Seconds of signal, lost samples included.
        wait_s: How long to wait for the stream to appear.
        reconnect_s: How long to wait for it to come back.
        rig: Drive this stimulator if `arm`, or else show what it would be sent.
        arm: Send real pulses once the stream is healthy. It needs `rig`.
        realtime: Ask for real-time priority. A refusal is only noted.
        show: Where to write notices; a terminal also gets the live view.
        stop: Setting it ends the run in good order, as do SIGINT and SIGTERM.
        frozen: Keep the filters and the thresholds as trained. By default they follow the signal,
            if the bundle is `adaptive`.

    Returns:
        The run's totals and faults.

    Raises:
        InputError: An argument, the bundle or the stream does not fit.
        MyoError: The stream did not come back, or a file or the stimulation log is incomplete.
    """
    path = _path_of(source)
    live = path is None or rig is not None or lsl is not None
    _check_options(bundle, block, outputs, rig, arm)
    rig_files = (rig.name, rig.log, f"{rig.log}.latch", rig.stop_gpio) if rig else ()
    written = [(spikes, SPIKES), (outputs, OUTPUTS), (record, RECORDING), (summary, RUN_SUMMARY)]
    if record is not None and bundle.adaptive and not frozen and not is_special(Path(record)):
        written.append((updates_file.beside(record), UPDATES))
    check_destinations(written, [bundle.name, path, *rig_files], overwrite=overwrite)
    bundle.self_test(kernel)
    digest = hashlib.sha256(bundle.data).hexdigest()
    tally = Tally(
        source, bundle=bundle.name, bundle_sha256=digest, block=block, unit_ids=bundle.unit_ids
    )
    opened = _open(source, bundle, block, paced=live)
    feed = Feed(opened, tally, Patience(duration_s, wait_s, reconnect_s), live=live, stop=stop)
    # `urgent` ends first: stimulation and the amplifier stop before any wait for a disk.
    with _saving(tally, summary), ExitStack() as patient, opened, ExitStack() as urgent:
        sinks: list[Sink] = []
        if lsl is not None:
            sinks.append(patient.enter_context(closing(Outlets(lsl, bundle))).push)
        if on_decoded:
            sinks.append(lambda piece, decoded: on_decoded(decoded))
        tally.realtime = live and patient.enter_context(low_latency(realtime))
        adapts = bundle.adaptive and not frozen
        supplier = _supplier(bundle, path, tally, patient, live=live) if adapts else None
        patient.enter_context(showing(tally, bundle, show))
        if live:
            patient.enter_context(watchable(tally, bundle, digest))
            urgent.enter_context(stop_on_signals(feed.stop))
        stimulation = _start_stimulation(rig, bundle, arm, tally, urgent) if rig else None
        patient.enter_context(_requiring_log(stimulation))
        try:
            stream = feed.wait_for_stream(stimulation.tick if stimulation else lambda: None)
        except StoppedWaiting:
            urgent.close()  # or stimulation would take the stop for a bug
            raise
        bundle.check_source(stream.fs, stream.n_channels, tally.source)
        rail = None if path else _rail(stream, bundle)
        pipeline = Pipeline(bundle, kernel=kernel, full_scale=rail, tracking=not frozen)
        files = FileSinks(patient, stream, tally, live=live)
        sinks += files.spikes(spikes) + files.outputs(outputs, bundle) + files.raw(record)
        schedule = Schedule(pipeline, supplier, files.updates(record, bundle)) if adapts else None
        if live:
            tally.say(_greeting(stream, wanted=realtime, granted=tally.realtime))
        at_once = (
            (EVERY_BLOCK if on_decoded else 0)
            | (Outlets.URGENT if lsl is not None else 0)
            | (WINDOWS if stimulation else 0)
        )
        ratio = step_ratio(stream, bundle)
        decoding = Decoding(pipeline, ratio=ratio, schedule=schedule, urgent=at_once)
        loop = Loop(pipeline, tally, sinks, stimulation)
        feed.route(loop.deliver, decoding, least_samples=block or 1)
        loop.run(feed)
    return tally.summary()


@contextmanager
def _saving(tally: Tally, path: StrPath | None) -> Iterator[None]:
    """A run that decoded anything leaves its summary, however it ends."""
    try:
        yield
    except BaseException as error:
        tally.ended = str(error) if isinstance(error, MyoError) else repr(error)
        if path is not None and tally.position:
            with suppress(OSError):  # the first error is the one to tell
                tally.summary().save(path)
        raise
    if path is not None:
        tally.summary().save(path)


@contextmanager
def _requiring_log(stimulation: "Stimulation | None") -> Iterator[None]:
    """A run that would have ended well fails if its stimulation went unrecorded."""

    def check() -> None:
        if stimulation and stimulation.log_problem:
            raise MyoError(
                f"the stimulation log is incomplete: {stimulation.log_problem}. "
                'Free some space, or name another file in the rig, with log = "PATH".'
            )

    try:
        yield
    except StoppedWaiting:
        check()
        raise
    check()


def _supplier(
    bundle: Bundle, path: Path | None, tally: Tally, stack: ExitStack, *, live: bool
) -> Supplier | None:
    """Where updates of the filters come from; None solves them within the loop."""
    if path and (recorded := updates_file.recorded(path, bundle)):
        tally.say(f"Replaying the filter updates in {updates_file.beside(path)}.")
        return recorded

    def failed(problem: str) -> None:
        tally.fault("solver", f"{problem}. The last filters stay; start again to adapt.")
        tally.quality = (math.nan,) * len(tally.quality)  # nothing measures it any more

    try:
        return stack.enter_context(closing(SolverProcess(bundle, failed))) if live else None
    except OSError as error:
        raise MyoError(f"the solver cannot start: {error.strerror}. Use --frozen.") from error


def _rail(stream: Stream, bundle: Bundle) -> int:
    """Where the amplifier saturates, in the bundle's counts."""
    rail = (2 ** (stream.bits - 1) - 1) * step_ratio(stream, bundle)
    return int(min(rail, FORMAT.count_limit - 1))


def _path_of(source: str | Source) -> Path | None:
    if isinstance(source, str) and source.startswith("file:"):
        return Path(source.removeprefix("file:")).expanduser()
    if isinstance(source, str) and ":" not in source and Path(source).is_file():
        raise InputError(f"{source} is not a source. Write file:{source}.")
    return None


def _open(source: str | Source, bundle: Bundle, block: int | None, *, paced: bool) -> Source:
    if not isinstance(source, str):
        return source
    if path := _path_of(source):
        return FileSource(path, bundle, block=block, paced=paced)
    return open_source(source, uv_per_count=bundle.uv_per_count)


def _check_options(
    bundle: Bundle, block: int | None, outputs: StrPath | None, rig: "Rig | None", arm: bool
) -> None:
    if block is not None and block < 1:
        raise InputError(f"a block must have at least 1 sample, not {block}.")
    if outputs is not None and not bundle.output_names:
        raise InputError(
            f"{bundle.name} has no decoder, so there are no outputs to write. "
            "Leave out --outputs, or train on a recording with a target or labels."
        )
    if arm and rig is None:
        raise InputError("--arm needs --rig RIG.toml, with the stimulator and the person's limits.")
    if rig is not None and (block or 0) > (most := int(_LONGEST_BLOCK_WITH_RIG_S * bundle.fs)):
        raise InputError(
            f"a block of {block} samples is too slow for stimulation. Use {most} or fewer."
        )


def _start_stimulation(
    rig: "Rig", bundle: Bundle, arm: bool, tally: Tally, stack: ExitStack
) -> "Stimulation":
    from myoedge.stimulation import Stimulation

    stimulation = stack.enter_context(Stimulation(rig, bundle, arm=arm, notify=tally.say))
    tally.stimulation = lambda: stimulation.status
    if rig.log:
        tally.files["stimulation_log"] = str(rig.log)
    return stimulation


def _greeting(stream: Stream, *, wanted: bool, granted: bool) -> str:
    refusal = " Real-time priority was refused: raise `ulimit -r` to 10 for steadier latency."
    return f"Decoding {stream}. Ctrl-C stops.{refusal if wanted and not granted else ''}"
