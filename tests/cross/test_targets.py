"""Every ARM target against this machine, byte for byte."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

from benchmarks._disturbances import DISTURBANCES, FAILURES, fail
from myoedge import Pipeline, to_counts
from myohost import read_recording
from myohost.artefacts import Artefacts, Cancellation
from myohost.simulation import Person, simulate, simulate_gestures
from myohost.training import TrainingOptions, train
from tests.outside import ROOT

pytestmark = pytest.mark.cross

KERNELS = {"aarch64": "neon", "armv7": "neon", "cortex-m4": "dsp", "cortex-m7": "dsp"}
SPIKE, FEATURE, OUTPUT, PULSE, BLOCK, DIGEST, MEASURES = range(7)


def decode(target, folder, block=29, emulator=None):
    """The kernel that ran, and the records of tests/csrc/decode.c."""
    if emulator is None:
        emulator = [] if target == "c" else [ROOT / "cross" / "emulate", target]
    program = ROOT / "build" / target / "tests" / "csrc" / "decode"
    command = [*emulator, program, "bundle", "counts", f"{target}.out", str(block)]
    kernel = subprocess.check_output(command, cwd=folder, text=True, timeout=600).strip()
    return kernel, np.fromfile(folder / f"{target}.out", np.int64).reshape(-1, 3)


def check_targets(folder, bundle, recording):
    counts = to_counts(recording.emg, bundle.uv_per_count)
    bundle.save(folder / "bundle")
    counts.tofile(folder / "counts")
    _, expected = decode("c", folder)
    decoded = Pipeline(bundle).process(counts)
    assert expected[expected[:, 0] == SPIKE, 1:].tolist() == decoded.spikes.tolist()
    assert expected[expected[:, 0] == OUTPUT, 2].tolist() == decoded.outputs_q15.ravel().tolist()
    for kind in (SPIKE, FEATURE, OUTPUT, PULSE):
        assert (expected[:, 0] == kind).sum() > 10
    for target, wanted in KERNELS.items():
        kernel, records = decode(target, folder)
        assert kernel == wanted
        assert records.tobytes() == expected.tobytes(), target
    return expected


def test_the_reference_recording(reference_path, tmp_path):
    recording = read_recording(reference_path)
    bundle = train([recording.crop(0, 16.25)]).bundle
    expected = check_targets(tmp_path, bundle, recording.crop(16.25, 22))

    without_neon = ["qemu-arm", "-cpu", "cortex-a15,neon=off"]
    kernel, records = decode("armv7", tmp_path, emulator=without_neon)
    assert kernel == "scalar"
    assert records.tobytes() == expected.tobytes()


def test_failed_electrodes_and_interference(tmp_path):
    rng, recording = (
        np.random.default_rng(0),
        simulate(6, grid=(4, 6), n_units=30, drive=0.2, trial=1),
    )
    bundle = train([simulate(grid=(4, 6), n_units=30)]).bundle
    emg = recording.emg
    for channel, failure in enumerate(FAILURES):
        emg[2048:6000] = fail(emg[2048:6000], [4 * channel], failure, recording.fs, rng)
    emg[10000:] += DISTURBANCES["mains"](emg[10000:], recording.fs, rng, 20)
    expected = check_targets(tmp_path, bundle, recording)
    assert len(set(expected[expected[:, 0] == MEASURES, 1])) > 1, "nothing was withheld"


@pytest.mark.parametrize(
    ("decoder", "predict"),
    [("lr", "target"), ("mlp", "target"), ("krr", "target"), ("lda", "label"), ("mlp", "label")],
)
def test_each_decoder_under_stimulation(tmp_path, decoder, predict):
    def gestures(repetitions, trial, stimulation_ma):
        person = Person(grid=(4, 5), n_units=16, trial=trial)
        made = simulate_gestures(
            repetitions, hold_s=2, rest_s=1, stimulation_ma=stimulation_ma, person=person
        )
        return replace(made, target=(made.label[:, None] == [1, 2]).astype(float))

    artefacts = Artefacts() if decoder == "krr" else Cancellation()
    options = TrainingOptions(
        decoder=decoder, predict=predict, features="both", artefacts=artefacts
    )
    bundle = train([gestures(3, 0, 0)], options).bundle
    expected = check_targets(tmp_path, bundle, gestures(1, 1, 10))
    assert expected[expected[:, 0] == BLOCK, 1].max() > 300, "no pulse was found"
