"""Where the grid lies, as the motor units tell it.

A separation filter gives a train of pulses only from the electrodes that it was fitted to, and
noise from others. So the skewness of the sources tells placements apart that score alike.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from myoedge import Bundle, Pipeline, to_counts
from myoedge.internal.core import chain_of, seal, trace
from myohost.checking._moves import Move
from myohost.recording import Recording

_SIGNAL_S, _LEAST_A_RECORDING_S = 16.0, 3.0
_LEAST_SKEW = 1.5  # 3 to 5 in place, and under 1 when turned, in simulation
_LEAST_RATIO = 1.4
_LEAST_UNITS = 3


def unguarded(bundle: Bundle) -> Bundle:
    """Without the guard and the repair of electrodes, which take a moved grid for a fault."""
    chain = replace(chain_of(bundle).frozen(), guard=None, pulsed_guard=None, electrodes=None)
    return seal(chain, bundle.metadata)


def placement(
    bundle: Bundle, recordings: Sequence[Recording], moves: Sequence[Move]
) -> Move | None:
    """The one of `moves` under which the units clearly separate best, if there is one."""
    if bundle.n_units < _LEAST_UNITS:
        return None
    bare, span_s = unguarded(bundle), max(_SIGNAL_S / len(recordings), _LEAST_A_RECORDING_S)
    middles = [
        each.crop(max(each.duration_s - span_s, 0) / 2, (each.duration_s + span_s) / 2)
        for each in recordings
    ]
    counts = np.concatenate([to_counts(each.emg, bundle.uv_per_count) for each in middles])

    def skew(move: Move) -> float:
        pipeline = Pipeline(bare, tracking=False)
        sources = trace(pipeline, counts.take(move.order, axis=1), "sources").astype(float)
        squares = sources * sources
        return float(np.mean((squares * sources).mean(axis=0) / (squares.mean(axis=0) + 1) ** 1.5))

    skews = np.array([skew(move) for move in moves])
    best = int(skews.argmax())
    others = np.delete(skews, best).max(initial=0)
    return moves[best] if skews[best] >= max(_LEAST_SKEW, _LEAST_RATIO * others) else None
