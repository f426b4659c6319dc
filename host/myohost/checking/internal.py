"""What the rest of `myohost` uses of this package, beyond its public names."""

from myohost.checking._check import can_score, score_applied
from myohost.checking._printout import format_check, format_json, headline

__all__ = ["can_score", "format_check", "format_json", "headline", "score_applied"]
