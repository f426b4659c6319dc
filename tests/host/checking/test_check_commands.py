import hashlib
import json
import shlex
import shutil
from dataclasses import replace

import pytest

from myohost.formats import write_recording
from myohost.report import _page
from tests.outside import ROOT


@pytest.fixture(autouse=True)
def folder(yesterday, today, tmp_path, monkeypatch):
    shutil.copytree(yesterday, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    write_recording("today.npz", today)
    write_recording("turned.npz", replace(today, emg=today.emg[:, ::-1]))
    (tmp_path / "today.toml").write_text(
        'tasks = ["close", "open"]\n[[recording]]\npath = "today.npz"\nevents = "file"\n'
    )
    return tmp_path


def test_the_json_keeps_its_shape(myohost, folder):
    golden = json.loads((ROOT / "tests/golden/check/v1.json").read_text())
    found = json.loads(myohost("check", "hand.myob", "turned.npz", "--json", code=1).stdout)
    assert {key: type(found[key]) for key in golden} == {k: type(v) for k, v in golden.items()}
    for key in ("format", "version", "fits", "metric"):
        assert found[key] == golden[key]
    assert found["causes"][0].keys() == golden["causes"][0].keys()
    assert found["causes"][0]["kind"] == golden["causes"][0]["kind"]
    assert found["bundle_sha256"] == hashlib.sha256((folder / "hand.myob").read_bytes()).hexdigest()
    assert "Class open was missed 100 % of the time, and mostly taken for close." in found["faults"]
    assert "two repetitions" in found["advice"]


def test_exit_codes(myohost):
    assert "Fits this recording" in myohost("check", "hand.myob", "today.npz").stdout
    assert json.loads(myohost("check", "hand.myob", "today.toml", "--json").stdout)["fits"]
    assert "was trained on" in myohost("check", "hand.myob", "first.npz", code=2).output
    assert "stands alone" in myohost("check", "hand.myob", "today.toml", "today.npz", code=2).output


def test_the_command_in_the_advice_gives_a_bundle_that_fits(myohost, sitting):
    longer = sitting(2, 3)
    write_recording("my visit.npz", replace(longer, emg=longer.emg[:, ::-1]))
    told = myohost("check", "hand.myob", "my visit.npz", "--start", 0.1, code=1).stdout
    words = shlex.split(told.split("`")[1])
    assert words == ["myohost", "train", "my visit.npz", "-o", "hand-2.myob", "--start", "0.1"]
    assert "Classes: 0 rest, 1 open, 2 close." in myohost(*words[1:], "--jobs", 1).stdout
    myohost("check", "hand-2.myob", "turned.npz")


def test_apply_scores_only_new_labelled_data(myohost):
    def told(name):
        return myohost("apply", "hand.myob", name).stdout

    score = json.loads(myohost("check", "hand.myob", "today.npz", "--json").stdout)["score"]
    assert told("today.npz").endswith(f"the accuracy is {100 * score:.1f} %.\n")
    assert "Class open was missed" in told("turned.npz")
    assert "accuracy" not in told("first.npz")


@pytest.mark.parametrize(
    ("recording", "headline", "words"),
    [
        ("today.toml", "Fit to flash, and fits this recording", "accuracy on today.npz"),
        ("turned.npz", "Does not fit this recording", "half a turn"),
        ("first.npz", "Fit to flash", "was trained on the signal in"),
    ],
)
def test_the_report_gives_todays_verdict(myohost, folder, monkeypatch, recording, headline, words):
    monkeypatch.setattr(_page, "_png", lambda figure: b"png")
    told = myohost("report", "hand.myob", "--recording", recording, "-o", "r.html").stdout
    page = (folder / "r.html").read_text("utf-8").partition("<header")[2].partition("</header")
    assert f"hand.myob: {headline}.\n" in told
    assert words in "".join(page)
    assert ("good" in page[0]) == (recording == "today.toml")
