import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from myoedge import Bundle
from myoedge.internal.reasons import explain_interference
from myoedge.live import RunSummary
from myoedge.stimulation import read_log
from myohost.report import _page, write_report
from myohost.report._run_part import run_part
from myohost.training import TrainingSummary
from tests.edge.stimulation.bench import bench, named_bundle
from tests.host.report.pages import HOSTILE, Page
from tests.loopback import loopback_only
from tests.outside import ROOT


@pytest.fixture
def folder(results, tmp_path):
    return shutil.copytree(results, tmp_path / "copied from the board")


@pytest.fixture
def undrawn(monkeypatch):
    """Pages whose words are under test need no pixels."""
    monkeypatch.setattr(_page, "_png", lambda figure: b"png")


@pytest.fixture
def report(myohost, tmp_path, undrawn):
    def make(*arguments):
        myohost("report", *arguments, "-o", tmp_path / "r.html")
        return Page((tmp_path / "r.html").read_text("utf-8"))

    return make


@pytest.fixture(scope="module")
def whole(results, myohost, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "whole page.html"
    inputs = [results / name for name in ("leg.myob", "units.npz", "run.json")]
    myohost("report", *inputs, "--recording", results / "trial.npz", "-o", path)
    return path


@pytest.mark.slow
def test_one_page_shows_everything_and_needs_no_other_file(whole):
    page = Page(whole.read_text("utf-8"))
    assert page.images.keys() == {
        "Predictions against targets",
        "Selection of units",
        "Signal quality",
        "Discharges",
        "Unit 0: pulse train, rate and MUAPs",
        "Unit 1: pulse train, rate and MUAPs",
        "Timeline",
        "Latency",
    }
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    assert "Fit to flash" in page.top and "held-out data is 0." in page.top
    assert "Check these units before relying on them: 1." in page.top
    for words in ("4 (flat)", "too shy", "none was sent", HOSTILE):
        assert words in page.text
    assert "script" not in page.tags


@pytest.mark.slow
@loopback_only
def test_chromium_draws_the_page_and_runs_nothing(whole, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    options = ["--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={tmp_path}"]
    options += ["--window-size=1040,1000", f"--screenshot={tmp_path / 'shot.png'}", "--dump-dom"]
    done = subprocess.run([browser, *options, whole.as_uri()], capture_output=True, timeout=300)
    page = Page(done.stdout.decode())
    assert HOSTILE in page.text and "script" not in page.tags
    pixels = np.asarray(Image.open(tmp_path / "shot.png").convert("RGB"), int)

    def count(rows, colour):
        return np.sum(np.abs(pixels[rows] - colour).max(axis=2) < 40)

    assert count(slice(0, 150), (0x00, 0x5A, 0x8C)) > 300  # the verdict; blue on training data
    assert count(slice(400, None), (0xD5, 0x5E, 0x00)) > 100  # the decoded line, in an image


def test_an_unfit_bundle_says_why(folder, report):
    summary = TrainingSummary.load(folder / "leg.training.json")
    replace(summary, fit_to_flash=False, reasons=["Too poor."]).save(folder / "leg.training.json")
    top = report(folder / "leg.training.json").top
    assert "Not fit to flash" in top and "Too poor." in top
    assert "leg.myob, is not fit to flash. Too poor." in report(folder / "run.json").top


def test_another_bundles_summary_is_not_believed(folder, report):
    shutil.copy(ROOT / "tests/golden/training/v1.training.json", folder / "leg.training.json")
    page = report(folder / "leg.myob")
    assert "verdict in the bundle" in page.top and "that of another bundle" in page.top
    assert "Predictions against targets" not in page.images


@pytest.mark.parametrize(
    ("verdict", "decoder", "words"),
    [
        ({"fit": True, "reason": ""}, True, ["Fit to flash"]),
        ({"fit": True, "reason": ""}, False, ["but not to stimulate"]),
        ({"fit": False, "reason": "Too poor."}, True, ["Not fit to flash", "Too poor."]),
        (None, False, ["Not known to be fit"]),
    ],
)
def test_a_bundle_without_its_summary_gives_its_own_verdict(
    results, tmp_path, report, verdict, decoder, words
):
    bundle = Bundle.load(results / "leg.myob")
    bundle = bundle if decoder else bundle.select([0])
    bundle.with_metadata({"verdict": verdict} if verdict else {}).save(tmp_path / "b.myob")
    top = report(tmp_path / "b.myob").top
    assert all(each in top for each in [*words, "b.training.json", "is not beside it"])


def test_units_show_without_their_recording(folder, report):
    assert "Signal quality" in report(folder / "units.npz").images
    (folder / "trial.npz").unlink()
    page = report(folder / "units.npz")
    assert "--recording" in page.text and "Signal quality" not in page.images
    assert "Unit 1: pulse train, rate and MUAPs" in page.images


def test_no_units_is_a_verdict(tmp_path, undrawn, two_units):
    verdicts = write_report(tmp_path / "r.html", replace(two_units, units=()))
    assert verdicts == ["trial.npz: Nothing to flash: no motor units separated."]


@pytest.mark.parametrize(("lost", "words"), [(16, "16 samples lost (0.2 %)"), (0, "was clean")])
def test_a_run_is_judged_by_its_losses(tmp_path, report, lost, words):
    run = RunSummary.load(ROOT / "tests/golden/run/v1.json")
    replace(run, lost_samples=lost, faults=run.faults[:lost]).save(tmp_path / "run.json")
    top = report(tmp_path / "run.json").top
    assert words in top and "spikes.tsv was not found" in top


def test_a_run_gets_its_own_part_of_the_log_and_no_stale_table(tmp_path, report):
    log = (ROOT / "tests/golden/stimulation_log/v1.jsonl").read_text()
    started = json.loads(log.splitlines()[0])["utc"]
    earlier = log.replace(started, "2020-01-01T00:00:00+00:00").replace("flat or", "old and")
    (tmp_path / "rig.log.jsonl").write_text(earlier + log + earlier)
    (tmp_path / "s.tsv").write_text("sample\tunit_id\n5\t0\n")
    files = {"stimulation_log": "/on/the/board/rig.log.jsonl", "spikes": "s.tsv"}
    run = RunSummary.load(ROOT / "tests/golden/run/v1.json")
    replace(run, started=started, files=files).save(tmp_path / "run.json")
    page = report(tmp_path / "run.json")
    assert "Stimulation fault: EMG electrodes are flat or saturated." in page.top
    assert "old and" not in page.text and "4 pulses sent" in page.text
    assert "s.tsv has 1 discharges and this run had 131" in page.top


def test_a_run_names_its_channels_and_gives_their_dose(tmp_path, report):
    text = (ROOT / "tests/golden/rig/v2.toml").read_text()
    with bench(text=text, pipeline=named_bundle(), log=tmp_path / "log") as b:
        b.run(1, 0)
        pulses = b.run(1, 1) + b.run(0.5, 0) + b.run(2, 1)
    run = RunSummary.load(ROOT / "tests/golden/run/v1.json")
    started = read_log(tmp_path / "log")[0].details["utc"]
    replace(run, started=started, files={"stimulation_log": "log"}).save(tmp_path / "r.json")
    report(tmp_path / "r.json")
    (section,) = (s for s in run_part(tmp_path / "r.json", {}).sections if s.title == "Stimulation")
    used, unused = (dict(zip(section.table.header, r, strict=True)) for r in section.table.rows)
    assert (used["Channel"], used["Driven by"], used["Repetitions"]) == ("0 extensors", "open", 2)
    assert float(used["On-time (s)"]) == pytest.approx(3, abs=0.11)
    assert used["Charge (mC)"] == f"{sum(p.current_ma for p in pulses) * 300e-6:.3f}"
    assert [*unused.values()][:5] == ["3", "close, 3", 0, "0.0", 0]


@pytest.mark.parametrize("stimulated", [False, True])
def test_interference_is_told_once_and_as_a_sentence(tmp_path, report, stimulated):
    detail = explain_interference("mains")
    log = (ROOT / "tests/golden/stimulation_log/v1.jsonl").read_text()
    (tmp_path / "log").write_text(log.replace("EMG electrodes are flat or saturated", detail))
    run = RunSummary.load(ROOT / "tests/golden/run/v1.json")
    faults = (replace(run.faults[0], kind="interference", message=f"{detail}."),)
    started = json.loads(log.splitlines()[0])["utc"]
    files = {"stimulation_log": "log"} if stimulated else {}
    replace(run, started=started, files=files, faults=faults).save(tmp_path / "r.json")
    top = report(tmp_path / "r.json").top
    assert top.count("likely cause: mains") == 1
    assert ("Stimulation fault: the signal" if stimulated else "The signal is unlike") in top


@pytest.mark.parametrize(
    ("cause", "detail", "clean"),
    [
        ("emergency stop", "myoedge stop", True),
        ("signal", "SIGINT", True),
        ("signal", "SIGCONT", False),
        ("emergency stop", "cannot read /dev/gpiochip0:17", False),
    ],
)
def test_a_stop_on_request_is_no_fault(tmp_path, report, cause, detail, clean):
    log = (ROOT / "tests/golden/stimulation_log/v1.jsonl").read_text()
    log = log.replace("EMG electrodes are flat or saturated", detail).replace(
        'electrodes"', f'{cause}"'
    )
    (tmp_path / "log").write_text(log)
    run = RunSummary.load(ROOT / "tests/golden/run/v1.json")
    started, files = json.loads(log.splitlines()[0])["utc"], {"stimulation_log": "log"}
    replace(run, started=started, files=files, lost_samples=0, faults=()).save(tmp_path / "r.json")
    page = report(tmp_path / "r.json")
    assert ("was clean" in page.top) == (f"stopped on request: {detail}." in page.top) == clean
    assert ("stimulation: fault" in page.text) != clean


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("trial.npz -o r.html", "is no result"),
        ("gone.myob -o r.html", "no such file"),
        ("leg.myob -o leg.myob", "also an input"),
        ("leg.myob -o leg.training.json", "is a training summary, not a report"),
        ("leg.myob --recording trial.npz --channels 0-3 -o r.html", "has 4 channels"),
    ],
)
def test_bad_input_is_explained(folder, myohost, monkeypatch, arguments, message):
    monkeypatch.chdir(folder)
    assert message in myohost("report", *arguments.split(), code=2).stderr
    assert not (folder / "r.html").exists()
