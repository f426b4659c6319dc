"""`lsl:NAME`: a Lab Streaming Layer inlet."""

import math
import time
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myobridge._lsl import load_pylsl
from myobridge._ports import Disconnected
from myobridge.amplifiers._lsl_format import LslFormat, is_end_mark
from myobridge.amplifiers._lsl_inlet import InletFinder
from myobridge.amplifiers._receiver import Receiver
from myobridge.amplifiers._source import EndOfStream, Stream
from myobridge.amplifiers._wire import Wire

_MOST_SAMPLES = 2048
_STAMP_GAP_S = 0.5  # other programs' stamps jitter, so a shorter gap proves nothing
_NEVER_WRAPS = 1 << 48


class LslSource(Receiver):
    def __init__(self, wire: Wire, uv_per_count: float | None) -> None:
        super().__init__(wire)
        self._counter = wire.indices("counter")
        self._counter_modulus = 1 << wire.choice("counter_bits", (8, 16, 24, 32), 16)
        self._finder = InletFinder(wire, uv_per_count)
        self._lost_error = load_pylsl().util.LostError
        self._format: LslFormat | None = None
        self._replay: float | None = None
        self._first_stamp: float | None = None
        self._detach()

    def _detach(self) -> None:
        self._finder.close()
        self._inlet: Any = None
        self._received = self._guessed = 0
        self._latest_start = -math.inf

    def _attach(self, timeout_s: float) -> Stream:
        self._inlet, self._format, replay = self._finder.open(timeout_s)
        if not self._counter and (replay is None or replay != self._replay):
            self._timeline.forget_counter()
            self._first_stamp = None
        self._replay = replay
        return self._format.stream

    def _receive(self, timeout_s: float) -> None:
        assert self._format is not None
        try:
            rows, stamps = self._inlet.pull_chunk(
                timeout_s, _MOST_SAMPLES, min_samples=1, as_numpy=True
            )
        except self._lost_error as error:
            raise Disconnected(f"{self._wire}: the sender has gone. Restart it.") from error
        if not len(stamps):
            return
        arrival_s, guessed = time.monotonic(), self._guessed
        numbers = self._number(rows, stamps)
        values = rows.take(self._format.columns, axis=1)
        if self._replay is None or not is_end_mark(rows[-1]):
            self._place(values, numbers, arrival_s, estimated=self._guessed > guessed)
            return
        self._place(values[:-1], numbers[:-1], arrival_s, estimated=False)
        if not self._counter:  # the mark's place shows what was lost just before it
            nothing, end = self._format.to_counts(values[:0]), int(numbers[-1])
            self._deliver(self._timeline.place(nothing, arrival_s, end, _NEVER_WRAPS))
        raise EndOfStream(f"{self._wire}: the stream has ended.")

    def _place(
        self, values: NDArray[Any], numbers: NDArray[np.int64], arrival_s: float, estimated: bool
    ) -> None:
        assert self._format is not None
        if (missing := np.isnan(values)).any():
            present = ~missing.all(axis=1)  # a row of NaN is how senders mark a lost sample
            values, numbers = np.where(missing, 0, values)[present], numbers[present]
        if not len(numbers):
            return
        counts = self._format.to_counts(values)
        modulus = self._counter_modulus if self._counter else _NEVER_WRAPS
        (breaks,) = ((numbers[1:] - numbers[:-1]) % modulus != 1).nonzero()
        for start, stop in pairwise([0, *(at + 1 for at in breaks.tolist()), len(numbers)]):
            block = self._timeline.place(
                counts[start:stop], arrival_s, int(numbers[start]), modulus
            )
            self._deliver(replace(block, estimated=True) if estimated and block.lost else block)

    def _number(self, rows: NDArray[Any], stamps: NDArray[np.float64]) -> NDArray[np.int64]:
        """Each sample's place in the stream, from the best evidence that there is."""
        if self._counter:
            return np.nan_to_num(rows[:, self._counter[0]]).astype(np.int64)
        fs = self._timeline.fs
        if self._replay is not None:  # a replay stamps sample n at exactly n / fs after the first
            if self._first_stamp is None:
                self._first_stamp = float(stamps[0])
            return np.rint((stamps - self._first_stamp) * fs).astype(np.int64)
        # Each stamp implies a time at which the stream started. A loss makes that time leap past
        # all earlier ones; stamps that are bunched or uneven do not.
        received = self._received + np.arange(len(stamps))
        starts = np.nan_to_num(stamps) - received / fs
        before = self._latest_start if self._received else starts[0]
        latest = np.maximum.accumulate(np.concatenate([[before], starts]))
        leaps = np.diff(latest)
        guessed = self._guessed + np.cumsum(np.rint(leaps * fs) * (leaps > _STAMP_GAP_S))
        self._received += len(stamps)
        self._guessed, self._latest_start = int(guessed[-1]), float(latest[-1])
        return received + guessed.astype(np.int64)
