"""`myoedge run --source file:`."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from myobridge import InputError
from myoedge.live import Fault, RunSummary
from myoedge.live._block_path import Latency
from tests.edge.bundles import toy_bundle, toy_recording
from tests.edge.live.bench import decoding_bundle, read_spikes, read_table

GOLDEN = Path(__file__).parents[2] / "golden" / "run" / "v1.json"
RUN = ["run", "b.myob", "--source", "file:r.npz"]


@pytest.fixture(autouse=True)
def emg(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    emg = toy_recording(2.0, trial=1).emg + np.float32(0.1)
    emg[1000:1040], emg[2000:2100, 3] = np.nan, np.nan
    np.savez("r.npz", emg=emg, fs=2048)
    decoding_bundle().save("b.myob")
    return emg


@pytest.mark.parametrize(
    "options", ["", "--block 1", "--block 77 --kernel scalar", "--block 99999"]
)
def test_it_equals_apply(myoedge, myohost, options):
    myohost("apply", "b.myob", "r.npz", "--spikes", "s0", "--outputs", "o0")
    result = myoedge(*RUN, "--spikes", "s1", "--outputs", "o1", *options.split())
    assert Path("s1").read_bytes() == Path("s0").read_bytes()
    assert Path("o1").read_bytes() == Path("o0").read_bytes()
    assert np.ptp(read_table(Path("o1"))[:, 1]) > 0
    assert len(read_spikes(Path("s1"))) > 50
    assert f"{len(read_spikes(Path('s1')))} from 3 units" in result.stdout


def test_it_needs_nothing_of_the_host():
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['scipy', 'rich', 'myohost', 'pylsl']));"
        "from myoedge.cli import main; main()"
    )
    subprocess.run([sys.executable, "-c", code, *RUN, "--spikes", "s"], check=True)
    assert len(read_spikes(Path("s"))) > 50


@pytest.mark.parametrize("name", ["copy.myorec", "copy.npz"])
def test_its_own_recording_decodes_alike(myoedge, name):
    myoedge(*RUN, "--spikes", "s0", "--record", name)
    myoedge("run", "b.myob", "--source", f"file:{name}", "--spikes", "s1")
    assert Path("s1").read_bytes() == Path("s0").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("b.myob --source file:slow.npz", "slow.npz has a sampling rate of 2000 Hz"),
        ("b.myob --source file:narrow.npz", "narrow.npz has 7 channels"),
        ("b.myob --source file:volts.npz", "volts.npz: `emg` must be in microvolts"),
        ("b.myob --source file:absent.npz", "no recording absent.npz"),
        ("b.myob --source file:b.myob", "myohost convert"),
        ("b.myob --source r.npz", "Write file:r.npz"),
        ("b.myob --source morse:x", "morse"),
        ("r.npz --source file:r.npz", "r.npz"),
        ("--source file:r.npz", "either a bundle or --store"),
        ("b.myob --store . --source file:r.npz", "either a bundle or --store"),
        ("--store . --source file:r.npz", "myohost flash"),
        ("b.myob --source file:r.npz --outputs r.npz", "also an input"),
        ("b.myob --source file:r.npz --summary b.myob", "also an input"),
        ("b.myob --source file:r.npz --outputs s", "also another output"),
        ("b.myob --source file:r.npz --outputs no/o", "no folder"),
        ("b.myob --source file:r.npz --record slow.npz", "--overwrite"),
        ("plain.myob --source file:r.npz --outputs o", "no decoder"),
        ("b.myob --source file:r.npz --kernel abacus", "scalar"),
        ("b.myob --source file:r.npz --duration nan", "above 0"),
        ("b.myob --source file:r.npz --wait -1", "0 s or more"),
        ("b.myob --source file:r.npz --arm", "--arm needs --rig"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_overwritten(myoedge, emg, arguments, message):
    np.savez("slow.npz", emg=emg, fs=2000)
    np.savez("narrow.npz", emg=emg[:, :7], fs=2048)
    np.savez("volts.npz", emg=emg * 1e-6, fs=2048)
    if "plain" in arguments:
        toy_bundle().save("plain.myob")
    Path("s").write_text("onset\tduration\tsample\tunit_id\n0\t0\t0\t1\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in myoedge("run", *arguments.split(), "--spikes", "s", code=2).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_summary_tells_of_the_run(myoedge):
    result = myoedge(*RUN, "--duration", 1.5, "--block", 32, "--spikes", "s", "--summary", "run")
    summary = RunSummary.load("run")
    assert (summary.duration_s, summary.ended, summary.files) == (1.5, "duration", {"spikes": "s"})
    assert sum(summary.discharges) == len(read_spikes(Path("s")))
    assert sum(count for _, count in summary.latency_histogram) == 1.5 * 2048 / 32
    assert result.stdout == f"{summary}\n"


def test_a_summary_of_version_1_is_read_and_written_alike():
    summary = RunSummary.load(GOLDEN)
    assert (summary.fs, summary.n_channels, summary.lost_samples > 0) == (2048, 8, True)
    assert isinstance(summary.faults[0], Fault)
    summary.save("copy")
    assert json.loads(GOLDEN.read_text()).items() <= json.loads(Path("copy").read_text()).items()


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "newer"), ({"format": "x"}, "not a run"), ({"fs": "a"}, "not a run")],
)
def test_a_foreign_summary_is_refused(change, message):
    Path("run").write_text(json.dumps(json.loads(GOLDEN.read_text()) | change))
    with pytest.raises(InputError, match=message):
        RunSummary.load("run")


def test_latency_percentiles_are_never_low_and_at_most_a_bin_high():
    times, latency = np.random.default_rng(0).lognormal(-8, 1, 5000), Latency()
    for time in times:
        latency.add(time)
    exact = 1e3 * np.percentile(times, [50, 99, 100], method="inverted_cdf")
    ratios = np.array(list(latency.percentiles_ms().values())) / exact
    assert ((ratios > 0.9999) & (ratios < 1.048)).all()
