"""Find motor units in high-density EMG, judge them and correct them. See docs/decomposition.md."""

from myohost.decomposition._decompose import METHODS, decompose
from myohost.decomposition._doubts import Doubt
from myohost.decomposition._editor import Editor
from myohost.decomposition._estimators import CKC, FastICA, MUelim
from myohost.decomposition._fitting import fit_filters
from myohost.decomposition._result import Decomposition, Unit
from myohost.decomposition._tracking import sources, track_units
from myohost.decomposition._trains import agreement
from myohost.decomposition._units_file import read_units, write_units

__all__ = [
    "CKC",
    "METHODS",
    "Decomposition",
    "Doubt",
    "Editor",
    "FastICA",
    "MUelim",
    "Unit",
    "agreement",
    "decompose",
    "fit_filters",
    "read_units",
    "sources",
    "track_units",
    "write_units",
]
