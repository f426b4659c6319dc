"""`lsl:NAME`: a Lab Streaming Layer inlet."""

import math
import time
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myobridge._lsl import load_pylsl
from myobridge._ports import Absent, Disconnected
from myobridge.amplifiers._lsl_format import LslFormat, fact, read_format
from myobridge.amplifiers._receiver import Receiver
from myobridge.amplifiers._source import EndOfStream, Stream
from myobridge.amplifiers._wire import Wire
from myobridge.errors import InputError

_RESOLVE_S = 0.6
_REPLY_S = 3.0
_BUFFER_S = 2.0
_LONGEST_BUFFER_S = 3600
_MOST_SAMPLES = 2048
_STAMP_GAP_S = 0.5  # other programs' stamps jitter, so a shorter gap proves nothing
_NEVER_WRAPS = 1 << 48


class LslSource(Receiver):
    def __init__(self, wire: Wire, uv_per_count: float | None) -> None:
        super().__init__(wire)
        self._preferred_step = uv_per_count
        self._buffer_s = wire.positive("buffer_s")
        self._counter = wire.indices("counter")
        self._counter_modulus = 1 << wire.choice("counter_bits", (8, 16, 24, 32), 16)
        self._pylsl = load_pylsl()
        self._format: LslFormat | None = None
        self._run: float | None = None
        self._first_stamp: float | None = None
        self._n_samples: float | None = None
        self._detach()

    def _detach(self) -> None:
        self._inlet: Any = None
        self._received = self._guessed = 0
        self._latest_start = -math.inf

    def _attach(self, timeout_s: float) -> Stream:
        found = self._find()
        try:
            info = self._pylsl.StreamInlet(found, recover=False).info(_REPLY_S)
            self._format = read_format(self._wire, info, self._preferred_step)
            self._adopt(info)
            # With `recover`, a dead sender looks like silence and may return with another scale.
            self._inlet = self._pylsl.StreamInlet(found, self._buffer_for(info), recover=False)
            self._inlet.open_stream(_REPLY_S)
        except (self._pylsl.util.LostError, self._pylsl.util.TimeoutError) as error:
            raise Disconnected(
                f"{self._wire} is on {found.hostname()}, but does not answer. "
                "Open the ports 16571-16604 in the firewall there."
            ) from error
        return self._format.stream

    def _fits(self, info: Any) -> bool:
        wanted = self._wire.options
        return (
            info.name() == self._wire.address
            and wanted.get("source_id", info.source_id()) == info.source_id()
            and wanted.get("host", info.hostname()) == info.hostname()
        )

    def _find(self) -> Any:
        for _ in range(2):  # a sender that restarts during one search answers it twice
            visible = self._pylsl.resolve_streams(_RESOLVE_S)
            matches = list(filter(self._fits, visible))
            if len(matches) <= 1:
                break
        else:
            raise InputError(
                f"{self._wire} is ambiguous: it fits {_listed(matches)}. "
                "Add ,source_id=ID or ,host=NAME, or stop all senders but one."
            )
        if not matches:
            raise Absent(
                f"{self._wire}: there is no such LSL stream. Start its sender, or check the name, "
                f"the network and the firewall. Streams in sight: {_listed(visible) or 'none'}."
            )
        return matches[0]

    def _adopt(self, info: Any) -> None:
        if self._counter and (len(self._counter) > 1 or self._counter[0] >= info.channel_count()):
            raise self._wire.refuse("counter", f"one column within 0-{info.channel_count() - 1}")
        run = fact(info, "run")
        if not self._counter and (run is None or run != self._run):
            self._timeline.forget_counter()
            self._first_stamp = None
        self._run, self._n_samples = run, fact(info, "samples")

    def _buffer_for(self, info: Any) -> int:
        """Whole seconds of signal. LSL cannot slow a sender down, so a fast replay gets more."""
        seconds = self._buffer_s or _BUFFER_S * max(fact(info, "speed") or 1.0, 1.0)
        whole_s = (self._n_samples or math.inf) / info.nominal_srate() + 1
        return math.ceil(min(seconds, whole_s, _LONGEST_BUFFER_S))

    def _receive(self, timeout_s: float) -> None:
        assert self._format is not None
        try:
            rows, stamps = self._inlet.pull_chunk(
                timeout_s, _MOST_SAMPLES, min_samples=1, as_numpy=True
            )
        except self._pylsl.util.LostError as error:
            raise Disconnected(f"{self._wire}: the sender has gone. Restart it.") from error
        if not len(stamps):
            return
        arrival_s, guessed = time.monotonic(), self._guessed
        numbers = self._number(rows, stamps)
        values = rows.take(self._format.columns, axis=1)
        self._place(values, numbers, arrival_s, estimated=self._guessed > guessed)
        if self._n_samples is not None and numbers[-1] + 1 >= self._n_samples:
            raise EndOfStream(f"{self._wire}: the stream has ended.")

    def _place(
        self, values: NDArray[Any], numbers: NDArray[np.int64], arrival_s: float, estimated: bool
    ) -> None:
        assert self._format is not None
        present = ~np.isnan(values).all(axis=1)  # a row of NaN is how senders mark a lost sample
        if not present.any():
            return
        counts, numbers = self._format.to_counts(values[present]), numbers[present]
        modulus = self._counter_modulus if self._counter else _NEVER_WRAPS
        breaks = np.flatnonzero(np.diff(numbers) % modulus != 1) + 1
        for start, stop in pairwise([0, *breaks.tolist(), len(numbers)]):
            block = self._timeline.place(
                counts[start:stop], arrival_s, int(numbers[start]), modulus
            )
            self._deliver(replace(block, estimated=True) if estimated and block.lost else block)

    def _number(self, rows: NDArray[Any], stamps: NDArray[np.float64]) -> NDArray[np.int64]:
        """Each sample's place in the stream, from the best evidence that there is."""
        if self._counter:
            return np.nan_to_num(rows[:, self._counter[0]]).astype(np.int64)
        fs = self._timeline.fs
        if self._run is not None:  # a replay stamps sample n at exactly n / fs after the first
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


def _listed(streams: list[Any]) -> str:
    return ", ".join(
        sorted(
            f"{info.name()!r} (host {info.hostname()!r}, source_id {info.source_id()!r})"
            for info in streams
        )
    )
