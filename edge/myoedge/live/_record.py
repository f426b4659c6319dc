"""Save a stream without decoding it."""

import math
import threading
from contextlib import ExitStack
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from myobridge.amplifiers import Source, Stream, open_source
from myobridge.errors import InputError, MyoError
from myoedge._format import CHANNEL_FLAGS
from myoedge.internal.atomic import StrPath
from myoedge.internal.destinations import check_destinations
from myoedge.internal.file_kinds import RECORDING
from myoedge.internal.process import stop_on_signals
from myoedge.live._feed import HOUSEKEEPING_S, Feed, Patience
from myoedge.live._piece import Piece
from myoedge.live._summary import RunSummary
from myoedge.live._tally import Tally
from myoedge.live._view import showing
from myoedge.live._writers import recording_file

_FLAG_EVERY_S = 0.25


def record(
    source: str | Source,
    path: StrPath,
    *,
    duration_s: float | None = None,
    overwrite: bool = False,
    wait_s: float = 10.0,
    reconnect_s: float = math.inf,
    show: TextIO | None = None,
    stop: threading.Event | None = None,
) -> RunSummary:
    """Save a stream's samples, so that a crash loses at most the last second.

    Args:
        source: A wire such as "serial:PATH", or a `Source`, which gets closed.
        path: The file to write. `myohost` reads it under any name.
        duration_s: Stop after this much signal, lost samples included; by default, at its end.
        overwrite: Let `path` replace an earlier recording.
        wait_s: How long to wait for the stream to appear.
        reconnect_s: How long to wait for it to come back.
        show: Where to write notices; a terminal also gets the live view.
        stop: Setting it ends the recording in good order, as do SIGINT and SIGTERM.

    Returns:
        The recording's totals and faults.

    Raises:
        InputError: The wire is wrong or absent, or `path` may not be replaced.
        MyoError: No samples came, the stream did not come back, or the file is incomplete.
    """
    check_destinations([(path, RECORDING)], overwrite=overwrite)
    if isinstance(source, str) and source.startswith("file:"):
        raise InputError(f"{source} is a recording already. Give a wire, such as serial:PATH.")
    tally = Tally(source)
    opened = open_source(source) if isinstance(source, str) else source
    feed = Feed(opened, tally, Patience(duration_s, wait_s, reconnect_s), stop=stop)
    with showing(tally, None, show), ExitStack() as files, opened, stop_on_signals(feed.stop):
        stream = feed.wait_for_stream()
        put = files.enter_context(recording_file(path, stream, tally, live=True))
        tally.files["recording"] = str(path)
        watch = _ChannelWatch(stream, tally)

        def deliver(piece: Piece) -> None:
            if len(piece.counts):
                put(piece.first, piece.counts)
                watch.add(piece.counts)

        feed.route(deliver)
        while not feed.ended:
            feed.turn(HOUSEKEEPING_S)
            if tally.events["disk"]:
                tally.ended = "disk"
    if tally.position == tally.samples["loss"]:
        raise MyoError(f"{tally.source} sent no samples, so {path} holds none. Record again.")
    return tally.summary()


class _ChannelWatch:
    """Flags dead and railed electrodes while there is still time to fix them."""

    def __init__(self, stream: Stream, tally: Tally) -> None:
        self._tally = tally
        self._rail = 2 ** (stream.bits - 1) - 1
        self._rows_per_check = stream.fs * _FLAG_EVERY_S
        self._gathered: list[NDArray[np.int32]] = []
        self._rows = 0

    def add(self, counts: NDArray[np.int32]) -> None:
        self._gathered.append(counts)
        self._rows += len(counts)
        if self._rows < self._rows_per_check:
            return
        rows, self._gathered, self._rows = np.concatenate(self._gathered), [], 0
        railed = (np.abs(rows) >= self._rail).mean(axis=0) > 0.1
        flags = np.where(
            railed, CHANNEL_FLAGS["saturated"], CHANNEL_FLAGS["flat"] * (np.ptp(rows, axis=0) == 0)
        )
        self._tally.flag_channels(flags.astype(np.uint8))
