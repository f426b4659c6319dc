"""The inner loop: from the feed through the core to stimulation, and only then to the rest."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from myobridge.amplifiers import Stream
from myoedge._core import Decoded, Pipeline
from myoedge.bundle import Bundle
from myoedge.internal.counts import round_to_counts
from myoedge.live._feed import POLL_S, Feed, Piece
from myoedge.live._tally import Tally

if TYPE_CHECKING:
    from myoedge.adaptation import Adaptation
    from myoedge.stimulation import Stimulation

Sink = Callable[[Piece, Decoded], None]

_SAME_STEP = 1e-4


def step_ratio(stream: Stream, bundle: Bundle) -> float:
    """The bundle's counts in one of the stream's; exactly 1 if only rounding parts them."""
    ratio = stream.uv_per_count / bundle.uv_per_count
    return 1.0 if math.isclose(ratio, 1, rel_tol=_SAME_STEP) else ratio


class Loop:
    """Decodes as soon as `least_samples` have gathered. No sink may block a live loop."""

    def __init__(
        self,
        pipeline: Pipeline,
        stream: Stream,
        tally: Tally,
        sinks: list[Sink],
        stimulation: "Stimulation | None",
        *,
        least_samples: int,
        adaptation: "Adaptation | None" = None,
    ) -> None:
        self._pipeline, self._ratio = pipeline, step_ratio(stream, pipeline.bundle)
        self._decoder = adaptation or pipeline
        self._tally, self._sinks, self._stimulation = tally, sinks, stimulation
        self._least_samples, self._has_outputs = least_samples, bool(pipeline.output_names)
        self._gathered: list[Piece] = []
        self._n_gathered = 0
        self._told_of_drop = False
        if stimulation:
            stimulation.announce_to(pipeline)
        tally.discharges = [0] * pipeline.n_units

    def run(self, feed: Feed) -> None:
        stimulation = self._stimulation
        while not feed.ended:
            piece = feed.read(min(stimulation.timeout_s, POLL_S) if stimulation else POLL_S)
            if piece is not None:
                self._gather(piece)
            elif not feed.connected and stimulation and not self._told_of_drop:
                stimulation.stop("stale", "the stream is disconnected")
            self._told_of_drop = not feed.connected
            if stimulation:
                stimulation.tick()
        self._flush()

    def _gather(self, piece: Piece) -> None:
        if piece.lost:
            self._flush()
        self._gathered.append(piece)
        self._n_gathered += len(piece.counts)
        if self._n_gathered >= self._least_samples:
            self._flush()

    def _flush(self) -> None:
        pieces, self._gathered, self._n_gathered = self._gathered, [], 0
        if len(pieces) == 1:
            self._decode(pieces[0])
        elif pieces:
            counts = np.concatenate([piece.counts for piece in pieces])
            self._decode(
                replace(pieces[-1], first=pieces[0].first, lost=pieces[0].lost, counts=counts)
            )

    def _decode(self, piece: Piece) -> None:
        pipeline, tally = self._pipeline, self._tally
        if piece.lost:
            self._decoder.skip(piece.lost)
        counts = piece.counts if self._ratio == 1 else round_to_counts(piece.counts * self._ratio)
        decoded = self._decoder.process(counts)
        flags, reasons, interference = (
            pipeline.channel_flags,
            decoded.reasons,
            pipeline.interference,
        )
        if self._stimulation:
            new = 0 if piece.frozen else len(counts)  # frozen samples are as good as lost
            self._stimulation.feed(
                decoded.outputs_q15 if new else decoded.outputs_q15[:0],
                samples=new,
                lost=piece.lost + len(counts) - new,
                sampled_s=piece.sampled_s,
                channel_flags=flags,
                why_old=piece.why_old,
                reasons=reasons,
                interference=interference,
            )
        for sink in self._sinks:
            sink(piece, decoded)
        tally.latency.add(time.monotonic() - piece.arrival_s)
        tally.flag_channels(flags)
        tally.clipped = pipeline.clipped
        for unit in decoded.spikes[:, 0].tolist():
            tally.discharges[unit] += 1
        if self._has_outputs and reasons:
            tally.outputs = decoded.outputs[-1]
            tally.judge_windows(decoded.window_ends.tolist(), reasons, interference)
