"""Set a run up, and take it down in the right order."""

import hashlib
import math
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import numpy as np

from myobridge.amplifiers import Source, Stream, open_source
from myobridge.errors import InputError, MyoError
from myoedge import _tsv
from myoedge._atomic import StrPath, check_destinations
from myoedge._core import Decoded
from myoedge.bundle import Bundle
from myoedge.live import _writers
from myoedge.live._feed import Feed, Piece
from myoedge.live._file_source import FileSource
from myoedge.live._loop import Loop, Sink
from myoedge.live._outlets import Outlets
from myoedge.live._process import low_latency, stop_on_signals
from myoedge.live._summary import RunSummary
from myoedge.live._tally import Tally
from myoedge.live._view import showing
from myoedge.live._writers import Encode, Item, Put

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
) -> RunSummary:
    """Decode a stream until it ends, `duration_s` of it has passed, or it is stopped.

    Args:
        source: "file:REC", a wire such as "serial:PATH", or a `Source`, which gets closed. A file
            goes as fast as it can, except with `rig` or `lsl`, which need it in real time.
        spikes: A TSV file for the discharges.
        outputs: A TSV file for the decoder's outputs.
        record: A file for the raw samples. Only `overwrite` lets it replace one.
        summary: A JSON file for the result. It is written even if the run fails midway.
        lsl: Publish the LSL streams NAME-spikes and NAME-outputs.
        on_decoded: Gets each block's results, on the loop's thread, so it must be quick.
        block: The least number of samples to decode at once; by default whatever has arrived.
            It never changes the results.
        wait_s: How long to wait for the stream to appear.
        reconnect_s: How long to wait for it to come back.
        rig: Drive this stimulator if `arm`, or else show what it would be sent.
        realtime: Ask for real-time priority. A refusal is only noted.
        show: Where to write notices; a terminal also gets the live view.
        stop: Setting it ends the run in good order, as do SIGINT and SIGTERM.
    """
    path = _path_of(source)
    live = path is None or rig is not None or lsl is not None
    _check_options(bundle, block, outputs, rig, arm)
    rig_files = (rig.name, rig.log) if rig else ()
    check_destinations([spikes, outputs, record, summary], [bundle.name, path, *rig_files])
    _writers.check_new_recording(record, overwrite)
    bundle.self_test(kernel)
    tally = Tally(source if isinstance(source, str) else type(source).__name__)
    opened = _open(source, bundle, block, paced=live)
    feed = Feed(
        opened,
        tally,
        live=live,
        duration_s=duration_s,
        wait_s=wait_s,
        reconnect_s=reconnect_s,
        stop=stop,
    )
    loop = None
    try:
        # `urgent` ends first: stimulation and the amplifier stop before any wait for a disk.
        with ExitStack() as patient, opened, ExitStack() as urgent:
            outlets = patient.enter_context(closing(Outlets(lsl, bundle))) if lsl else None
            tally.realtime = live and patient.enter_context(low_latency(realtime))
            patient.enter_context(showing(tally, bundle, show))
            if live:
                urgent.enter_context(stop_on_signals(feed.stop))
            stimulation = _start_stimulation(rig, bundle, arm, tally, urgent) if rig else None
            stream = feed.wait_for_stream(stimulation.tick if stimulation else lambda: None)
            bundle.check_source(stream.fs, stream.n_channels, tally.source)
            loop = Loop(
                bundle,
                stream,
                tally,
                kernel=kernel,
                own_rail=path is None,
                least_samples=block or 1,
                stimulation=stimulation,
            )
            if outlets:
                loop.sinks.append(outlets.push)
            if on_decoded:
                loop.sinks.append(lambda piece, decoded: on_decoded(decoded))
            files = _Files(patient, tally, live)
            loop.sinks += files.tables(bundle, stream, spikes, outputs) + files.raw(stream, record)
            if live:
                tally.say(_greeting(stream, wanted=realtime, granted=tally.realtime))
            loop.run(feed)
    except MyoError as error:
        tally.ended = str(error)
        raise
    finally:
        if loop is not None:
            tally.ended = tally.ended or "interrupted"
            result = tally.summary(
                bundle=bundle.name,
                bundle_sha256=hashlib.sha256(bundle.data).hexdigest(),
                block=block,
                clipped=loop.pipeline.clipped,
            )
            if summary is not None:
                result.save(summary)
    return result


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


class _Files:
    """Opens the run's files on `stack`, and gives the sinks that fill them."""

    def __init__(self, stack: ExitStack, tally: Tally, live: bool) -> None:
        self._stack, self._tally, self._live = stack, tally, live

    def tables(
        self, bundle: Bundle, stream: Stream, spikes: StrPath | None, outputs: StrPath | None
    ) -> list[Sink]:
        def spike_lines(items: list[Item]) -> bytes:
            return _tsv.spike_rows(np.concatenate([rows for _, rows in items]), stream.fs).encode()

        def output_lines(items: list[Item]) -> bytes:
            return "".join(_tsv.output_rows(*item) for item in items).encode()

        put_spikes = self._table("spikes", spikes, _tsv.SPIKES_HEADER, spike_lines)
        header = _tsv.outputs_header(bundle.output_names)
        put_outputs = self._table("outputs", outputs, header, output_lines)

        def sink(piece: Piece, decoded: Decoded) -> None:
            if put_spikes and len(decoded.spikes):
                put_spikes(None, decoded.spikes)
            if put_outputs and len(decoded.window_ends):
                put_outputs(decoded.window_ends, decoded.outputs)

        return [sink]

    def raw(self, stream: Stream, path: StrPath | None) -> list[Sink]:
        if path is None:
            return []
        self._tally.files["recording"] = str(path)
        file = _writers.recording_file(path, stream, self._tally, live=self._live)
        put = self._stack.enter_context(file)
        return [
            lambda piece, decoded: put(piece.first, piece.counts) if len(piece.counts) else None
        ]

    def _table(self, role: str, path: StrPath | None, header: str, encode: Encode) -> Put | None:
        if path is None:
            return None
        self._tally.files[role] = str(path)
        file = _writers.open_file(path, header.encode(), encode, self._tally, live=self._live)
        return self._stack.enter_context(file)
