"""A source with its faults dealt with: waiting, the timeline, stalls, backlog, reconnection."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from myobridge.amplifiers import Absent, Block, Disconnected, EndOfStream, Source, Stream
from myobridge.amplifiers.internal import tap_of
from myobridge.errors import InputError, MyoError
from myobridge.internal.tap import Tap
from myoedge.live._block_path import BlockPath, Decoding
from myoedge.live._piece import Piece
from myoedge.live._tally import Tally

HOUSEKEEPING_S = 0.1
"""The longest turn: how long a stop, the files and the view may have to wait."""

_POLL_S = 0.02
_STALL_S = 0.25
_GIVE_UP_ON_STALL_S = 5.0  # a dead TCP or LSL peer is only ever silent
_EXPLAIN_WAIT_AFTER_S = 1.0


class StoppedWaiting(Absent):
    """A stop came before the stream did."""


@dataclass(frozen=True)
class Patience:
    """How much signal to take, and how long to wait for the stream to appear and to come back."""

    duration_s: float | None
    wait_s: float
    reconnect_s: float

    def __post_init__(self) -> None:
        if self.duration_s is not None and not self.duration_s > 0:
            raise InputError(f"the duration must be above 0 seconds, not {self.duration_s}.")
        for seconds in (self.wait_s, self.reconnect_s):
            if not seconds >= 0:
                raise InputError(f"a time to wait must be 0 s or more, not {seconds}.")


class Feed:
    """Call `wait_for_stream`, `route`, and then `turn` until `ended`.

    Without `live`, samples have no age.
    """

    def __init__(
        self,
        source: Source,
        tally: Tally,
        patience: Patience,
        *,
        live: bool = True,
        stop: threading.Event | None,
    ) -> None:
        self._source, self._tally, self._live = source, tally, live
        self._duration_s = patience.duration_s or math.inf
        self._wait_s, self._reconnect_s = patience.wait_s, patience.reconnect_s
        self.stop = stop or threading.Event()
        self._explained = False
        self.connected = False

    @property
    def ended(self) -> bool:
        if self.stop.is_set() and not self._tally.ended:
            self._tally.ended = "stopped"
        return bool(self._tally.ended)

    def wait_for_stream(self, meanwhile: Callable[[], None] = lambda: None) -> Stream:
        self._waiting_since_s = time.monotonic()
        while True:
            try:
                stream = self._source.connect(_POLL_S)
                break
            except Absent as error:
                if self.ended:
                    raise StoppedWaiting(f"stopped with no stream: {error}") from None
                if self._waited_s(error) >= self._wait_s:
                    raise
            meanwhile()
        self._stream = self._tally.stream = stream
        self._last_sample_s = time.monotonic()
        self._begin()
        return stream

    def route(
        self,
        deliver: Callable[[Piece], None],
        decoding: Decoding | None = None,
        least_samples: int = 1,
    ) -> None:
        self._deliver = deliver
        self._end = max(round(min(self._duration_s * self._stream.fs, 2.0**62)), 1)
        self._path = BlockPath(
            self._stream,
            self._tally,
            end=self._end,
            live=self._live,
            decoding=decoding,
            least_samples=least_samples,
        )

    def turn(self, timeout_s: float) -> None:
        """Take blocks until something is due or `timeout_s` is up, and deliver them."""
        position = self._tally.position
        if not self.connected:
            self._reconnect(min(timeout_s, _POLL_S))
        else:
            try:
                ending = self._listen(timeout_s)
            finally:
                self._hand_over()
            if isinstance(ending, Disconnected):
                self._drop(str(ending))
            elif ending:
                self._tally.ended = "end of stream"
        if self._tally.position >= self._end:
            self._tally.ended = "duration"
        elif self._tally.position == position and not self._tally.ended:
            self._mind_silence()

    def flush(self) -> None:
        """Deliver the samples that wait for more, too."""
        self._path.flush()
        self._hand_over()

    def _listen(self, timeout_s: float) -> Disconnected | EndOfStream | None:
        """Through the source's tap while that flows, and else block by block."""
        path, until_s = self._path, time.monotonic() + timeout_s
        while True:
            if self._tap and self._tap.flowing:
                if path.drain(self._tap, timeout_s):
                    self._hear()
                if self._tap.flowing or path.due:
                    return None
                timeout_s = max(until_s - time.monotonic(), 0.0)
            try:
                block = self._source.read(min(timeout_s, _POLL_S))
            except (Disconnected, EndOfStream) as ending:
                return ending
            if block is None:
                return None
            self._place(block)
            if path.due:
                return None
            now_s = time.monotonic()
            path.served(now_s)
            if (timeout_s := until_s - now_s) <= 0:
                return None

    def _hand_over(self) -> None:
        if (piece := self._path.take()) is not None:
            self._deliver(piece)
            self._path.served(time.monotonic())

    def _begin(self) -> None:
        self.connected, self._explained = True, False
        self._tap: Tap | None = None
        self._heard_s = time.monotonic()
        self._tally.state = "waiting"

    def _waited_s(self, error: InputError) -> float:
        waited_s = time.monotonic() - self._waiting_since_s
        if waited_s >= _EXPLAIN_WAIT_AFTER_S and not self._explained:
            self._explained = True
            self._tally.say(f"Waiting: {error}")
        return waited_s

    def _check_patience(self, error: InputError) -> None:
        if self._waited_s(error) >= self._reconnect_s:
            raise MyoError(f"the stream did not come back within {self._reconnect_s:g} s: {error}")

    def _drop(self, cause: str) -> None:
        self._source.close()
        if self._tally.state == "waiting":  # it took the connection, but never sent a sample
            self._check_patience(Absent(cause))
        else:
            self._waiting_since_s = time.monotonic()
        self.connected, self._tally.state = False, "reconnecting"
        self._tally.fault("disconnect", f"{cause} Reconnecting.")

    def _reconnect(self, timeout_s: float) -> None:
        try:
            stream = self._source.connect(timeout_s)
        except InputError as error:
            # A port that has just come back may be busy or forbidden for a moment.
            if not isinstance(error, Absent):
                time.sleep(timeout_s)
            self._check_patience(error)
            return
        if stream != self._stream:
            raise InputError(
                f"{self._tally.source} came back as {stream}, but began as {self._stream}. "
                "Restore the amplifier's settings, and start again."
            )
        self._tally.reconnects += 1
        self._tally.say("Reconnected.")
        self._path.connect()
        self._begin()

    def _mind_silence(self) -> None:
        now_s, tally = time.monotonic(), self._tally
        if tally.state != "reconnecting" and now_s - self._heard_s > _GIVE_UP_ON_STALL_S:
            self._drop(f"no new samples for {_GIVE_UP_ON_STALL_S:g} s.")
        elif tally.state == "running" and now_s - self._heard_s > _STALL_S:
            tally.state = "stalled"
            tally.fault("stall", f"no new samples for {_STALL_S * 1e3:g} ms.")
        # A dead stream must not keep a run of fixed length going for ever.
        overdue_s = now_s - self._last_sample_s - (self._end - tally.position) / self._stream.fs
        if overdue_s > _GIVE_UP_ON_STALL_S:
            tally.ended = "duration"

    def _place(self, block: Block) -> None:
        tally = self._tally
        if block.repeated:
            message = f"{block.repeated} samples came a second time, and were dropped."
            tally.fault("repeat", message, block.repeated)
        if not (len(block.counts) or block.lost):
            return
        if lost := min(block.lost, self._end - tally.position):
            self.flush()
            about = "about " if block.estimated else ""
            tally.fault("loss", f"{about}{lost} samples were lost.", lost)
            self._path.skip(lost)
        self._path.add(block, time.monotonic())
        self._tap = tap_of(self._source)
        self._hear()

    def _hear(self) -> None:
        self._tally.state = "running"
        self._heard_s = self._last_sample_s = time.monotonic()
