"""The core against its targets, with each vector kernel, and the sizes of a trained bundle."""

import json
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from myoedge import Bundle, kernels, to_counts
from myoedge.internal.table import format_table
from myoedge.timing._baseline import NumpyChain
from myoedge.timing._measure import core_step, peak_step, time_steps
from myoedge.timing._survey import format_survey
from myoedge.timing._workload import synthetic_bundle
from myohost import decompose
from myohost.simulation import simulate
from myohost.training import TrainingOptions, train

SECONDS = 2
EFFORT = 0.25
LEAST_SPEED_UP = 5
LEAST_SHARES = {4: 0.5, 32: 0.7}  # by block
X86_KERNELS = ("avx512", "avx2")

Row = tuple[str, str, str, bool]


def trained_bundle() -> Bundle:
    """64 channels, 16 taps and 32 units, with every stage that training turns on."""
    recording = simulate(
        24, drive=EFFORT * np.array([0, 0, 1, 1, 1, 1, 1, 0.5, 1, 1, 0, 0]), seed=1
    )
    found = decompose(recording)
    found = replace(found, units=(found.units * 32)[:32])
    options = TrainingOptions(features="both")
    return train(recording, options, decompositions=[found], jobs=1).bundle.frozen()


def shares_of_peak(kernel: str) -> Iterator[Row]:
    bundle = synthetic_bundle()
    burst, burst_macs = peak_step(kernel)
    for block, least in LEAST_SHARES.items():
        core, peak = time_steps([core_step(bundle, kernel), burst], bundle, block, SECONDS)
        share = bundle.macs_per_second / core.load / (1e6 * burst_macs / peak.p50_us)
        figure = f"{share:.0%} ({core.p50_us:.1f} us)"
        yield f"{kernel}: share of peak, block {block}", figure, f">= {least:.0%}", share >= least


def speed_ups(bundle: Bundle, kernel: str) -> Iterator[Row]:
    """On unseen EMG of the same muscle, since the guard would withhold noise from the decoder."""
    counts = to_counts(simulate(4, drive=EFFORT, seed=1, trial=1).emg, bundle.uv_per_count)
    for block in LEAST_SHARES:
        steps = [core_step(bundle, kernel), NumpyChain(bundle, block, sosfilt=True).process]
        core, numpy = time_steps(steps, bundle, block, SECONDS, counts)
        ratio = numpy.p50_us / core.p50_us
        what = f"{kernel}: every stage on, times NumPy with sosfilt, block {block}"
        figure = f"{ratio:.1f} ({core.p50_us:.1f} us)"
        yield what, figure, f">= {LEAST_SPEED_UP}", ratio >= LEAST_SPEED_UP


def main() -> None:
    command = [sys.executable, "-m", "myoedge", "bench", "--json", f"--seconds={SECONDS}"]
    print(format_survey(json.loads(subprocess.check_output([*command, *sys.argv[1:]]))), end="\n\n")
    bundle = trained_bundle()
    rows: list[Row] = []
    for kernel in kernels()[:-1]:
        rows += [*shares_of_peak(kernel), *speed_ups(bundle, kernel)]
    for name, size, most in [("bundle", len(bundle.data), 96), ("memory", bundle.memory_bytes, 64)]:
        rows.append((f"trained {name}, KiB", f"{size / 1024:.1f}", f"< {most}", size < most * 1024))
    judged = [(*texts, "met" if met else "MISSED") for *texts, met in rows]
    print(format_table(["", "figure", "target", ""], judged))
    if absent := [kernel for kernel in X86_KERNELS if kernel not in kernels()]:
        print(f"Not measured, since this processor lacks it: {', '.join(absent)}.")


if __name__ == "__main__":
    main()
