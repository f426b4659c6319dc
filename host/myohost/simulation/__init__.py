"""Simulated EMG with ground truth. The same arguments always give the same recording."""

from myohost.simulation._forearm import FOREARM_TASKS, simulate_forearm
from myohost.simulation._isometric import simulate
from myohost.simulation._person import GESTURES, Person, simulate_gestures
from myohost.simulation._published import PUBLISHED_CASES, simulate_published

__all__ = [
    "FOREARM_TASKS",
    "GESTURES",
    "PUBLISHED_CASES",
    "Person",
    "simulate",
    "simulate_forearm",
    "simulate_gestures",
    "simulate_published",
]
