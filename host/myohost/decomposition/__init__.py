"""Find motor units in high-density EMG, judge them and correct them."""

from myohost.decomposition._decompose import METHODS, decompose
from myohost.decomposition._result import Decomposition, Unit
from myohost.decomposition._trains import agreement

__all__ = ["METHODS", "Decomposition", "Unit", "agreement", "decompose"]
