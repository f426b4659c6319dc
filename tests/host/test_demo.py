import numpy as np
import pytest

from myoedge import Bundle
from myoedge.live import RunSummary
from myoedge.store import Store

BUSY = ("stale", "overrun", "no acknowledgement", "never armed")


@pytest.mark.slow
def test_the_demo_trains_flashes_streams_and_stimulates(myohost, tmp_path):
    said = myohost("demo", "-o", tmp_path).stdout
    assert Store(tmp_path / "board").load().bundle.data == Bundle.load(tmp_path / "hand.myob").data
    run = RunSummary.load(tmp_path / "run.json")
    assert (run.duration_s, run.lost_samples) == (9.5, 0)
    samples, classes = np.loadtxt(tmp_path / "outputs.tsv", skiprows=1).T
    assert classes[np.searchsorted(samples / run.fs, [1, 3, 5, 7, 9])].tolist() == [0, 1, 0, 2, 0]
    assert (tmp_path / "loop.png").read_bytes().startswith(b"\x89PNG")
    assert "hand.myob" in (tmp_path / "report.html").read_text()
    if any(cause in run.stimulation for cause in BUSY):
        assert "idle computer" in said
        pytest.skip(f"too busy a machine to stimulate in real time: {run.stimulation}")
    assert "of full force" in said


def test_the_demo_keeps_out_of_a_folder_with_other_files(myohost, tmp_path):
    (tmp_path / "rig.toml").write_text("a clinician's limits")
    assert "Name a new folder" in myohost("demo", "-o", tmp_path, code=2).output
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a clinician's limits"]


def test_the_demo_keeps_a_recording_that_was_saved_into_its_folder(myohost, tmp_path):
    (tmp_path / ".myohost-demo").touch()
    np.savez(tmp_path / "gestures.npz", emg=np.ones((9, 2)), fs=2048)
    assert "no demo wrote" in myohost("demo", "-o", tmp_path, code=2).output
