import numpy as np
from numpy.typing import NDArray

class Stage:
    def __init__(self, section: bytes, n_channels: int) -> None: ...
    def reset(self) -> None: ...
    def process(self, counts: NDArray[np.int32]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Clean 24-bit counts in place. Returns which rows are blanked, and which start a pulse."""

class Finder:
    def __init__(self, section: bytes, n_channels: int) -> None: ...
    def reset(self) -> None: ...
    def process(self, counts: NDArray[np.int32]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """As `Stage.process`, with the rows that are bridged."""
