"""The loop's turns: each piece goes to stimulation, and only then to the rest."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from myobridge.amplifiers import Stream
from myoedge._core import Decoded, Pipeline
from myoedge.bundle import Bundle
from myoedge.live._feed import HOUSEKEEPING_S, Feed
from myoedge.live._piece import Piece
from myoedge.live._tally import Tally

if TYPE_CHECKING:
    from myoedge.stimulation import Stimulation

Sink = Callable[[Piece, Decoded], None]

_SAME_STEP = 1e-4


def step_ratio(stream: Stream, bundle: Bundle) -> float:
    """The bundle's counts in one of the stream's; exactly 1 if only rounding parts them."""
    ratio = stream.uv_per_count / bundle.uv_per_count
    return 1.0 if math.isclose(ratio, 1, rel_tol=_SAME_STEP) else ratio


class Loop:
    """Pulses leave only between two turns of the feed, on its thread. No sink may block."""

    def __init__(
        self, pipeline: Pipeline, tally: Tally, sinks: list[Sink], stimulation: "Stimulation | None"
    ) -> None:
        self._pipeline, self._has_outputs = pipeline, bool(pipeline.output_names)
        self._tally, self._sinks, self._stimulation = tally, sinks, stimulation
        if stimulation:
            stimulation.announce_to(pipeline)
        tally.discharges = [0] * pipeline.n_units

    def run(self, feed: Feed) -> None:
        stimulation = self._stimulation
        while not feed.ended:
            was_connected = feed.connected
            feed.turn(stimulation.timeout_s if stimulation else HOUSEKEEPING_S)
            if stimulation:
                if was_connected and not feed.connected:
                    stimulation.stop("stale", "the stream is disconnected")
                stimulation.tick()
        feed.flush()

    def deliver(self, piece: Piece) -> None:
        pipeline, tally, decoded = self._pipeline, self._tally, piece.decoded
        assert decoded is not None
        flags, interference = pipeline.channel_flags, pipeline.interference
        reasons = decoded.reasons
        if self._stimulation:
            self._stimulation.feed(
                decoded.outputs_q15[:0] if piece.frozen else decoded.outputs_q15,
                samples=len(piece.counts) - piece.frozen,
                lost=piece.lost + piece.frozen,  # frozen samples are as good as lost
                sampled_s=piece.sampled_s,
                channel_flags=flags,
                why_old=piece.why_old,
                reasons=reasons,
                interference=interference,
            )
        for sink in self._sinks:
            sink(piece, decoded)
        tally.flag_channels(flags)
        tally.clipped = pipeline.clipped
        for unit in decoded.spikes[:, 0].tolist():
            tally.discharges[unit] += 1
        if self._has_outputs and reasons:
            tally.outputs = decoded.outputs[-1]
            tally.judge_windows(decoded.window_ends.tolist(), reasons, interference)
