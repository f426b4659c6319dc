"""From labelled recordings to a bundle that puts out movement intent."""

from myohost.training._joined import joined_signal, units_path
from myohost.training._options import TrainingOptions
from myohost.training._selection import rank_units
from myohost.training._session_file import Session, read_session
from myohost.training._summary import (
    DecoderSummary,
    HeldOut,
    TrainingSummary,
    UnitSummary,
    summary_path,
)
from myohost.training._train import Training, train

__all__ = [
    "DecoderSummary",
    "HeldOut",
    "Session",
    "Training",
    "TrainingOptions",
    "TrainingSummary",
    "UnitSummary",
    "joined_signal",
    "rank_units",
    "read_session",
    "summary_path",
    "train",
    "units_path",
]
