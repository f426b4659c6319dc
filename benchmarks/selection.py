"""Unit selection on a simulated forearm, and what training 18 tasks costs.

protocol  selection scheme x regressor x subset size, after Yeung, Negro and Vujaklija
training  the time and memory of one `myohost train` of the 18 tasks, beside a release
mrmr      mRMR against the same rule over scikit-learn
"""

import argparse
import math
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from benchmarks._forearm import REPETITIONS, forearm, rotations
from benchmarks._mrmr import plain_mrmr, random_pool
from benchmarks._release import RELEASE, current_python, release_python
from benchmarks._rows import row
from myoedge.internal.table import format_table
from myohost.formats import write_recording
from myohost.training import rank_units
from myohost.training._fixed_point import run_decoder
from myohost.training._models import Examples, score, search
from myohost.training._network import Gate
from myohost.training._windows import COUNT_SCALE

SCHEMES = {"mrmr": "mRMR", "mr": "MR", "activity": "most active", "random": "random"}
REGRESSORS = {"lr": "linear", "mlp": "MLP", "krr": "kernel ridge"}
SHARES = (0.05, 0.1, 0.25, 0.5, 1.0)
QUARTER = SHARES.index(0.25)


def score_subsets(counts, seed):
    """Held-out R^2 in the C core, as schemes x regressors x shares."""
    n_units = counts.train.shape[1]
    examples = Examples(counts.train, n_units, counts.train_angles, counts.train_repetitions)

    def scores(units):
        networks = (search(kind, examples, np.sort(units), seed).network for kind in REGRESSORS)
        return [
            score(counts.test_angles, run_decoder(n, Gate(0, 1), counts.test)) for n in networks
        ]

    everything = scores(np.arange(n_units))
    table = []
    for scheme in SCHEMES:
        order = rank_units(counts.train / COUNT_SCALE, counts.train_tasks, scheme=scheme, seed=seed)
        subsets = [scores(order[: math.ceil(share * n_units)]) for share in SHARES[:-1]]
        table.append(np.transpose([*subsets, everything]))
    return table


def protocol(options):
    tables, sizes = [], []
    for seed in range(options.seeds):
        tables.append([])
        wanted = [(seed + turn) % REPETITIONS for turn in range(options.rotations)]
        each = rotations(seed, wanted, options.small, options.cache, options.jobs)
        for tested, counts in zip(wanted, each, strict=True):
            sizes.append(counts.train.shape[1])
            print(f"seed {seed}, test {tested}: {sizes[-1]} units", file=sys.stderr)
            with threadpool_limits(1):
                tables[-1].append(score_subsets(counts, REPETITIONS * seed + tested))
    r2 = np.mean(tables, axis=1)  # seeds x schemes x regressors x shares
    change = 100 * (r2 / r2[..., -1:] - 1).mean(axis=2)[..., QUARTER]
    print(
        f"Simulation: {options.seeds} forearms x {options.rotations} rotations, {min(sizes)} to "
        f"{max(sizes)} units. Held-out R^2, mean +- standard deviation over forearms.\n"
    )
    print_tables(r2, change)
    plot(r2, options.plot)
    loss, lead = -change[:, 0].mean(), change[:, 0].mean() - change[:, 1:].mean(axis=0).max()
    return [
        row("R^2 that mRMR loses at 25 %", f"{loss:.2f} %", "<= 3.5 %", loss <= 3.5),
        row("its lead over the next scheme", f"{lead:.2f} points", "> 0", lead > 0),
    ]


def spread(values, digits):
    deviation = f" +- {values.std(ddof=1):.{digits}f}" if len(values) > 1 else ""
    return f"{values.mean():.{digits}f}{deviation}"


def print_tables(r2, change):
    rows = [
        [regressor, scheme, *(spread(values, 3) for values in r2[:, s, r].T)]
        for r, regressor in enumerate(REGRESSORS.values())
        for s, scheme in enumerate(SCHEMES.values())
    ]
    print(format_table(["regressor", "scheme", *(f"{share:.0%}" for share in SHARES)], rows), "\n")
    rows = [
        [scheme, spread(values, 2), ", ".join(f"{value:.2f}" for value in values)]
        for scheme, values in zip(SCHEMES.values(), change.T, strict=True)
    ]
    print(format_table(["scheme", "change of R^2 at 25 %, in %", "each forearm"], rows), "\n")


def plot(r2, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.4), layout="constrained")
    percent = 100 * np.array(SHARES)
    for r, axes in enumerate(figure.subplots(1, len(REGRESSORS), sharey=True)):
        for s, scheme in enumerate(SCHEMES.values()):
            values = r2[:, s, r]
            axes.plot(percent, values.mean(axis=0), marker="osd^"[s], label=scheme)
            axes.fill_between(percent, values.min(axis=0), values.max(axis=0), alpha=0.15)
        axes.set(title=list(REGRESSORS.values())[r], xscale="log", xlabel="units kept, %")
        axes.set_xticks(percent, [f"{value:g}" for value in percent])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("held-out R²")
    figure.axes[-1].legend(loc="lower right")
    figure.suptitle("Simulated forearm, units only: mean and range over seeds")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
    print(f"The plot is {path}.\n")


def training(options):
    with tempfile.TemporaryDirectory() as folder:
        paths, trained_s = [], 0.0
        for repetition in range(REPETITIONS):
            for recording in islice(forearm(0, repetition, options.small), options.tasks):
                paths.append(Path(folder, f"{len(paths)}.npz"))
                write_recording(paths[-1], replace(recording, true_spikes=None))
                trained_s += recording.duration_s * (repetition < REPETITIONS - 1)
        flags = ["-o", Path(folder, "arm.myob"), "--keep", "25%", "--no-cache"]
        flags += ["--jobs", str(options.jobs or 2)]
        (seconds, cpu_s, peak), (old_seconds, old_cpu_s, old_peak) = (
            watch([python, "-m", "myohost", "train", *paths, *flags])
            for python in (current_python(), release_python())
        )
    ratio, wait, work = seconds / trained_s, seconds / old_seconds, cpu_s / old_cpu_s
    return [
        row(f"training time / {trained_s:.0f} s trained on", f"{ratio:.2f}", "< 1", ratio < 1),
        row(
            f"time over {RELEASE}'s",
            f"{seconds:.0f} s / {old_seconds:.0f} s = {wait:.2f}",
            "<= 0.5",
            wait <= 0.5,
        ),
        [f"CPU time over {RELEASE}'s", f"{cpu_s:.0f} s / {old_cpu_s:.0f} s = {work:.2f}", "", ""],
        row("peak memory of all its processes", f"{peak / 1e9:.2f} GB", "< 1.5 GB", peak < 1.5e9),
        [f"the same of {RELEASE}", f"{old_peak / 1e9:.2f} GB", "", ""],
    ]


def watch(command):
    """Wall time, CPU time, and the most memory that a command and its children held at once."""
    start, before, peak = time.perf_counter(), children_cpu_s(), 0
    process = psutil.Popen(command, stdout=sys.stderr)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, "myohost train")
    return time.perf_counter() - start, children_cpu_s() - before, peak


def children_cpu_s():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def mrmr(options):
    n_units = 40 if options.small else 400
    counts, labels = random_pool(n_units, n_windows=11520, seed=0)
    start = time.process_time()
    ours = rank_units(counts, labels, n=n_units // 4).tolist()
    middle = time.process_time()
    theirs = plain_mrmr(counts, labels, n_units // 4)
    ratio = (time.process_time() - middle) / (middle - start)
    same = sum(a == b for a, b in zip(ours, theirs, strict=True))
    return [
        row(
            f"mRMR on {n_units} units against scikit-learn", f"{ratio:.0f} x", ">= 10", ratio >= 10
        ),
        row("same unit in the same place", f"{same} of {len(ours)}", "all", ours == theirs),
    ]


def main():
    parts = {"protocol": protocol, "training": training, "mrmr": mrmr}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    parser.add_argument("--seeds", type=int, default=3, help="forearms to simulate")
    parser.add_argument("--rotations", type=int, choices=[1, 2, 3], default=REPETITIONS)
    parser.add_argument("--small", action="store_true", help="a toy case, to try the script")
    parser.add_argument("--jobs", type=int, help="processes that decompose; two for training")
    parser.add_argument("--tasks", type=int, help="train on only the first so many tasks")
    parser.add_argument("--cache", type=Path, help="keep the protocol's counts here, to resume")
    parser.add_argument("--plot", type=Path, default=Path("build/selection.png"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        options.cache = options.cache or Path(scratch)
        rows = [line for name in options.only for line in parts[name](options)]
    print(format_table(["", "measured", "target", ""], rows))


if __name__ == "__main__":
    main()
