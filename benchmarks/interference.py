"""Disturbances at rest, true movement, failed electrodes, and what guarding against them costs.

Bundles are trained with the defaults, and every figure is from signal that training did not see.
"""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np

from benchmarks._disturbances import DISTURBANCES, FAILURES, fail
from benchmarks.decoding import read_flexemg
from myoedge import Bundle, Pipeline, to_counts
from myoedge.bundle import seal
from myoedge.internal.table import format_table
from myoedge.stimulation import RigChannel
from myohost import apply_bundle, read_recording
from myohost.decomposition import agreement
from myohost.recording import Recording
from myohost.simulation import Person, simulate, simulate_gestures
from myohost.training import TrainingOptions, train
from myohost.training._models import score
from tests import outside

SIZES = (0.05, 0.2, 1, 4)
MOVING = 0.15  # of full scale


@dataclass(frozen=True)
class Case:
    """`moving` are unseen recordings, the first of which is in full effort at `failing_s`."""

    bundle: Bundle
    rest: Recording
    moving: list[Recording]
    failing_s: float


def doubled(recording):
    """For a real recording, twice the amplitude stands for twice the effort."""
    return replace(recording, emg=2 * recording.emg)


def reference():
    whole = read_recording(outside.reference_recording())
    unseen = whole.crop(16.25)
    # Its only unseen rest is the last second, so play that forwards and backwards.
    last = whole.crop(31.4).emg
    rest = Recording(np.vstack([last, last[::-1]] * 3), whole.fs)
    return Case(train(whole.crop(0, 16.25)).bundle, rest, [unseen, doubled(unseen)], 2.9)


def flexemg_trials():
    folder = outside.DATA / "flexemg"
    return [read_flexemg(folder / f"001-Session1{part}") for part in ("Train", "Test")]


def flexemg():
    seen, unseen = flexemg_trials()
    moving = [*unseen, *map(doubled, unseen)]
    return Case(train(seen).bundle, unseen[1].crop(0, 4.5), moving, 6.2)


def muscle(seed=2, **setup):
    def made(trial, *duration_s, **drive):
        return simulate(*duration_s, seed=seed, trial=trial, **drive, **setup)

    bundle = train(made(0, drive=0.25 * np.array([0, 0, 1, 1, 1, 1, 1, 0.5, 1, 1, 0, 0]))).bundle
    return Case(bundle, made(1, 6, drive=0), [made(2), made(3, drive=[0, 0.5, 0.5, 0])], 2.9)


def hand(seed=2, **setup):
    def made(trial, repetitions, **timing):
        return simulate_gestures(
            repetitions, person=Person(seed=seed, trial=trial, **setup), **timing
        )

    unseen = made(2, 1)
    return Case(
        train(made(0, 3)).bundle, made(1, 1, rest_s=6).crop(0, 6), [unseen, doubled(unseen)], 2.9
    )


CASES = {"reference": reference, "flexemg": flexemg, "muscle": muscle, "hand": hand}


def asks(bundle, outputs):
    """For each window, whether a rig with the default dead band would stimulate, either way."""
    away = np.abs(outputs - bundle.output_rest) / bundle.output_scales
    return (away >= RigChannel.on).any(axis=1)


def disturbed(rest, kind, size, rng):
    """From 1 s on, so that the onset counts too."""
    emg, start = rest.emg.astype(float), round(rest.fs)
    emg[start:] += DISTURBANCES[kind](emg[start:], rest.fs, rng, size)
    return replace(rest, emg=emg)


def asking_at_rest(case, kind, draws):
    """The share of windows, for each size."""
    rng = np.random.default_rng(0)
    runs = [
        [apply_bundle(case.bundle, disturbed(case.rest, kind, size, rng)) for _ in range(draws)]
        for size in SIZES
    ]
    return [np.mean([asks(case.bundle, run.outputs) for run in each]) for each in runs]


def truth_of(bundle, recording, applied):
    rows = applied.window_ends - recording.first_sample
    return recording.label[rows, None] if bundle.is_classifier else recording.target[rows]


def withheld_movement(case):
    """The share of the windows that lie wholly in a movement, and are not decoded."""
    bundle, missed = case.bundle, []
    for recording in case.moving:
        applied = apply_bundle(bundle, recording)
        truth = truth_of(bundle, recording, applied)[:, 0]
        moving = truth - bundle.output_rest[0] > MOVING * bundle.output_scales[0]
        moving &= np.roll(moving, bundle.window_samples // bundle.hop_samples)
        missed += [reason != "" for reason in np.array(applied.reasons)[moving]]
    return np.mean(missed)


def with_failed(case, channels, failure, rng):
    """The median unit's agreement with the sound run from 100 ms on, and the score that is lost."""
    bundle, sound = case.bundle, case.moving[0]
    start = round(case.failing_s * sound.fs)
    emg = np.vstack([sound.emg[:start], fail(sound.emg[start:], channels, failure, sound.fs, rng)])
    runs = [apply_bundle(bundle, each) for each in (sound, replace(sound, emg=emg))]
    since = sound.first_sample + start + 0.1 * sound.fs
    spikes = [run.spikes[run.spikes[:, 1] >= since] for run in runs]
    trains = [[rows[rows[:, 0] == unit, 1] for rows in spikes] for unit in range(bundle.n_units)]
    agreements = [agreement(*pair, sound.fs) for pair in trains if len(pair[0]) >= 10]
    truth = truth_of(bundle, sound, runs[0])
    rows = (truth[:, 0] >= 0, 0) if bundle.is_classifier else slice(None)
    before, after = (score(truth[rows], run.outputs[rows]) for run in runs)
    return np.median(agreements) if agreements else np.nan, before - after


def added_time(case, block):
    """Over the same chain without the electrode check, the guard and the second high-pass."""
    chain = case.bundle._chain
    plain = replace(
        chain,
        electrodes=None,
        guard=None,
        pulsed_guard=None,
        biquads_q30=np.delete(chain.biquads_q30, 1, axis=0),
    )
    counts = to_counts(case.moving[0].emg[:20480], case.bundle.uv_per_count)
    pipelines, best = [Pipeline(seal(plain, {})), Pipeline(case.bundle)], [np.inf, np.inf]
    for which in [0, 1] * 40:
        pipelines[which].reset()
        start = time.process_time()
        for at in range(0, len(counts), block):
            pipelines[which].process(counts[at : at + block])
        best[which] = min(best[which], time.process_time() - start)
    return best[1] / best[0] - 1


def untrained_gestures():
    """Each of flexemg's gestures in turn: how often it passes for a trained one, in percent."""
    seen, unseen = flexemg_trials()

    def share(gesture, label):
        trials = [replace(r, label=np.where(r.label == gesture, label, r.label)) for r in seen]
        bundle, taken = train(trials, TrainingOptions(keep=0)).bundle, []
        right = []
        for trial in unseen:
            applied = apply_bundle(bundle, trial)
            truth, decoded = trial.label[applied.window_ends], applied.outputs[:, 0]
            taken += list(decoded[truth == gesture] != 0)
            right += list((decoded == truth)[(truth > 0) & (truth != gesture)])
        return [f"{100 * np.mean(each):.1f}" for each in (taken, right)]

    rows = [[gesture, *share(gesture, -1), *share(gesture, 0)] for gesture in range(1, 5)]
    return format_table(["gesture", "left out", "others right", "as rest", "others right"], rows)


def measure(case, draws, step):
    """Rows of (what, figure, bound, whether the bound is the most)."""
    rng, n = np.random.default_rng(0), case.bundle.n_channels
    for kind in DISTURBANCES:
        yield f"asks at rest, %: {kind}", 100 * max(asking_at_rest(case, kind, draws)), 1, True
    yield "movement withheld, %", 100 * withheld_movement(case), 1, True
    threes = [2 * rng.choice(n // 2, 3, replace=False) for _ in range(draws)]
    for count, sets, least in [(1, [[c] for c in range(0, n, step)], 0.95), (3, threes, 0.92)]:
        results = np.array([with_failed(case, each, f, rng) for each in sets for f in FAILURES])
        most = 0.02 if case.bundle.is_classifier else 0.05
        yield f"{count} failed: agreement, worst", results[:, 0].min(), least, False
        yield f"{count} failed: score lost, worst", results[:, 1].max(), most, True
    for block in (4, 1024):
        yield f"time added, blocks of {block}, %", 100 * added_time(case, block), 20, True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES, nargs="+", default=list(CASES))
    parser.add_argument("--draws", type=int, default=6, help="of each kind and size")
    parser.add_argument("--step", type=int, default=1, help="fail one channel in this many")
    parser.add_argument("--untrained", action="store_true", help="only flexemg's left-out gestures")
    options = parser.parse_args()
    if options.untrained:
        print(untrained_gestures())
        return
    for name in options.only:
        case = CASES[name]()
        rows = [
            [
                what,
                f"{figure:.3f}",
                f"{'<=' if most else '>='} {bound}",
                "met" if (figure <= bound if most else figure >= bound) else "MISSED",
            ]
            for what, figure, bound, most in measure(case, options.draws, options.step)
        ]
        print(
            format_table([f"{name}: {case.bundle.n_units} units", "measured", "target", ""], rows),
            "\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
