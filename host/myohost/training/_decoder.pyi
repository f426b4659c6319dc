from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_OUTPUTS: int
MAX_CLASSES: int
MAX_SHIFT: int
LIMIT: int
INPUT_Q: int
CENTRE_Q: int
EXPONENT_Q: int
HIDDEN_Q: int
OUTPUT_Q: int
LOGIT_Q: int

def pack(
    inputs: Sequence[tuple[int, int, int, int]],
    scores: Sequence[tuple[int, int, NDArray[Any]]],
    *,
    neurons: Sequence[tuple[int, int, NDArray[Any]]] = (),
    centres: Sequence[NDArray[Any]] = (),
    gamma: tuple[int, int] = (0, 0),
    labels: Sequence[int] = (),
    confidence_q15: int = 0,
    debounce: int = 0,
) -> bytes:
    """Inputs are (feature, offset, gain, shift); scores and neurons are (bias, shift, weights)."""

def run(payload: bytes, features: NDArray[np.int16]) -> NDArray[np.int32]:
    """The C decoder's outputs for a stream of windows x features."""
