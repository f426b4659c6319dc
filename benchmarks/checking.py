"""How often `myohost check` passes a sound sitting, and names the cause of a spoilt one."""

import argparse
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.interference import flexemg_trials
from myoedge import Bundle
from myoedge.internal.table import format_table
from myohost.checking import check_bundle
from myohost.formats import read_recording
from myohost.recording import Grid, Recording
from myohost.simulation import Person, simulate, simulate_gestures
from myohost.training import train
from tests import outside

MARGIN = 2  # simulated electrodes on each side of the grid, for it to shift onto
GRIDS = ((8, 8), (4, 8), (13, 5))


@dataclass(frozen=True)
class Case:
    """`sittings` are new recordings, with a `margin` of electrodes round the bundle's grid."""

    bundle: Bundle
    sittings: list[Recording]
    margin: int


def placed(skin, margin=MARGIN, rows=0, columns=0):
    """What a grid records that lies this far from the middle of a larger one."""
    if not margin:
        return skin
    under = np.roll(skin.grids[0].layout, (-rows, -columns), (0, 1))[margin:-margin, margin:-margin]
    layout = np.arange(under.size).reshape(under.shape)
    return replace(skin, emg=skin.emg[:, under.ravel()], grids=(Grid("grid", layout),))


def turned(recording, turn):
    layout, order = recording.grids[0].layout, np.arange(recording.n_channels)
    order[layout] = turn(layout)
    return replace(recording, emg=recording.emg[:, order])


def with_dead(recording, share, seed=0):
    dead = np.random.default_rng(seed).permutation(recording.n_channels)
    emg = recording.emg.copy()
    emg[:, dead[: round(share * len(dead))]] = 0
    return replace(recording, emg=emg)


def with_motion(recording, seed=0):
    """2 mV of swinging at 11 Hz, uneven over the grid."""
    swing = np.sin(2 * np.pi * 11 * np.arange(recording.n_samples) / recording.fs)
    pattern = np.random.default_rng(seed).normal(0, 2000, recording.n_channels)
    return replace(recording, emg=recording.emg + np.outer(swing, pattern).astype(np.float32))


def hand(seed, grid, trials=2, hold_s=3.0, **setup):
    def made(trial, repetitions):
        person = Person(seed=seed, trial=trial, grid=tuple(np.add(grid, 2 * MARGIN)), **setup)
        return simulate_gestures(repetitions, hold_s=hold_s, rest_s=hold_s / 2, person=person)

    bundle = train(placed(made(0, 3)), jobs=1).bundle
    return Case(bundle, [made(1 + trial, 1) for trial in range(trials)], MARGIN)


def muscle(seed, grid, trials=2, **setup):
    def made(trial, duration_s, drive):
        size, drive = tuple(np.add(grid, 2 * MARGIN)), 0.25 * np.array(drive)
        return simulate(duration_s, seed=seed, trial=trial, grid=size, drive=drive, **setup)

    bundle = train(placed(made(0, 16, [0, 0, 1, 1, 1, 1, 1, 0.5, 1, 1, 0, 0])), jobs=1).bundle
    return Case(bundle, [made(1 + t, 8, [0, 0, 1, 1, 0, 0]) for t in range(trials)], MARGIN)


def flexemg():
    seen, unseen = flexemg_trials()
    folder = outside.DATA / "flexemg"
    reading = {"fs": 1000, "channels": "0-63", "grid": str(folder / "arraymap.mat")}
    grids = read_recording(folder / "001-Session1Test" / "001-001.mat", **reading).grids
    return Case(train(seen, jobs=1).bundle, [replace(each, grids=grids) for each in unseen], 0)


def spoilt(skin, margin, seed):
    """Each row of the table, with the right kinds of cause and a recording."""
    sound = placed(skin, margin)
    yield "sound", (), sound
    yield "turned", ("turned",), turned(sound, lambda layout: np.rot90(layout, 2))
    if len(set(sound.grids[0].layout.shape)) == 1:
        yield "turned", ("turned",), turned(sound, np.rot90)
    yield "flipped", ("flipped",), turned(sound, (np.fliplr, np.flipud)[seed % 2])
    yield "reversed", ("reversed", "turned"), replace(sound, emg=sound.emg[:, ::-1])
    for rows, columns in ((2, 0), (0, 1), (0, -2)) if margin else ():
        yield "shifted", ("shifted",), placed(skin, margin, rows, columns)
    for gain in (0.2, 2.5, 10):
        yield "gain", ("gain",), replace(sound, emg=gain * sound.emg)
    for share in (0.1, 0.4):
        yield "dead electrodes", ("electrodes",), with_dead(sound, share, seed)
    yield "motion", ("interference",), with_motion(sound, seed)
    if sound.label is not None:
        label = np.select([sound.label == 1, sound.label == 2], [2, 1], sound.label)
        yield "labels swapped", ("unknown",), replace(sound, label=label, events=())


def tally(title, cases):
    counts = defaultdict(Counter)
    for case in cases:
        for seed, skin in enumerate(case.sittings):
            for name, right, recording in spoilt(skin, case.margin, seed):
                check = check_bundle(case.bundle, recording)
                kind = "fits" if check.fits else check.causes[0].kind
                counts[name]["right" if kind in right else kind] += 1
    rows = []
    for name, found in counts.items():
        first = [name, found.total(), found.pop("fits", 0), found.pop("right", 0)]
        rows.append([*first, ", ".join(f"{kind} {n}" for kind, n in found.items())])
    print(format_table([title, "checks", "fit", "right cause", "other causes"], rows), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=10, help="of the first simulated person")
    parser.add_argument("--people", type=int, default=3)
    options = parser.parse_args()
    people = [(options.seed + n, GRIDS[n % len(GRIDS)]) for n in range(options.people)]
    tally("simulated hand", (hand(*person) for person in people))
    tally("simulated muscle", (muscle(*person) for person in people))
    if (outside.DATA / "flexemg").is_dir():
        tally("flexemg", [flexemg()])


if __name__ == "__main__":
    main()
