"""A pipeline whose filters follow the signal."""

import numpy as np
from numpy.typing import ArrayLike

from myobridge.errors import InputError
from myoedge._core import Decoded, Pipeline
from myoedge.adaptation._schedule import Schedule, Supplier
from myoedge.adaptation._solver import Update


class Adaptation:
    """Feeds a pipeline, and solves its filters again for the signal every 0.5 s.

    It solves within `process`, so it suits files; `myoedge.live.run` solves in another process.
    Updates fall on fixed samples, so the results are the same for any block size.

    Args:
        pipeline: A new one, which from now on must be fed only through this object.

    Attributes:
        quality: For each unit, the silhouette (SIL) of its last few seconds of discharges, up to 1;
            NaN if it has had too few.
        lost: For each unit, whether its source has stopped being clearly that unit's.

    Raises:
        InputError: The bundle is not `adaptive`.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        if not pipeline.bundle.adaptive:
            raise InputError(f"{pipeline.bundle.name} holds nothing to adapt from. Train it again.")
        self._pipeline = pipeline
        self._schedule = Schedule(pipeline, None, self._note)
        self.quality = np.full(pipeline.n_units, np.nan, np.float32)
        self.lost = np.zeros(pipeline.n_units, bool)

    def process(self, counts: ArrayLike) -> Decoded:
        """As `Pipeline.process`, for a block of `counts`, samples x channels."""
        pipeline, schedule, counts = self._pipeline, self._schedule, np.array(counts)
        if counts.ndim != 2:
            return pipeline.process(counts)  # which says what is wrong
        schedule.follow(counts[:0])
        parts: list[Decoded] = []
        while len(counts) or not parts:
            size = int(min(schedule.next_event - pipeline.n_samples, len(counts)))
            parts.append(pipeline.process(counts[:size]))
            schedule.follow(counts[:size])
            counts = counts[size:]
        return pipeline._joined(parts)

    def skip(self, n_samples: int) -> None:
        """As `Pipeline.skip`, for `n_samples` that were lost."""
        self._schedule.skip(n_samples)

    def restore(self) -> None:
        """Return to the trained filters, and adapt no more."""
        self._pipeline._restore_filters()
        self._schedule.end()

    def _note(self, sample: int, update: Update) -> None:
        self.quality, self.lost = update.quality, update.lost


def drive(pipeline: Pipeline, supplier: Supplier | None) -> Adaptation:
    """With updates from elsewhere."""
    adaptation = Adaptation(pipeline)
    adaptation._schedule = Schedule(pipeline, supplier, adaptation._note)
    return adaptation
