"""How fast the core runs on this machine."""

from myoedge.timing._measure import Timing, time_bundle

__all__ = ["Timing", "time_bundle"]
