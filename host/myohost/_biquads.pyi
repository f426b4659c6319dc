import numpy as np
from numpy.typing import NDArray

def run_biquads(
    rows: NDArray[np.float64],
    sections: NDArray[np.float64],
    held: NDArray[np.float64],
    state: NDArray[np.float64],
) -> None: ...
