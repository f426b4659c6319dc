"""Control under stimulation: simulated people in a closed loop, in simulated time.

gestures  accuracy and delays, from units and from amplitude alone
ramps     proportional control
relaxed   a relaxed person under imposed trains, also with the simulator's harder options

The settings were chosen on people 100 to 105. docs/artefacts.md defines the columns.
"""

import argparse
import sys
import tempfile
from collections import defaultdict

import numpy as np

from benchmarks import _loop
from benchmarks._loop import HARDER
from myoedge.internal.table import format_table
from myohost import apply_bundle
from myohost.simulation import Person, simulate_gestures
from myohost.training import TrainingOptions, train

RATES_HZ = (20, 35, 50)
READS = {"units": {"features": "units"}, "amplitude": {"keep": 0}}
POINTS, R2, RESTING = 3, 0.05, 99
START_MS, RELEASE_MS, WORST_RELEASE_MS = 150, 250, 400


def bundles(recording, cache):
    return {
        name: train(recording, TrainingOptions(**options), cache=cache, jobs=1).bundle
        for name, options in READS.items()
    }


def conditions():
    """A name, the options of the loop, and those of the person."""
    yield "leads off", {"rate_hz": 35, "connected": False}, {}
    for rate_hz in RATES_HZ:
        yield f"{rate_hz} Hz", {"rate_hz": rate_hz}, {}
    for rate_hz in RATES_HZ[1:]:
        yield f"{rate_hz} Hz, harder", {"rate_hz": rate_hz}, HARDER


def gestures(seed, trained):
    intent = _loop.script(2, 2048, seed)
    for reads, bundle in trained.items():
        for name, loop, harder in conditions():
            person = Person(seed=seed, trial=2, **harder)
            yield (reads, name), _loop.close_loop(bundle, person, intent, **loop)


def ramps(seed, trained):
    for reads, bundle in trained.items():
        for name, loop, harder in conditions():
            person = Person(seed=seed, trial=2, **harder)
            yield (reads, name), _loop.follow(bundle, person, _loop.ramps(1, 2048), **loop)


def relaxed(seed, trained):
    """Percent of windows at rest. Each train starts at its full current, out of rest."""
    for rate_hz in RATES_HZ:
        times_s = _loop.train_times(rate_hz, 1, 3, seed)
        for kind, harder in {"plain": {}, "harder": HARDER}.items():
            trains = [(ma, [(seed + ma) % 2]) for ma in (5, 8, 11, 14, 19, 30)]
            for current_ma, channels in [*trains, (_loop.swept_ma(times_s), [1]), (12, [0, 1])]:
                person = Person(seed=seed, trial=3, **harder)
                recording = _loop.impose(person, times_s, current_ma, channels, 0, 3.5)
                for name, bundle in trained.items():
                    applied = apply_bundle(bundle, recording, tracking=False)
                    outputs = applied.outputs[applied.window_ends >= recording.fs, 0]
                    yield (name, f"{rate_hz} Hz, {kind}"), 100 * np.mean(np.abs(outputs) < 0.1)


def spread(values, digits=0):
    low, middle, high = np.quantile(values, [0, 0.5, 1], method="nearest")
    return f"{middle:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def verdict(met, runs=()):
    states = {f"latched: {run.state}" for run in runs if run.state != "armed"}
    return ", ".join(["met" if met and not states else "missed", *states])


def print_gestures(results):
    rows = []
    for (reads, name), runs in results.items():
        accuracy = 100 * np.array([run.accuracy for run in runs])
        lost = 100 * np.array([run.accuracy for run in results[reads, "leads off"]]) - accuracy
        start, release = 1000 * np.hstack([run.delays_s() for run in runs])
        met = lost.max() <= POINTS and np.median(start) <= START_MS
        met &= np.median(release) <= RELEASE_MS and release.max() <= WORST_RELEASE_MS
        figures = spread(accuracy, 1), spread(lost, 1), spread(start), spread(release)
        rows.append([reads, name, *figures, verdict(met, runs)])
    header = ["gestures", "", "accuracy, %", "points lost", "start, ms", "release, ms", ""]
    print(format_table(header, rows))
    print(
        f"Targets: at most {POINTS} points lost by each person; medians of {START_MS} and "
        f"{RELEASE_MS} ms; every release within {WORST_RELEASE_MS} ms.\n"
    )


def print_ramps(results):
    rows = []
    for (reads, name), runs in results.items():
        r2 = np.array([run.r2 for run in runs])
        lost = np.array([run.r2 for run in results[reads, "leads off"]]) - r2
        ends_s = [np.flatnonzero(run.effort)[-1] / run.fs for run in runs]
        after = [1000 * (run.pulses_s[-1] - end) for run, end in zip(runs, ends_s, strict=True)]
        figures = spread(r2, 3), spread(lost, 3), spread(after)
        rows.append([reads, name, *figures, verdict(lost.max() <= R2, runs)])
    print(format_table(["ramps", "", "R^2", "lost", "last pulse after the ramp, ms", ""], rows))
    print(f"Target: at most {R2} lost by each person.\n")


def print_relaxed(results):
    rows = [
        [*key, f"{np.mean(shares):.2f}", f"{min(shares):.1f}", verdict(np.mean(shares) >= RESTING)]
        for key, shares in sorted(results.items())
    ]
    print(format_table(["relaxed", "", "windows at rest, %", "in the worst train", ""], rows))
    print(f"Target: {RESTING} %.")


def parse_options(description, parts, people):
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--people", type=int, default=people)
    parser.add_argument("--first", type=int, default=0, help="the first person's seed")
    parser.add_argument("--cache", help="a folder that keeps the decompositions")
    options = parser.parse_args()
    options.only = options.only or parts
    return options


def main():
    options = parse_options(__doc__, ["gestures", "ramps", "relaxed"], people=10)
    parts = {gestures: print_gestures, ramps: print_ramps, relaxed: print_relaxed}
    results = {p: defaultdict(list) for p in parts if p.__name__ in options.only}
    with tempfile.TemporaryDirectory() as folder:
        cache = options.cache or folder
        for seed in range(options.first, options.first + options.people):
            print(f"person {seed}", file=sys.stderr)
            classes = bundles(simulate_gestures(person=Person(seed=seed)), cache)
            efforts = bundles(_loop.record_ramps(Person(seed=seed), _loop.ramps(3, 2048, 4)), cache)
            both = {f"gestures, {name}": each for name, each in classes.items()}
            both |= {f"ramps, {name}": each for name, each in efforts.items()}
            for part, trained in {gestures: classes, ramps: efforts, relaxed: both}.items():
                for key, result in part(seed, trained) if part in results else ():
                    results[part][key].append(result)
    for part, found in results.items():
        parts[part](found)


if __name__ == "__main__":
    main()
