"""The inner loop: from the feed through the core to stimulation, and only then to the rest."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from myobridge.amplifiers import Stream
from myoedge._core import Decoded, Pipeline
from myoedge._counts import to_counts
from myoedge.bundle import Bundle
from myoedge.live._feed import POLL_S, Feed, Piece
from myoedge.live._tally import Tally

if TYPE_CHECKING:
    from myoedge.stimulation import Stimulation

Sink = Callable[[Piece, Decoded], None]

_SAME_STEP = 1e-4  # wires round the step


class Loop:
    """Decodes as soon as `least_samples` have gathered. No sink may block a live loop.

    With `own_rail`, the stream says where the amplifier saturates; otherwise the bundle does.
    """

    def __init__(
        self,
        bundle: Bundle,
        stream: Stream,
        tally: Tally,
        *,
        kernel: str,
        own_rail: bool,
        least_samples: int,
        stimulation: "Stimulation | None",
    ) -> None:
        ratio = stream.uv_per_count / bundle.uv_per_count
        self._ratio = None if math.isclose(ratio, 1, rel_tol=_SAME_STEP) else ratio
        rail = min((2 ** (stream.bits - 1) - 1) * (self._ratio or 1), 2**23 - 1)
        self.pipeline = Pipeline(bundle, kernel=kernel, full_scale=rail if own_rail else None)
        self._tally, self._stimulation = tally, stimulation
        self._least_samples, self._has_outputs = least_samples, bool(bundle.output_names)
        self._gathered: list[Piece] = []
        self._n_gathered = 0
        self._told_of_drop = False
        self.sinks: list[Sink] = []
        tally.discharges = [0] * bundle.n_units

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
        pipeline, tally = self.pipeline, self._tally
        if piece.lost:
            pipeline.skip(piece.lost)
        counts = piece.counts if self._ratio is None else to_counts(piece.counts, 1 / self._ratio)
        decoded = pipeline.process(counts)
        flags = pipeline.channel_flags
        if self._stimulation and not piece.frozen:
            self._stimulation.feed(
                decoded.outputs_q15,
                samples=len(counts),
                lost=piece.lost,
                sampled_s=piece.sampled_s,
                channel_flags=flags,
            )
        for sink in self.sinks:
            sink(piece, decoded)
        tally.latency.add(time.monotonic() - piece.arrival_s)
        tally.flag_channels(flags)
        for unit in decoded.spikes[:, 0].tolist():
            tally.discharges[unit] += 1
        if self._has_outputs and len(decoded.window_ends):
            tally.outputs = decoded.outputs[-1]
