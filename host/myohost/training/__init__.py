"""From labelled recordings to a bundle that puts out movement intent."""

from myohost.training._selection import rank_units
from myohost.training._summary import (
    DecoderSummary,
    HeldOut,
    TrainingSummary,
    UnitSummary,
    summary_path,
)

__all__ = [
    "DecoderSummary",
    "HeldOut",
    "TrainingSummary",
    "UnitSummary",
    "rank_units",
    "summary_path",
]
