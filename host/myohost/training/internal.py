"""What the rest of `myohost` uses of this package, beyond its public names."""

from myohost.training._paging import on_disk
from myohost.training._printout import format_summary, held_out_scores
from myohost.training._session_file import first_recording, ready_decompositions
from myohost.training._verdict import LEAST_AGREEMENT, format_score, headline

__all__ = [
    "LEAST_AGREEMENT",
    "first_recording",
    "format_score",
    "format_summary",
    "headline",
    "held_out_scores",
    "on_disk",
    "ready_decompositions",
]
