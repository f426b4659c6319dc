"""What the rest of `myohost` uses of this package, beyond its public names."""

from myohost.checking._check import can_score, score_applied
from myohost.checking._printout import cause_lines, format_check, format_json, headline

__all__ = ["can_score", "cause_lines", "format_check", "format_json", "headline", "score_applied"]
