"""Yield, accuracy, time and memory of decomposition, beside a release and muniverse-emg 0.1.4.

python -m benchmarks.decomposition [ROW ...] [--no-peer]
"""

import argparse
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks._measured import release_trains, run_command, run_peer, trains_of
from benchmarks._release import RELEASE
from myohost.decomposition import METHODS, agreement, decompose, track_units
from myohost.decomposition._trains import align
from myohost.formats import read_recording, write_recording
from myohost.simulation import PUBLISHED_CASES, simulate, simulate_published
from tests import outside
from tests.host.decomposition.cases import DAMAGE, NO_UNITS

TIMED_RUNS = 5
VENDOR_TARGETS = (0.75, 0.92, 0.92, 0.92, 0.92)
SIMULATIONS = (
    {},
    *({"noise_uv": uv} for uv in (1, 12)),
    *({"muap_ms": ms} for ms in (10, 30)),
    *({"fs": fs} for fs in (1000, 2000, 4096)),
)


def show(what, figure, target="", met=None):
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{what:<52} {figure!s:<36} {target:<18} {verdict}".rstrip(), flush=True)


def best_agreements(trains, others, fs):
    return np.array([max((agreement(a, b, fs) for b in others), default=0) for a in trains])


def true_and_false(trains, recording):
    agreed = best_agreements(trains, trains_of(recording.true_spikes), recording.fs)
    return int((agreed >= 0.9).sum()), int((agreed < 0.7).sum())


def show_yield(what, ours, theirs):
    show(f"{what}: ours, {RELEASE}'s", f"{ours}, {theirs}", "no fewer", ours >= theirs)


def show_true_yield(what, true, recording):
    show_yield(what, true, true_and_false(release_trains(recording), recording)[0])


def show_vendor(what, trains, recording):
    agreed = best_agreements(trains_of(recording.file_spikes), trains, recording.fs)
    figure = " ".join(f"{value:.2f}" for value in agreed)
    show(what, figure, "0.75, then 0.92", all(agreed >= VENDOR_TARGETS))


@cache
def peer_on(path):
    return run_peer(read_recording(path))


def show_speed(what, ours, path, factor):
    peer = peer_on(path)
    show(f"{what}: peer", f"{len(peer.trains)} units, {peer.cpu_s:.0f} s, {peer.peak_mb:.0f} MB")
    ratio = peer.cpu_s / ours.cpu_s
    show(f"{what}: peer's CPU time over ours", f"{ratio:.1f}", f">= {factor}", ratio >= factor)


def reference(with_peer):
    path = outside.reference_recording()
    turns = [(run_command(path), run_command(path, release=True)) for _ in range(TIMED_RUNS)]
    ours, release = (min(runs, key=lambda run: run.cpu_s) for runs in zip(*turns, strict=True))
    show("reference: units at SIL >= 0.9", len(ours.trains), ">= 15", len(ours.trains) >= 15)
    show_vendor("reference: agreement with the vendor's units", ours.trains, read_recording(path))
    show("reference: peak memory", f"{ours.peak_mb:.0f} MB", "< 400 MB", ours.peak_mb < 400)
    show("reference: CPU time of the command", f"{ours.cpu_s:.2f} s")
    show(f"reference: {RELEASE}", f"{release.cpu_s:.2f} s, {release.peak_mb:.0f} MB")
    ratio = ours.cpu_s / release.cpu_s
    show(f"reference: CPU time over {RELEASE}'s", f"{ratio:.2f}", "<= 0.5", ratio <= 0.5)
    show_yield("reference, units", len(ours.trains), len(release.trains))
    if with_peer:
        show_speed("reference", ours, path, 30)


def unseen(with_peer):
    recording = read_recording(outside.reference_recording())
    first, second = decompose(recording.crop(None, 16.25)), recording.crop(16.25)
    trains = trains_of(track_units(first, second).spikes)
    show("unseen half: units tracked", f"{len(trains)} of {len(first.units)}")
    show_vendor("unseen half: agreement with the vendor's units", trains, second)
    theirs = release_trains(recording.crop(None, 16.25), tracked_into=second)
    show_yield("unseen half, units tracked", len(trains), len(theirs))


def myogen(with_peer):
    path = outside.DATA / "myogen_64ch.npz"
    if not path.exists():
        show("myogen: skipped", f"no {path}; set MYO_DATA")
        return
    true, false = true_and_false(run_command(path).trains, read_recording(path))
    show("myogen: units at agreement >= 0.9", true, ">= 18", true >= 18)
    show("myogen: units under 0.7", false, "<= 1", false <= 1)
    show_true_yield("myogen, true units", true, read_recording(path))
    if with_peer:
        true, false = true_and_false(peer_on(path).trains, read_recording(path))
        show("myogen: peer", f"{true} at >= 0.9, {false} under 0.7")


def simulations(with_peer):
    for seed, options in enumerate(SIMULATIONS, 1):
        recording = simulate(30, seed=seed, **options)
        true, false = true_and_false(trains_of(decompose(recording).spikes), recording)
        name = ", ".join(f"{key} {value}" for key, value in options.items()) or "defaults"
        figure = f"{true} at >= 0.9, {false} under 0.7"
        show(f"simulation, {name}", figure, ">= 18, <= 1", true >= 18 and false <= 1)
        show_true_yield("  true units", true, recording)


def errors(recording, trains, window_ms):
    """Units found, and false positives and negatives per true unit. Spare trains are all false."""
    truths, spare, found, hits = trains_of(recording.true_spikes), list(trains), 0, 0
    for truth in truths:
        agreed = [agreement(truth, train, recording.fs) for train in spare]
        if max(agreed, default=0) >= 0.5:
            train = spare.pop(int(np.argmax(agreed)))
            lag = align(truth, train, recording.fs)[1]
            hits += align(truth, train - lag, recording.fs, window_ms, 0)[0]
            found += 1
    false_positives, false_negatives = (sum(map(len, each)) - hits for each in (trains, truths))
    return found, false_positives / len(truths), false_negatives / len(truths)


def published(with_peer):
    for seed, (n_channels, n_units) in enumerate(PUBLISHED_CASES):
        recording = simulate_published(n_channels, n_units, seed=seed)
        for method in METHODS:
            trains = trains_of(decompose(recording, method=method).spikes)
            found, positives, negatives = errors(recording, trains, 25)
            _, *strict = errors(recording, trains, 0.5)
            show(
                f"published, {n_channels} channels, {method}: found, FP, FN",
                f"{found}/{n_units} {positives:.2f} {negatives:.2f} "
                f"(0.5 ms: {strict[0]:.2f} {strict[1]:.2f})",
                "all, <= 1, <= 0.1",
                found == n_units and positives <= 1 and negatives <= 0.1,
            )
            if found < n_units:
                theirs = release_trains(recording, "--method", method)
                show_yield("  true units", found, errors(recording, theirs, 25)[0])


def methods(with_peer):
    path = outside.reference_recording()
    for method in ("fastica", "muelim"):
        ours = run_command(path, "--method", method)
        figure = f"{len(ours.trains)} in {ours.cpu_s:.1f} s"
        show(f"{method}: reference units at SIL >= 0.9", figure, ">= 8", len(ours.trains) >= 8)
        release = run_command(path, "--method", method, release=True)
        show(f"{method}: CPU time over {RELEASE}'s", f"{ours.cpu_s / release.cpu_s:.2f}")
        show_yield(f"{method}, units", len(ours.trains), len(release.trains))
        if with_peer:
            show_speed(method, ours, path, 5)


def robustness(with_peer):
    for name, make in NO_UNITS.items():
        counts = [len(decompose(make(20, (8, 8)), method=method).units) for method in METHODS]
        show(f"{name}: units by {', '.join(METHODS)}", str(counts), "none", not any(counts))
    recording = simulate(15, grid=(6, 6), n_units=40)
    for name, damage in DAMAGE.items():
        damaged = replace(recording, emg=damage(recording.emg.copy()))
        true, false = true_and_false(trains_of(decompose(damaged).spikes), recording)
        show(name, f"{true} at >= 0.9, {false} under 0.7", "some, <= 1", true > 0 and false <= 1)
        show_true_yield("  true units", true, damaged)


def scaling(with_peer):
    with tempfile.TemporaryDirectory() as folder:
        runs = []
        for duration_s in (30, 300):
            recording = simulate(duration_s, drive=0.25)
            write_recording(Path(folder, "recording.npz"), recording)
            runs.append(run_command(Path(folder, "recording.npz")))
            true = true_and_false(runs[-1].trains, recording)[0]
            show_true_yield(f"{duration_s} s, true units", true, recording)
    short, long = runs
    ratio, copies = long.cpu_s / short.cpu_s, long.peak_mb / (recording.emg.nbytes / 1e6)
    show("300 s against 30 s: units", f"{len(long.trains)} and {len(short.trains)}")
    show("300 s against 30 s: CPU time", f"{ratio:.1f} times", "<= 12", ratio <= 12)
    show("300 s: peak memory in float32 recordings", f"{copies:.1f}", "<= 5", copies <= 5)


ROWS = {
    row.__name__: row
    for row in (reference, unseen, myogen, simulations, published, methods, robustness, scaling)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--no-peer", action="store_true", help="skip the peer's minutes")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"unknown rows {sorted(unknown)}; there are {', '.join(ROWS)}")
    for name in arguments.rows or ROWS:
        ROWS[name](not arguments.no_peer)
