"""What the rest of `myohost` uses of this package, beyond its public names."""

from myohost.training._class_names import name_classes
from myohost.training._marks import was_trained_on
from myohost.training._models import score
from myohost.training._paging import on_disk
from myohost.training._printout import format_summary, held_out_scores
from myohost.training._refusals import class_name
from myohost.training._rest import rest_against_training
from myohost.training._scoring import Answers, Fault, format_score, low_score
from myohost.training._session_file import first_recording, ready_decompositions
from myohost.training._split import HELD_OUT, repetitions
from myohost.training._verdict import LEAST_AGREEMENT, headline
from myohost.training._windows import Dataset, Windows

__all__ = [
    "HELD_OUT",
    "LEAST_AGREEMENT",
    "Answers",
    "Dataset",
    "Fault",
    "Windows",
    "class_name",
    "first_recording",
    "format_score",
    "format_summary",
    "headline",
    "held_out_scores",
    "low_score",
    "name_classes",
    "on_disk",
    "ready_decompositions",
    "repetitions",
    "rest_against_training",
    "score",
    "was_trained_on",
]
