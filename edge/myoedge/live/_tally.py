"""A run's running totals. The loop writes them and the view reads them; none grows with time."""

import math
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from myobridge.amplifiers import Source, Stream
from myoedge.internal.reasons import WITHHELD, explain_interference, flagged_channels, name_channels
from myoedge.live._block_path import Counters
from myoedge.live._summary import Fault, RunSummary

if TYPE_CHECKING:
    from myoedge.stimulation import Status

_MOST_FAULTS = 1000
_MERGE_FAULTS_S = 1.0
_SETTLING_S = 1.0  # the notches ring at first, and that is withheld like any hum


class Tally(Counters):
    """`facts` are the fields of the summary that are known from the start."""

    def __init__(self, source: str | Source, **facts: Any) -> None:
        self.source = source if isinstance(source, str) else type(source).__name__
        self._facts = facts
        self.stream: Stream | None = None
        self.state = "waiting"
        self.ended = ""
        self.realtime = False
        self.measured_fs: float | None = None
        self.reconnects = self.clipped = 0
        self.discharges: list[int] = []
        self.quality: tuple[float, ...] = ()  # of each unit, now; NaN if it is silent
        self.lost_units: tuple[int, ...] = ()
        self._last_quality: dict[int, float] = {}
        self._ever_lost: set[int] = set()
        self._updates = 0
        self.outputs: NDArray[Any] | None = None
        self.flagged: dict[str, tuple[int, ...]] = {}  # channels, by kind of flag
        self.reason = ""  # of the latest window
        self.interference: str | None = None
        self.withheld: Counter[str] = Counter()  # windows, by likely cause
        self.samples: Counter[str] = Counter()  # by kind of fault
        self.events: Counter[str] = Counter()
        self.files: dict[str, str] = {}
        self.stimulation: Callable[[], Status] | None = None
        self.notices: deque[str] = deque(maxlen=200)
        self._started = datetime.now().astimezone().isoformat(timespec="seconds")
        self._started_s = time.monotonic()
        self._faults: list[Fault] = []
        self._latest: dict[str, tuple[float, int]] = {}  # kind: its time, its place in _faults
        self._flags = b""
        self._ever: defaultdict[str, set[int]] = defaultdict(set)

    def say(self, text: str) -> None:
        """Leave a line for the view. It never waits."""
        self.notices.append(text)

    def fault(self, kind: str, message: str, samples: int = 0) -> None:
        self.events[kind] += 1
        self.samples[kind] += samples
        time_s = time.monotonic() - self._started_s
        latest_s, place = self._latest.get(kind, (-math.inf, 0))
        if time_s - latest_s >= _MERGE_FAULTS_S:
            self.say(f"At sample {self.position}: {message}")
            self._latest[kind] = time_s, len(self._faults)
            if len(self._faults) < _MOST_FAULTS:
                fault = Fault(round(time_s, 3), self.position, kind, message, 1, samples)
                self._faults.append(fault)
        elif place < len(self._faults):
            old = self._faults[place]
            self._faults[place] = replace(old, count=old.count + 1, samples=old.samples + samples)

    def flag_channels(self, flags: NDArray[np.uint8]) -> None:
        if flags.tobytes() == self._flags:
            return
        self._flags = flags.tobytes()
        before, self.flagged = self.flagged, flagged_channels(flags)
        for kind, channels in self.flagged.items():
            self._ever[kind].update(channels)
        if set().union(*self.flagged.values()).difference(*before.values()):
            self.fault("channels", f"channels {name_channels(self.flagged)}. Check the electrodes.")

    def judge_windows(
        self, ends: Sequence[int], reasons: Sequence[str], interference: str | None
    ) -> None:
        settled = _SETTLING_S * self.stream.fs if self.stream else 0
        self.withheld.update(
            reason
            for end, reason in zip(ends, reasons, strict=True)
            if reason in WITHHELD and end >= settled
        )
        if interference and interference != self.interference:
            self.fault("interference", f"{explain_interference(interference)}.")
        self.reason, self.interference = reasons[-1], interference

    def judge_units(self, quality: NDArray[np.float32], lost: NDArray[np.bool_]) -> None:
        self.quality, self.lost_units = (
            tuple(quality.tolist()),
            tuple(np.flatnonzero(lost).tolist()),
        )
        self._last_quality |= {u: q for u, q in enumerate(self.quality) if not math.isnan(q)}
        self._ever_lost.update(self.lost_units)
        self._updates += 1

    def summary(self) -> RunSummary:
        assert self.stream is not None
        return RunSummary(
            source=self.source,
            started=self._started,
            ended=self.ended,
            fs=self.stream.fs,
            n_channels=self.stream.n_channels,
            samples=self.position,
            realtime=self.realtime,
            lost_samples=self.samples["loss"],
            late_samples=self.samples["backlog"],
            repeated_samples=self.samples["repeat"],
            frozen_samples=self.samples["frozen"],
            stalls=self.events["stall"],
            reconnects=self.reconnects,
            discharges=tuple(self.discharges),
            flat_channels=tuple(sorted(self._ever["flat"])),
            saturated_channels=tuple(sorted(self._ever["saturated"])),
            noisy_channels=tuple(sorted(self._ever["noisy"])),
            shorted_channels=tuple(sorted(self._ever["shorted"])),
            filter_updates=self._updates,
            unit_quality=tuple(
                round(self._last_quality[unit], 3) if unit in self._last_quality else None
                for unit in range(len(self.quality))
            ),
            lost_units=self.lost_units,
            ever_lost_units=tuple(sorted(self._ever_lost)),
            withheld=dict(self.withheld),
            clipped=self.clipped,
            latency_ms=self.latency.percentiles_ms(),
            latency_histogram=self.latency.histogram(),
            faults=tuple(self._faults),
            files=dict(self.files),
            stimulation=str(self.stimulation()) if self.stimulation else None,
            measured_fs=self.measured_fs,
            **self._facts,
        )
