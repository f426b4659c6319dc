"""What the rest of `myohost` uses of this package, beyond its public names."""

from myohost.checking._check import check_if_labelled
from myohost.checking._printout import format_check, format_json, headline

__all__ = ["check_if_labelled", "format_check", "format_json", "headline"]
