"""A first look at a recording: its size, its amplitude and its bad channels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myohost.channels import find_bad_channels
from myohost.recording import Recording

__all__ = ["Overview", "overview"]

_BLOCK_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class Overview:
    """What `myohost info` prints.

    Attributes:
        rms_uv: Each channel's RMS about its mean, unfiltered; NaN for one that is all gaps.
        bad_channels: The reason for each channel that a decomposition would leave out.
        gap_samples: How many samples are missing on every channel.
    """

    rms_uv: NDArray[np.float64]
    bad_channels: dict[int, str]
    gap_samples: int

    @property
    def median_rms_uv(self) -> float:
        """Over the good channels, or over all if none is good."""
        known = np.isfinite(self.rms_uv)
        good = known & ~np.isin(np.arange(len(known)), list(self.bad_channels))
        return float(np.median(self.rms_uv[good if good.any() else known])) if known.any() else 0.0


def overview(recording: Recording) -> Overview:
    """Measure a recording's channels."""
    blocks = np.array_split(recording.emg, -(-recording.emg.size // _BLOCK_VALUES))
    counts = sum(np.isfinite(block).sum(axis=0) for block in blocks)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = sum(np.nansum(block, axis=0, dtype=np.float64) for block in blocks) / counts
        power = sum(np.nansum((block - mean) ** 2, axis=0) for block in blocks) / counts
    gaps = sum(int(np.isnan(block).all(axis=1).sum()) for block in blocks)
    return Overview(np.sqrt(power), find_bad_channels(recording), gaps)
