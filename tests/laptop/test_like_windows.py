"""The laptop's jobs, in processes that lack what Windows lacks."""

import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from myobridge.amplifiers import Emulator
from myobridge.internal.pseudo_terminal import PseudoTerminal
from myoedge.stimulation import read_log
from myohost import read_recording
from tests.bridge.amplifiers.bench import STREAM, free_port, in_background, noise
from tests.outside import ROOT

GOLDEN = ROOT / "tests" / "golden"


@pytest.fixture
def laptop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MYOEDGE_RUN_DIR", "runs")
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).with_name("like_windows"))}

    def run(line, *more, code=0):
        command = [sys.executable, "-m", *line.split(), *map(str, more)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout + done.stderr

    return run


def test_the_main_job(laptop, myoedge):
    laptop("myohost simulate --grid 4x4 --units 12 --duration 12 --drive 0,.4,.1,.4,0 -o r.npz")
    laptop("myohost info r.npz")
    laptop("myohost train r.npz -o b.myob")
    laptop("myohost apply b.myob r.npz --spikes laptop.tsv")
    laptop("myohost report b.myob -o b.html")
    myoedge("run", "b.myob", "--source", "file:r.npz", "--spikes", "board.tsv")
    assert Path("laptop.tsv").read_text() == Path("board.tsv").read_text()
    assert Path("laptop.tsv").read_text().count("\n") > 100
    assert "b.myob" in Path("b.html").read_text()


@pytest.mark.parametrize("wire", ["serial:{folder}/port", "muovi+:127.0.0.1:{port}"])
def test_recording(laptop, tmp_path, wire):
    wire = wire.format(folder=tmp_path, port=free_port())
    with Emulator(wire, STREAM, speed=math.inf) as emulator:
        counts = noise(emulator.stream, 1000)
        with in_background(emulator.play, counts, wait_s=60):
            laptop("myoedge record -o r.npz --reconnect 0 --duration 0.4 --source", wire)
    recording = read_recording("r.npz")
    heard = np.rint(recording.emg / recording.uv_per_count)
    np.testing.assert_array_equal(heard[:800], counts[:800])


def test_a_rig_is_previewed_and_logged_but_never_armed(laptop):
    bundle, recording = GOLDEN / "bundle" / "v1.myob", GOLDEN / "bundle" / "v1.npz"
    with PseudoTerminal() as stimulator:
        rig = (GOLDEN / "rig" / "minimal.toml").read_text()
        Path("rig.toml").write_text(rig.replace("/dev/ttyACM0", stimulator.path))
        run = ("myoedge run --rig rig.toml", bundle, "--source", f"file:{recording}")
        for _ in range(2):
            assert "preview" in laptop(*run)
        assert "stimulation needs Linux" in laptop(*run, "--arm", code=2)
        assert stimulator.read(0) == b""
    events = [entry.event for entry in read_log("rig.log.jsonl")]
    assert (events.count("start"), events.count("end"), events.count("command")) == (2, 2, 0)


def test_what_needs_linux_says_so(laptop):
    assert "found no run" in laptop("myoedge stop", code=1)
    replay = ("myohost replay --to serial:COM9", GOLDEN / "bundle" / "v1.npz")
    assert "there is no serial port COM9" in laptop(*replay, code=2)


@pytest.mark.slow
def test_the_demo_closes_the_loop_without_pseudo_terminals(laptop):
    assert "of full force" in laptop("myohost demo")
    samples, classes = np.loadtxt("demo/outputs.tsv", skiprows=1).T
    assert classes[np.searchsorted(samples / 2048, [1, 3, 5, 7, 9])].tolist() == [0, 1, 0, 2, 0]
    assert Path("demo/loop.png").read_bytes().startswith(b"\x89PNG")
    assert "run.json" in Path("demo/report.html").read_text()
