"""What the host needs of the inside of the core and of a bundle, in order to build one."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myoedge._core import Pipeline
from myoedge._format import CHANNEL_FLAGS, FORMAT, pack, unpack
from myoedge.bundle import Bundle, seal
from myoedge.internal.chain import Chain

__all__ = ["CHANNEL_FLAGS", "FORMAT", "chain_of", "pack", "seal", "trace", "unpack"]


def chain_of(bundle: Bundle) -> Chain:
    """What the bundle's sections hold: the inverse of `seal`."""
    return bundle._chain


def trace(
    pipeline: Pipeline, counts: ArrayLike, signal: Literal["filtered", "sources"]
) -> NDArray[np.int32]:
    """Process counts, and return an inner signal: samples x channels, or samples x units."""
    return pipeline._trace(counts, signal)
