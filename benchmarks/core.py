"""The core against its targets: `myoedge bench`, and the sizes of a trained bundle."""

import json
import subprocess
import sys
from dataclasses import replace

from myoedge.internal.table import format_table
from myoedge.timing._survey import format_survey
from myohost import build_bundle, decompose
from myohost.artefacts import Cancellation
from myohost.quantise import Features
from myohost.simulation import simulate
from myohost.training import TrainingOptions


def trained_bundle():
    """64 channels, 16 taps and 32 units, with features, artefact removal and provenance."""
    recording = simulate(20, drive=0.2, seed=1)
    found = decompose(recording)
    found = replace(found, units=(found.units * 32)[:32])
    return build_bundle(
        found, recording, features=Features(hop_ms=TrainingOptions.hop_ms), artefacts=Cancellation()
    )


def main():
    command = [sys.executable, "-m", "myoedge", "bench", "--json", "--seconds=2", *sys.argv[1:]]
    result = json.loads(subprocess.check_output(command))
    print(format_survey(result), end="\n\n")
    rows = []
    for row in result["numpy"]:
        figure = row["speed_up"]
        rows.append((f"speed-up over {row['baseline']}", figure, ">= 5", figure >= 5))
    bundle = trained_bundle().frozen()
    for name, size, most in [("bundle", len(bundle.data), 96), ("memory", bundle.memory_bytes, 64)]:
        rows.append((f"trained {name}, KiB", size / 1024, f"< {most}", size < most * 1024))
    rows = [(a, f"{b:.1f}", c, "met" if met else "MISSED") for a, b, c, met in rows]
    print(format_table(["", "figure", "target", ""], rows))


if __name__ == "__main__":
    main()
