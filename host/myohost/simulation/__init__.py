"""Simulated EMG with ground truth. The same arguments always give the same recording."""

from myohost.simulation._isometric import simulate
from myohost.simulation._published import PUBLISHED_CASES, simulate_published

__all__ = ["PUBLISHED_CASES", "simulate", "simulate_published"]
