"""One unbroken recording, with cues that are timed by its own samples."""

import time
from collections import deque
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from myoedge.live.internal import Piece, Tally, recording_file
from myohost.console._amplifier import Signal
from myohost.console._electrodes import levels_uv
from myohost.console._server import Json
from myohost.console._visit import Series
from myohost.cues import REST, ramp_level
from myohost.recording import Event

_LEAD_S = 4.0
_UNSEEN_S = 1.0  # a cue that no page has shown for this long cannot have been followed
_ABANDONED_S = 5.0
_MOST_LOST = 0.05
_EFFORT_EVERY_S = 0.1


@dataclass
class _Turn:
    """A movement and the rest after it, in samples of the take. The first has only a rest."""

    task: str | None
    start: int
    relax: int
    stop: int
    lost_before: int
    spoilt: bool = False


class Take:
    """Call `advance` often, until it gives the reason for the end, and then `close`.

    Attributes:
        note: What last became of a repetition that does not count.
    """

    def __init__(self, series: Series, signal: Signal) -> None:
        self.series, self.signal, self.note = series, signal, ""
        self._number, self._fs = max(series.takes, default=0) + 1, signal.stream.fs
        self._first: int | None = None
        self._position = self._lost = 0
        self._turn = _Turn(None, 0, 0, round(_LEAD_S * self._fs), 0)
        self._seen_s = time.monotonic()
        self._effort = _Effort()
        self._tally, self._files = Tally(series.name), ExitStack()
        path = series.file(".myorec", self._number)
        self._put = self._files.enter_context(
            recording_file(path, signal.stream, self._tally, live=True)
        )
        series.takes[self._number] = []
        signal.listener = self._hear

    def _hear(self, piece: Piece) -> None:
        if len(piece.counts):
            self._first = piece.first if self._first is None else self._first
            first = piece.first - self._first
            self._put(first, piece.counts)
            self._lost += first - self._position + piece.frozen
            self._position = first + len(piece.counts)

    def close(self) -> None:
        """Raises `MyoError` if the file is incomplete."""
        self.signal.listener = None
        self._files.close()

    def redo(self) -> None:
        self._spoil("it was discarded")

    def advance(self) -> str | None:
        unseen_s, turn = time.monotonic() - self._seen_s, self._turn
        if self._tally.events["disk"]:
            return "The disk failed, so recording stopped."
        if unseen_s > _ABANDONED_S:
            return "No page was showing the cues, so recording stopped."
        if unseen_s > _UNSEEN_S:
            self._spoil("no page was showing its cue")
        if self._position < turn.stop:
            return None
        if self._lost - turn.lost_before > _MOST_LOST * (turn.stop - turn.start):
            self._spoil("too many of its samples were lost")
        if not turn.spoilt:
            spans = [(turn.start, turn.relax, turn.task), (turn.relax, turn.stop, REST)]
            cues = [Event(a / self._fs, (b - a) / self._fs, name) for a, b, name in spans if name]
            self.series.add(self._number, cues)
        if not (pending := self.series.pending()):
            return "All repetitions are recorded."
        plan = self.series.plan
        relax = turn.stop + round(plan.hold_s * self._fs)
        stop = relax + round(plan.rest_s * self._fs)
        self._turn = _Turn(pending[0], turn.stop, relax, stop, self._lost)
        return None

    def _spoil(self, why: str) -> None:
        if self._turn.task and not self._turn.spoilt:
            self.note = f"“{self._turn.task}” will come again, since {why}."
        self._turn.spoilt = True

    @property
    def asked(self) -> tuple[str, float]:
        """The movement now, and how much of it."""
        turn, position = self._turn, self._position
        if turn.task is None or position >= turn.relax:
            return REST, 0.0
        share = (position - turn.start) / (turn.relax - turn.start)
        return turn.task, float(ramp_level(share)) if self.series.plan.kind == "ramp" else 1.0

    def show(self) -> Json:
        """For the page that displays the cues."""
        self._seen_s, turn, (cue, level) = time.monotonic(), self._turn, self.asked
        start, stop = (turn.relax, turn.stop) if cue == REST else (turn.start, turn.relax)
        later = self.series.pending(*([turn.task] if turn.task and not turn.spoilt else []))
        shown: Json = {
            "cue": cue,
            "left_s": max(stop - self._position, 0) / self._fs,
            "length_s": (stop - start) / self._fs,
            "next": REST if cue != REST else next(iter(later), None),
            "redoable": bool(turn.task) and not turn.spoilt,
            "lost": self._lost,
        }
        if self.series.plan.kind == "ramp":
            self._effort.measure(self.signal, self._position / self._fs, cue, level)
            shown["ramp"] = self._course(bool(later)) | self._effort.describe()
        return shown

    def _course(self, goes_on: bool) -> Json:
        """The line to follow through this turn and the next, in seconds of the take."""
        turn, hold_s, shares = self._turn, self.series.plan.hold_s, np.linspace(0, 1, 11)
        starts = [turn.start] * bool(turn.task) + [turn.stop] * goes_on
        times_s = [float(t) for start in starts for t in start / self._fs + hold_s * shares]
        levels = ramp_level(shares).tolist() * len(starts)
        return {"now_s": self._position / self._fs, "asked_s": times_s, "asked": levels}


class _Effort:
    """The EMG's amplitude, from 0 at rest to 1 at the first top of each movement's ramp."""

    def __init__(self) -> None:
        self._rest: deque[float] = deque(maxlen=100)
        self._tops: dict[str, list[float]] = {}
        self._scales: dict[str, float] = {}
        self._task = ""
        self._trace: deque[tuple[float, float]] = deque(maxlen=100)
        self._due_s = 0.0

    def measure(self, signal: Signal, now_s: float, cue: str, level: float) -> None:
        if now_s < self._due_s:
            return
        self._due_s, amplitude = now_s + _EFFORT_EVERY_S, float(np.median(levels_uv(signal)))
        self._task = self._task if cue == REST else cue
        if cue == REST:
            self._rest.append(amplitude)
        elif cue not in self._scales and level == 1:
            self._tops.setdefault(cue, []).append(amplitude)
        elif cue not in self._scales and cue in self._tops:
            self._scales[cue] = float(np.median(self._tops[cue]))
        if self._task in self._scales and self._rest:
            rest = float(np.median(self._rest))
            self._trace.append(
                (now_s, (amplitude - rest) / max(self._scales[self._task] - rest, 1))
            )

    def describe(self) -> Json:
        return {"effort_s": [s for s, _ in self._trace], "effort": [e for _, e in self._trace]}
