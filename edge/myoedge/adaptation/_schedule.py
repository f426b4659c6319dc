"""When the signal goes to the solver, and when its filters go to the core."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

from numpy.typing import NDArray

from myoedge._core import Pipeline
from myoedge.adaptation._solver import Segment, Solver, Update
from myoedge.bundle import Bundle

SEGMENT_S = 0.5
DELAY_S = 0.25  # from a segment's end to its update: the time that a live solver has

OnUpdate = Callable[[int, Update], None]


class Supplier(Protocol):
    """Where updates come from. No call may wait, if the signal is live."""

    def submit(self, segment: Segment, due: int) -> None:
        """`due` is the sample from which the segment's update is to hold."""

    def next_due(self) -> float:
        """Of the oldest update that has not been taken; infinite if there is none."""

    def take(self) -> Update | None:
        """That update, or None if it is not ready."""


class _AtOnce:
    def __init__(self, bundle: Bundle) -> None:
        self._bundle = bundle
        self._updates: deque[tuple[int, Update]] = deque()

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self._bundle)

    def submit(self, segment: Segment, due: int) -> None:
        self._updates.append((due, self._solver.solve(segment)))

    def next_due(self) -> float:
        return self._updates[0][0] if self._updates else math.inf

    def take(self) -> Update:
        return self._updates.popleft()[1]


class Schedule:
    """Follows a pipeline that another feeds, and must be told of each sample once.

    Args:
        pipeline: A new one.
        supplier: None solves at once, within `follow`.
        on_update: Gets each update, with the sample from which it holds.

    Attributes:
        next_event: The pipeline may not pass this sample before `follow` is called.
    """

    def __init__(self, pipeline: Pipeline, supplier: Supplier | None, on_update: OnUpdate) -> None:
        self._pipeline, self._on_update = pipeline, on_update
        self._supplier = supplier or _AtOnce(pipeline.bundle)
        self._period, self._delay = round(SEGMENT_S * pipeline.fs), round(DELAY_S * pipeline.fs)
        self._segment: list[NDArray[Any] | int] = []
        self._boundary: float = pipeline.n_samples + self._period
        self.next_event: float = 0

    def follow(self, counts: NDArray[Any]) -> None:
        """The pipeline has taken `counts`, which may be none. Do what is due before the next."""
        if self._boundary == math.inf:
            return
        if len(counts):
            self._segment.append(counts)
        if self._pipeline.n_samples >= self.next_event:
            self._act()

    def skip(self, n_samples: int) -> None:
        """Move the pipeline past a gap. Call `follow` before the next sample."""
        start = self._pipeline.n_samples
        self._pipeline.skip(n_samples)
        if self._boundary == math.inf:
            return
        if start + n_samples >= self._boundary:
            self._add_gap(int(self._boundary - start))
            start = int(self._boundary)
            self._close_segment()
            self._boundary += (self._pipeline.n_samples - start) // self._period * self._period
        self._add_gap(self._pipeline.n_samples - start)
        self.next_event = 0

    def end(self) -> None:
        self._boundary = self.next_event = math.inf
        self._segment.clear()

    def _add_gap(self, n_samples: int) -> None:
        """Gaps are joined, so that it does not matter in how many pieces one was declared."""
        if self._segment and isinstance(last := self._segment[-1], int):
            self._segment[-1] = last + n_samples
        elif n_samples:
            self._segment.append(n_samples)

    def _close_segment(self) -> None:
        if not all(isinstance(part, int) for part in self._segment):
            self._supplier.submit(self._segment, int(self._boundary) + self._delay)
            self._segment = []
        self._boundary += self._period

    def _act(self) -> None:
        """A late update is looked for again shortly."""
        now, supplier = self._pipeline.n_samples, self._supplier
        if now == self._boundary:
            self._close_segment()
        while (due := supplier.next_due()) <= now and (update := supplier.take()) is not None:
            if now - due >= self._period:  # it speaks of a signal that is long past
                update = replace(update, clear=False)
            update.give_filters(self._pipeline)
            self._pipeline._vouch(update.clear)
            self._on_update(now, update)
        due = supplier.next_due()
        self.next_event = min(self._boundary, due if due > now else now + self._delay // 16 + 1)
