"""What a run puts in each of its files."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from myobridge.amplifiers import Stream
from myoedge._core import Decoded
from myoedge.adaptation.internal import Update, updates_file
from myoedge.bundle import Bundle
from myoedge.internal import tsv
from myoedge.internal.atomic import StrPath, is_special
from myoedge.live._loop import Sink
from myoedge.live._piece import Piece
from myoedge.live._tally import Tally
from myoedge.live._writers import Encode, Item, Put, open_file, recording_file


class FileSinks:
    """Each method opens a file on `stack` and gives the sink that fills it; with no path, none."""

    def __init__(self, stack: ExitStack, stream: Stream, tally: Tally, *, live: bool) -> None:
        self._stack, self._stream, self._tally, self._live = stack, stream, tally, live

    def spikes(self, path: StrPath | None) -> list[Sink]:
        if path is None:
            return []

        def encode(items: list[Item]) -> bytes:
            spikes = np.concatenate([rows for _, rows in items])
            return tsv.spike_rows(spikes, self._stream.fs).encode()

        def sink(piece: Piece, decoded: Decoded) -> None:
            if len(decoded.spikes):
                put(None, decoded.spikes)

        put = self._table("spikes", path, tsv.SPIKES_HEADER, encode)
        return [sink]

    def outputs(self, path: StrPath | None, bundle: Bundle) -> list[Sink]:
        if path is None:
            return []

        def encode(items: list[Item]) -> bytes:
            return "".join(tsv.output_rows(*item) for item in items).encode()

        def sink(piece: Piece, decoded: Decoded) -> None:
            if len(decoded.window_ends):
                put(decoded.window_ends, decoded.outputs)

        put = self._table("outputs", path, tsv.outputs_header(bundle.output_names), encode)
        return [sink]

    def raw(self, path: StrPath | None) -> list[Sink]:
        if path is None:
            return []

        def sink(piece: Piece, decoded: Decoded) -> None:
            if len(piece.counts):
                put(piece.first, piece.counts)

        self._tally.files["recording"] = str(path)
        file = recording_file(path, self._stream, self._tally, live=self._live)
        put = self._stack.enter_context(file)
        return [sink]

    def updates(self, recording: StrPath | None, bundle: Bundle) -> Callable[[int, Update], None]:
        """Each update goes to the tally, and beside the recording if there is one."""

        def encode(items: list[Item]) -> bytes:
            return b"".join(updates_file.entry(sample, data.tobytes()) for sample, data in items)

        def on_update(sample: int, update: Update) -> None:
            self._tally.judge_units(update.quality, update.lost)
            if put:
                put(sample, np.frombuffer(update.to_bytes(), np.uint8))

        put = None
        if recording is not None and not is_special(Path(recording)):
            path, header = updates_file.beside(recording), updates_file.header(bundle)
            self._tally.files["updates"] = str(path)
            put = self._stack.enter_context(
                open_file(path, header, encode, self._tally, live=self._live)
            )
        return on_update

    def _table(self, role: str, path: StrPath, header: str, encode: Encode) -> Put:
        self._tally.files[role] = str(path)
        file = open_file(path, header.encode(), encode, self._tally, live=self._live)
        return self._stack.enter_context(file)
