"""Whole visits in headless Chromium, against the simulated person."""

import shlex
import subprocess
import sys
from contextlib import ExitStack

import pytest

from myoedge import Bundle
from myoedge.stimulation import load_rig, read_log
from myohost.formats import read_recording
from tests.edge.stimulation.clinician import Clinician
from tests.host.console.browser import look, opened, sees, served
from tests.loopback import loopback_only

pytestmark = pytest.mark.slow


def begin(page, repetitions, hold_s, rest_s):
    for name, value in [("repetitions", repetitions), ("hold", hold_s), ("rest", rest_s)]:
        page.fill(f"#{name}", str(value))
    page.click("#begin")


def calibrate(words, folder):
    with Clinician(folder) as clinician:
        clinician.stimulator = words[words.index("--stimulator") + 1]
        channels = [word for word in words if word.startswith("--channel")]
        clinician.start("--ceiling", "8", "--step", "4", *channels)
        clinician.mark_each(len(channels))


def wait_for_current(page, text):
    """A busy machine really latches, and then a person re-arms."""
    while True:
        page.locator(
            f".currents .on:has-text('{text}'), #runs strong:text('Stopped')"
        ).first.wait_for()
        if "Stopped" not in page.inner_text("#runs"):
            return
        page.wait_for_timeout(700)
        subprocess.run([sys.executable, "-m", "myoedge", "arm"], check=False)


@loopback_only
def test_from_electrodes_to_pulses(tmp_path):
    folder = tmp_path / "visit"
    with served("console", folder, "--demo") as (console, address), opened(address) as page:
        sees(page, "#findings", "Channel 27: no signal")
        look(page, tmp_path, "1-electrodes")

        page.click("text=Next: record")
        page.fill("#tasks", "<img src=x>, <img src=x>")
        page.click("#begin")
        sees(page, "#error", "'<img src=x>' cannot name")
        assert not page.locator("#error img").count()
        page.fill("#tasks", "open, close")
        begin(page, 3, 3, 2)
        sees(page, "#next", "Next: open")
        sees(page, "#cue", "open")
        look(page, tmp_path, "2-cue")
        page.click("#redo")
        sees(page, "#take-facts", "will come again")
        sees(page, "#take-facts", "2 of 6 done")
        page.reload()
        sees(page, "#take-facts", "3 of 6 done")
        page.click("#pause")
        page.locator("#training-series button:text('Redo')").first.click()
        sees(page, "#training-series", "Record the remaining 4")
        look(page, tmp_path, "2-record")
        page.click("text=Record the remaining")
        sees(page, "#training-series", "Next: train", 120)

        page.click("text=Next: train")
        sees(page, "#train-job", "Decomposing")
        look(page, tmp_path, "3-training")
        sees(page, "#verdict", "training-1.myob: fit to flash", 300)
        page.frame_locator("#report").locator("text=Fit to flash").first.wait_for()
        look(page, tmp_path, "3-verdict")
        first = Bundle.load(folder / "training-1.myob")
        assert first.class_names[2] == "close"

        page.click("text=Edit the units")
        sees(page, "#facts", "Unit")
        deleted = page.inner_text("#facts strong").split()[-1]
        page.keyboard.press("Delete")
        sees(page, "#saved", "1 edit saved")
        look(page, tmp_path, "3-editor")
        page.click("#back")
        page.click("#train-edited")
        sees(page, "#train-job", "Cancel")
        sees(page, "#verdict", "training-1.myob: fit to flash", 300)
        assert {*Bundle.load(folder / "training-1.myob").unit_ids} == {*first.unit_ids} - {deleted}

        page.click("text=Next: try it")
        for intent in ("close", "rest", "open"):
            sees(page, "#intent", intent)
        look(page, tmp_path, "4-try")

        page.click("text=Daily check")
        page.click("#begin-check")
        sees(page, "#check-verdict", "fits today", 90)
        look(page, tmp_path, "6-check")

        page.click("text=5 Flash")
        page.click("#flash")
        sees(page, "#store", "The board holds training-1.myob")
        finding, running = map(shlex.split, page.inner_text("#rig-commands").split("\n\n"))
        calibrate(finding, folder)
        assert [c.outputs for c in load_rig(folder / "rig.toml").channels] == [
            ("open",),
            ("close",),
        ]
        with ExitStack() as stack:
            command = [sys.executable, "-m", *running]
            run = stack.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL))
            stack.callback(run.terminate)
            wait_for_current(page, "0: ")
            wait_for_current(page, "1: ")
            look(page, tmp_path, "5-flash")
            page.click("#stop")
            sees(page, "#stop-answer", "Stimulation is stopped")
            sees(page, "#runs", "Stopped")
            look(page, tmp_path, "5-stopped")
            console.kill()
            sees(page, "#offline", "does not answer")
            assert not page.is_visible("#runs")
    log = read_log(folder / "rig.log.jsonl")
    own = [entry for entry in log if entry.run == log[-1].run]
    assert {e.details["channel"] for e in own if e.event == "pulse" and e.details["sent"]} == {0, 1}
    stopped = next(i for i, e in enumerate(own) if e.details.get("detail") == "myoedge stop")
    assert "pulse" not in [entry.event for entry in own[stopped:]]


@loopback_only
def test_a_ramp_trains_a_regressor(tmp_path):
    with served("console", tmp_path, "--demo") as (_, address), opened(f"{address}") as page:
        page.click("text=2 Record")
        page.select_option("#kind", "ramp")
        begin(page, 3, 7, 2)
        sees(page, "#take-facts", "1 of 3 done")
        page.wait_for_timeout(3000)
        look(page, tmp_path, "2-ramp")
        page.click("text=Next: train", timeout=120_000)
        sees(page, "#verdict", "training-1.myob: fit to flash", 300)
        page.click("text=Next: try it")
        sees(page, "#intent", "close 0.")
        look(page, tmp_path, "4-ramp")
    assert read_recording(tmp_path / "training-1.take-1.npz").target_names == ("close",)


@loopback_only
def test_a_tap_on_the_map_chooses_the_traces(tmp_path):
    with served("console", tmp_path, "--demo") as (_, address), opened(address) as page:
        sees(page, "#findings", "Channel 27")
        page.locator("#map canvas").first.wait_for()
        page.wait_for_timeout(500)
        box = page.locator("#map").bounding_box()
        with page.expect_request(
            lambda asked: (asked.post_data_json or {}).get("channel", 0) >= 56
        ):
            page.mouse.click(box["x"] + 0.4 * box["width"], box["y"] + 0.92 * box["height"])
