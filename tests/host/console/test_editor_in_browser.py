"""Repairing a unit by mouse and keys in headless Chromium, and finding the repair in the bundle."""

import signal
from dataclasses import replace

import numpy as np
import pytest

from myoedge import Bundle
from myohost import apply_bundle
from myohost._units_signal import open_units
from myohost.decomposition import Editor, agreement, read_units, write_units
from myohost.formats import read_recording, read_spikes, write_recording
from myohost.simulation import simulate
from tests.host.console.browser import look, opened, sees, served
from tests.loopback import loopback_only

pytestmark = pytest.mark.slow

PLACE = """([seconds, height]) => {
    const plot = Bokeh.index.roots.find((view) => view.el.parentNode?.id === "pulses");
    const { left, top } = plot.el.getBoundingClientRect(), { x_scale, y_scale } = plot.frame;
    return [left + x_scale.compute(seconds), top + y_scale.compute(height)];
}"""


def drag(page, corner, opposite):
    page.mouse.move(*page.evaluate(PLACE, corner))
    page.mouse.down()
    page.mouse.move(*page.evaluate(PLACE, opposite), steps=4)
    page.mouse.up()


def spoil(myohost, rec, folder):
    """The clearest unit loses two discharges, and from halfway on has those of another."""
    myohost("train", rec, "-o", folder / "first.myob", "--no-cache", "--jobs", 1)
    units, recording = open_units(folder / "first.units.npz", None, {})
    editor, fs = Editor(units, recording), units.fs
    number, other = np.argsort([-u.pnr_db * (len(u.discharges) > 100) for u in units.units])[:2]
    good, foreign = units.units[number], units.units[other].discharges
    start = good.discharges[len(good.discharges) // 2]
    foreign, later = foreign[foreign > start + 100], good.discharges[good.discharges > start]
    editor.fix(number, remove=[*later, *good.discharges[[30, 40]]])
    mixed = np.union1d(editor.units[number].discharges, foreign)
    editor._fit(number, mixed)
    write_units(folder / "bad.npz", replace(editor.result(), edits=(), edited_from=""))
    return good, start / fs, recording.duration_s


def in_bundle(myohost, rec, units, good):
    path = units.with_suffix(".myob")
    myohost("train", rec, "--units", units, "-o", path, "--jobs", 1)
    bundle = Bundle.load(path)
    spikes = apply_bundle(bundle.frozen(), read_recording(rec)).spikes
    own = spikes[spikes[:, 0] == bundle.unit_ids.index(good.id), 1]
    return agreement(own, good.discharges, bundle.fs)


def repair(myohost, rec, folder):
    good, start_s, end_s = spoil(myohost, rec, folder)
    original = (folder / "bad.npz").read_bytes()
    with (
        served("edit", folder / "bad.npz", "--view") as (process, address),
        opened(address) as page,
    ):
        page.click(f"#units tr[title='{good.id}']")
        sees(page, "#facts", good.id)
        page.locator("#muap canvas").first.wait_for()
        page.mouse.move(*page.evaluate(PLACE, [start_s + 2, 1]))
        page.mouse.wheel(0, -300)
        look(page, folder, "damaged")

        for key in "0d":
            page.keyboard.press(key)
        page.wait_for_timeout(500)
        drag(page, [start_s + 0.02, -0.05], [end_s, 3])
        sees(page, "#change", ": 0 added")
        page.keyboard.press("a")
        drag(page, [start_s + 0.05, 0.35], [start_s + 2, 3])
        sees(page, "#change", " 0 removed")
        page.keyboard.press("z")
        sees(page, "#change", ": 0 added")
        page.keyboard.press("Control+y")
        sees(page, "#change", " 0 removed")

        for key in "0nn":
            page.keyboard.press(key)
        while "F adds" not in page.inner_text("#doubt"):
            page.keyboard.press("n")
        look(page, folder, "doubt")
        page.keyboard.press("f")
        sees(page, "#saved", "3 edits saved")
        page.keyboard.press("0")
        page.keyboard.press("Space")
        sees(page, "#saved", "4 edits saved")
        page.keyboard.press("?")
        look(page, folder, "help")
        page.keyboard.press("Escape")
        process.send_signal(signal.SIGKILL)
    with served("edit", folder / "bad.npz", "--view") as (_, address), opened(address) as page:
        sees(page, "#saved", "4 edits saved in bad.edited.npz")
        first = page.inner_text("#facts strong")
        page.keyboard.press(">")
        page.locator("#facts strong", has_not_text=first).wait_for()
        page.keyboard.press("<")
        sees(page, "#facts", first)
        look(page, folder, "worst")
        page.select_option("#export", "BIDS")
        sees(page, "#change", "bad.edited_events.tsv")
    edited = read_units(folder / "bad.edited.npz")
    assert (folder / "bad.npz").read_bytes() == original
    assert np.array_equal(read_spikes(folder / "bad.edited_events.tsv"), edited.spikes)
    return [in_bundle(myohost, rec, folder / name, good) for name in ("bad.npz", "bad.edited.npz")]


@loopback_only
def test_a_simulated_unit(myohost, tmp_path):
    write_recording(tmp_path / "rec.npz", simulate(16, grid=(6, 6), n_units=40))
    before, after = repair(myohost, tmp_path / "rec.npz", tmp_path)
    assert before < 0.9 < 0.97 < after


@loopback_only
def test_a_unit_of_the_reference_recording(myohost, reference_path, tmp_path):
    before, after = repair(myohost, reference_path, tmp_path)
    assert before < 0.9 < 0.95 < after
