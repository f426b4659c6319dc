"""The amplifier, read by a thread that does nothing else, so that no page can cost a sample."""

import math
import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from myobridge.amplifiers import Absent, Source, Stream
from myobridge.errors import MyoError
from myoedge.live.internal import Feed, Patience, Piece, Tally

_KEPT_S = 4.0
_TURN_S = 0.02
_RETRY_S = 0.5


class Signal:
    """The last seconds of one connection, in microvolts. Lost samples are NaN.

    Attributes:
        position: The number of the next sample.
        listener: Gets each piece on the amplifier's thread, so it must not wait.
    """

    def __init__(self, stream: Stream, tally: Tally) -> None:
        self.stream, self.tally, self.position = stream, tally, 0
        self.listener: Callable[[Piece], None] | None = None
        self._ring = np.empty((round(_KEPT_S * stream.fs), stream.n_channels), np.float32)
        self._lock = threading.Lock()

    def add(self, piece: Piece) -> None:
        if listener := self.listener:
            listener(piece)
        size, stop = len(self._ring), piece.first + len(piece.counts)
        rows = piece.counts[-size:] * np.float32(self.stream.uv_per_count)
        with self._lock:
            self._ring[np.arange(max(self.position, piece.first - size), piece.first) % size] = (
                np.nan
            )
            self._ring[np.arange(stop - len(rows), stop) % size] = rows
            self.position = stop

    def since(self, first: int, channels: slice = slice(None)) -> tuple[int, NDArray[np.float32]]:
        """The rows from `first` on that are still kept, and the number of the first of them."""
        with self._lock:
            first = max(first, self.position - len(self._ring), 0)
            return first, self._ring[np.arange(first, self.position) % len(self._ring), channels]

    def last(self, seconds: float, channels: slice = slice(None)) -> NDArray[np.float32]:
        return self.since(self.position - round(seconds * self.stream.fs), channels)[1]


class Amplifier:
    """Waits for the source, and for its return, until `close`."""

    def __init__(self, source: Source, name: str) -> None:
        self._source, self._name = source, name
        self._signal: Signal | None = None
        self._problem = "Connecting."
        self._stop = threading.Event()
        self.thread = threading.Thread(target=self._work, daemon=True)
        self.thread.start()

    @property
    def signal(self) -> Signal | None:
        """None unless samples are coming."""
        signal = self._signal
        return signal if signal and signal.tally.state == "running" else None

    @property
    def problem(self) -> str:
        """Why there is no `signal`."""
        if (signal := self._signal) is None:
            return self._problem
        if signal.tally.state == "reconnecting":
            return "The amplifier is disconnected. Plug it in again, and it will be found."
        return "" if self.signal else "The amplifier is connected, but sends no samples."

    def close(self) -> None:
        """Returns at once, since ending an ssh can take seconds, and a Stop may be waiting."""
        self._stop.set()

    def _work(self) -> None:
        with self._source:
            while not self._stop.is_set():
                try:
                    self._read()
                    self._problem = "The stream has ended."
                except Absent as error:  # the source keeps its progress
                    self._problem = str(error)
                    continue
                except (MyoError, OSError) as error:
                    self._problem = str(error)
                finally:
                    self._signal = None
                self._source.close()
                self._stop.wait(_RETRY_S)

    def _read(self) -> None:
        tally = Tally(self._name)
        feed = Feed(self._source, tally, Patience(None, _RETRY_S, math.inf), stop=self._stop)
        self._signal = Signal(feed.wait_for_stream(), tally)
        feed.route(self._signal.add)
        while not feed.ended:
            feed.turn(_TURN_S)
