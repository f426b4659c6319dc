"""Time whole `process` calls, one block at a time."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myoedge._core import Pipeline, burst
from myoedge.bundle import Bundle
from myoedge.timing._workload import noise_for

Step = Callable[[NDArray[Any]], object]

_TURNS = 20
_MOST_LOAD = 0.5  # the other half is for reading the amplifier, writing results and the system


@dataclass(frozen=True)
class Timing:
    """How long a block takes, in microseconds.

    Attributes:
        p50_us, p99_us, worst_us: The median, the 99th percentile and the longest.
        block_us: The signal that one block holds.
    """

    p50_us: float
    p99_us: float
    worst_us: float
    block_us: float

    @property
    def load(self) -> float:
        """The share of one processor core that real time takes, at the median."""
        return self.p50_us / self.block_us

    @property
    def fits_real_time(self) -> bool:
        """Whether 99 blocks in 100 take at most half of their own duration."""
        return self.p99_us <= _MOST_LOAD * self.block_us


def time_bundle(
    bundle: Bundle, *, block: int = 32, kernel: str = "auto", seconds: float = 1.0
) -> Timing:
    """Time `Pipeline.process` on this machine, on noise.

    Args:
        bundle: What to run.
        block: Samples in each call.
        kernel: "auto" for the fastest, or one of `kernels()`.
        seconds: About how long to measure.

    Raises:
        InputError: There is no such kernel.
    """
    return time_steps([core_step(bundle, kernel)], bundle, block, seconds)[0]


def core_step(bundle: Bundle, kernel: str) -> Step:
    process = Pipeline(bundle, kernel=kernel).process
    return lambda counts: process(counts).spikes


def time_steps(
    steps: Sequence[Step],
    bundle: Bundle,
    block: int,
    seconds: float,
    signal: NDArray[Any] | None = None,
) -> list[Timing]:
    """The steps take turns, so that a change in the machine's speed falls on all of them.

    They go round and round the counts of `signal`, which are noise by default.
    """
    if signal is None:
        signal = noise_for(bundle, max(1024 // block, 2) * block)
    n_blocks = len(signal) // block
    blocks = np.split(signal[: n_blocks * block], n_blocks)
    durations: list[list[int]] = [[] for _ in steps]
    clock = time.perf_counter_ns
    for _ in range(_TURNS):
        for step, taken in zip(steps, durations, strict=True):
            step(blocks[-1])  # back into the cache
            end, after = clock() + seconds * 1e9 / _TURNS, 0
            while after < end:
                counts = blocks[len(taken) % n_blocks]
                before = clock()
                step(counts)
                after = clock()
                taken.append(after - before)
    quantiles = [(np.quantile(taken, [0.5, 0.99, 1]) / 1e3).tolist() for taken in durations]
    return [Timing(p50, p99, worst, 1e6 * block / bundle.fs) for p50, p99, worst in quantiles]


def peak_step(kernel: str) -> tuple[Step, int]:
    """A step that only multiplies and adds in registers, and how many times; 0 if it cannot."""
    rounds = 10_000
    return lambda counts: burst(kernel, rounds), burst(kernel, rounds)
