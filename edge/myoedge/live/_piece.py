"""What the interpreter gets of a stream."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from myoedge._core import Decoded


class Piece(NamedTuple):
    """The blocks since the last piece. It may have no samples, but then some were lost.

    Attributes:
        first: The first sample's number.
        counts: As they came, samples x channels.
        lost: Samples missing before the first.
        sampled_s: When the last new sample was taken.
        frozen: How many samples at the end copy earlier values.
        why_old: The cause, if the samples are old or are bound to become so.
        decoded: What the core made of them, unless the stream is only recorded.
    """

    first: int
    counts: NDArray[np.int32]
    lost: int
    sampled_s: float
    frozen: int
    why_old: str
    decoded: Decoded | None
