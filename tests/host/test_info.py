import json

import numpy as np
import pytest


@pytest.fixture
def path(tmp_path):
    emg = np.random.default_rng(0).normal(5000, 50, (4096, 8))
    emg[:, 2], emg[:, 5], emg[100:130] = 7, np.nan, np.nan
    names = [*"abcdefg", "\x1b[2Jh"]
    np.savez(
        tmp_path / "r.npz",
        emg=emg,
        fs=2048,
        channel_names=names,
        event_names=names[-1:],
        event_onset_s=[1],
        event_duration_s=[0],
    )
    return tmp_path / "r.npz"


def test_json_holds_the_facts(myohost, path):
    facts = json.loads(myohost("info", path, "--json", "--grid", "2x4@10").stdout)
    assert (facts["fs"], facts["channels"], facts["samples"]) == (2048, 8, 4096)
    assert facts["rms_uv"] == pytest.approx(50, rel=0.03)
    assert (facts["bad_channels"], facts["gap_samples"]) == ([2, 5], 30)
    assert facts["channel_rms_uv"][2::3] == [0, None]
    assert facts["grids"][0]["layout"] == [[0, 1, 2, 3], [4, 5, 6, 7]]


def test_text_gives_reasons_and_cannot_steer_the_terminal(myohost, path):
    text = myohost("info", path, "--start", 0.5).stdout
    assert "3072 (1.5 s)" in text and "2 (flat), 5 (missing)" in text
    assert "?[2Jh (1)" in text


def test_a_missing_file_is_one_message(myohost, tmp_path):
    result = myohost("info", tmp_path / "gone.npz", code=2)
    assert result.stderr == f"Error: {tmp_path}/gone.npz: there is no such file. Check the path.\n"
