"""Run a whole recording through the C core."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myoedge import Bundle, Pipeline, to_counts
from myohost.recording import Recording


@dataclass(frozen=True, eq=False)
class Applied:
    """As `myoedge.Decoded`, but samples count from the start of the recording's file."""

    spikes: NDArray[np.int64]
    window_ends: NDArray[np.int64]
    features: NDArray[np.int16]
    outputs: NDArray[np.float64]
    clipped: int


def apply_bundle(bundle: Bundle, recording: Recording, *, tracking: bool = True) -> Applied:
    """What the board would find in `recording`. Without `tracking`, thresholds stay as trained."""
    bundle.check_source(recording.fs, recording.n_channels, recording.source)
    pipeline = Pipeline(bundle, tracking=tracking)
    decoded = pipeline.process(to_counts(recording.emg, bundle.uv_per_count))
    return Applied(
        decoded.spikes + np.array([0, recording.first_sample]),
        decoded.window_ends + recording.first_sample,
        decoded.features,
        decoded.outputs,
        pipeline.clipped,
    )
