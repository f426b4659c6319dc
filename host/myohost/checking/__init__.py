"""Whether a bundle fits a labelled recording from today, and if not, why."""

from myohost.checking._check import check_bundle
from myohost.checking._result import Cause, Check

__all__ = ["Cause", "Check", "check_bundle"]
