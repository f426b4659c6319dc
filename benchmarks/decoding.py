"""Decoders on real recordings: force, gestures, and fixed point against float.

Every score is of the exported bundle in the C core, on data that no step of training saw.
"""

import argparse
import sys
import tempfile
from dataclasses import replace

import numpy as np
from scipy.io import loadmat

from benchmarks.selection import row
from myoedge.internal.table import format_table
from myohost.formats import read_recording
from myohost.training import TrainingOptions, train
from myohost.training._scoring import format_score
from tests import outside


def read_flexemg(folder):
    """Trials of Moin et al. (2018), labelled by their protocol: 5 s of rest, then 5 s a gesture.

    The middle 3 s of each gesture are labelled, and rest from 0.5 s to 3.5 s.
    """
    trials = []
    for path in sorted(folder.glob("*.mat")):
        recording = read_recording(path, fs=1000, channels="0-63")
        label = np.full(recording.n_samples, -1)
        label[500:3500] = 0
        for place, gesture in enumerate(loadmat(path, simplify_cells=True)["p"]["sequence"], 1):
            label[5000 * place + 1000 : 5000 * place + 4000] = gesture
        trials.append(replace(recording, label=label))
    return trials


def compare(title, recordings, test, kinds, cache):
    """Train each kind of decoder, and print and return its held-out scores."""
    results, rows = [], []
    for kind in kinds:
        options = TrainingOptions(decoder=kind)
        summary = train(recordings, options, test=test, cache=cache).summary
        held_out, decoder = summary.held_out, summary.decoder
        scores = (held_out.core, held_out.floating, held_out.amplitude, held_out.units)
        cells = ["-" if value is None else format_score(decoder.metric, value) for value in scores]
        rows.append([kind, decoder.features, *cells, f"{summary.bundle_bytes / 1024:.1f}"])
        results.append(held_out)
    print(f"{title}: {len(summary.units)} units, {len(held_out.truth)} held-out windows")
    header = ["decoder", "features", "C core", "float", "amplitude alone", "units alone", "KiB"]
    print(format_table(header, rows), "\n")
    return results


def largest_gap(results):
    return max(abs(result.core - result.floating) for result in results)


def force(cache):
    whole = read_recording(outside.reference_recording())
    halves = whole.crop(stop_s=16.25), whole.crop(start_s=16.25)
    title = "Force, R^2, trained on the first half and tested on the second"
    results = compare(title, halves[:1], halves[1:], ["lr", "mlp", "krr"], cache)
    r2, gap = results[0].core, largest_gap(results)
    return [
        row("force, R^2", f"{r2:.3f}", ">= 0.9", r2 >= 0.9),
        row("regressors, fixed point from float", f"{gap:.5f}", "<= 0.005", gap <= 0.005),
    ]


def gestures(cache):
    folder = outside.DATA / "flexemg"
    if not folder.is_dir():
        sys.exit(f"there is no {folder}; set MYO_DATA")
    sessions = [read_flexemg(folder / f"001-Session1{part}") for part in ("Train", "Test")]
    results = compare("Gestures, accuracy", *sessions, ["lda", "mlp"], cache)
    accuracy, gap = 100 * results[0].core, 100 * largest_gap(results)
    behind = 100 * max(result.amplitude - result.core for result in results)
    return [
        row("gestures, accuracy", f"{accuracy:.2f} %", ">= 99 %", accuracy >= 99),
        row("points under amplitude alone", f"{behind:.2f}", "<= 1", behind <= 1),
        row("classifiers, points from float", f"{gap:.2f}", "<= 0.5", gap <= 0.5),
    ]


def main():
    parts = {"force": force, "gestures": gestures}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    with tempfile.TemporaryDirectory() as cache:
        rows = [line for name in parser.parse_args().only for line in parts[name](cache)]
    print(format_table(["", "measured", "target", ""], rows))


if __name__ == "__main__":
    main()
