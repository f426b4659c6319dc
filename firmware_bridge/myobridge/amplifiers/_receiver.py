"""The part of a source that is the same on every wire: waiting, queueing and reconnecting."""

import time
from abc import abstractmethod
from collections import deque
from dataclasses import replace

import numpy as np

from myobridge._ports import Absent, Disconnected, Refused
from myobridge._wire import Wire
from myobridge.amplifiers._source import Block, EndOfStream, Source, Stream
from myobridge.amplifiers._timeline import Timeline
from myobridge.internal.tap import Tap

_RETRY_S = 0.05


class Receiver(Source):
    """A driver fills in `_attach`, `_receive` and `_detach`, and hands blocks to `_deliver`.

    One that has a `Tap` sets `_tap`, and fills in `_begun` and `_resume`.
    """

    _tap: Tap | None = None

    def __init__(self, wire: Wire) -> None:
        wire.indices("channels")  # a slip in the text should not wait for the device
        self._wire = wire
        self._stream: Stream | None = None
        self._has_connected = False
        self._timeline = Timeline(0.0)
        self._blocks: deque[Block] = deque()
        self._ending: Disconnected | EndOfStream | None = None
        self._lent: Tap | None = None

    @abstractmethod
    def _attach(self, timeout_s: float) -> Stream:
        """Get further towards a running stream, or raise `Absent` with what is missing."""

    @abstractmethod
    def _receive(self, timeout_s: float) -> None:
        """Wait for input once, and deliver what it completes."""

    @abstractmethod
    def _detach(self) -> None:
        """Drop the connection, if there is one."""

    def _begun(self, counter: int) -> bytes | None:
        """What has been read of the frame with that counter; None if that is not the next one."""
        return None

    def _resume(self, unread: bytes, n_samples: int) -> None:
        """Go on from the tap, which took `n_samples`, and deliver what `unread` completes."""

    def connect(self, timeout_s: float) -> Stream:
        deadline = time.monotonic() + timeout_s
        while self._stream is None:
            started_s = time.monotonic()
            try:
                self._stream = self._attach(min(max(deadline - started_s, 0.0), _RETRY_S))
            except (Absent, Disconnected, Refused) as error:
                # Just after replugging, a port is briefly root's, or is being probed for a modem.
                if isinstance(error, Refused) and not self._has_connected:
                    raise
                if isinstance(error, Disconnected):
                    self._detach()
                if time.monotonic() >= deadline:
                    raise Absent(str(error)) from None
                time.sleep(max(min(started_s + _RETRY_S / 5, deadline) - time.monotonic(), 0.0))
        self._timeline.fs = self._stream.fs
        self._has_connected = True
        return self._stream

    def read(self, timeout_s: float) -> Block | None:
        if self._stream is None:
            raise Disconnected(f"{self._wire} is not connected. Call connect first.")
        deadline = time.monotonic() + timeout_s
        while not self._blocks:
            if self._ending is not None:
                ending = self._ending
                self._reset()
                raise ending
            try:
                self._take_back()
                if not self._blocks:
                    self._receive(min(max(deadline - time.monotonic(), 0.0), 1.0))
            except (Disconnected, EndOfStream) as error:
                self._ending = error
            if not self._blocks and self._ending is None and time.monotonic() >= deadline:
                return None
        return self._next_run()

    def close(self) -> None:
        self._reset()

    def _lend(self) -> Tap | None:
        in_step = self._timeline.in_step
        if self._lent is None and self._tap and in_step and not (self._blocks or self._ending):
            counter, arrival_s = in_step
            if (begun := self._begun(counter)) is not None:
                self._tap.start(begun, counter, arrival_s)
                self._lent = self._tap
        return self._lent

    def _take_back(self) -> None:
        if tap := self._lent:
            self._resume(self._stop_tap(tap), tap.n_samples)

    def _stop_tap(self, tap: Tap) -> bytes:
        self._lent = None
        self._timeline.follow(tap.n_samples, tap.arrival_s)
        return tap.stop()

    def _deliver(self, block: Block) -> None:
        if len(block.counts) or block.lost or block.repeated:
            self._blocks.append(block)

    def _reset(self) -> None:
        if self._lent:
            self._stop_tap(self._lent)
        self._detach()
        self._blocks.clear()
        self._stream = self._ending = None
        self._timeline.interrupt()

    def _next_run(self) -> Block:
        first = self._blocks.popleft()
        parts = [first.counts]
        while self._blocks and _follows_on(self._blocks[0]):
            parts.append(self._blocks.popleft().counts)
        return first if len(parts) == 1 else replace(first, counts=np.concatenate(parts))


def tap_of(source: Source) -> Tap | None:
    """A tap that goes on from the last `read` of `source`, until the next. Few wires have one."""
    return source._lend() if isinstance(source, Receiver) else None


def _follows_on(block: Block) -> bool:
    return not (block.lost or block.repeated or block.estimated)
