"""From a training's units, through `myohost edit`, into the next bundle."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from myoedge import Bundle
from myohost import apply_bundle
from myohost.decomposition import read_units
from myohost.formats import read_recording, read_spikes, write_recording
from myohost.simulation import Person, simulate_gestures


@pytest.fixture(scope="module")
def trained(tmp_path_factory, myohost):
    """Two tasks in two files, of which each has a part held out."""
    folder = tmp_path_factory.mktemp("trained")
    for trial in range(3):
        person = Person(grid=(4, 6), n_units=24, trial=trial)
        recording = simulate_gestures(2, hold_s=3, rest_s=1, person=person)
        write_recording(folder / f"{trial}.npz", replace(recording, true_spikes=None))
    (folder / "s.toml").write_text("".join(f'[[recording]]\npath = "{n}.npz"\n' for n in (0, 1)))
    myohost("train", folder / "s.toml", "-o", folder / "b.myob", "--jobs", 1)
    return folder


@pytest.fixture(autouse=True)
def moved(trained, tmp_path, monkeypatch):
    shutil.copytree(trained, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def discharges(bundle):
    return apply_bundle(Bundle.load(bundle).frozen(), read_recording("2.npz")).spikes


@pytest.mark.parametrize("files", [["s.toml"], ["0.npz", "1.npz"]])
def test_unedited_units_give_the_same_discharges_and_can_be_edited_again(myohost, files):
    myohost("train", *files, "--units", "b.units.npz", "-o", "c.myob", "--jobs", 1)
    assert len(read_units("c.units.npz").pieces) == 2
    assert Bundle.load("c.myob").unit_ids == Bundle.load("b.myob").unit_ids
    assert np.array_equal(discharges("c.myob"), discharges("b.myob"))
    myohost("edit", "c.units.npz", "refit", 0, "-o", "e.npz")


def test_a_unit_keeps_its_id_through_editing_selection_a_run_and_tracking(myohost, myoedge):
    ids = [unit.id for unit in read_units("b.units.npz").units]
    assert list(Bundle.load("b.myob").unit_ids) == ids
    said = myohost("edit", "b.units.npz", "delete", 0, "refit", ids[2], "-o", "e.npz").stderr
    assert f"delete: Unit 0 ({ids[0]}) is no longer" in said
    assert f"refit: Unit 2 ({ids[2]}): " in said
    myohost("edit", "b.units.npz", "--replay", "e.npz", "-o", "again.npz")
    assert np.array_equal(read_units("again.npz").spikes, read_units("e.npz").spikes)

    myohost("train", "s.toml", "--units", "e.npz", "--keep", 2, "-o", "c.myob", "--jobs", 1)
    myoedge("run", "c.myob", "--source", "file:2.npz", "--summary", "run.json", "--frozen")
    kept = json.loads(Path("run.json").read_text())["unit_ids"]
    assert len(kept) == 2 and set(kept) < set(ids[1:])
    before, after = discharges("b.myob"), discharges("c.myob")
    for number, name in enumerate(kept):
        if name != ids[2]:
            assert set(after[after[:, 0] == number, 1]) == set(
                before[before[:, 0] == ids.index(name), 1]
            )

    myohost("decompose", "2.npz", "--track", "e.npz", "-o", "next.npz")
    assert [unit.id for unit in read_units("next.npz").units] == ids[1:]


@pytest.mark.parametrize(
    "files", [["1.npz", "0.npz"], ["0.npz", "1.npz", "--start", 0.5], ["1.npz", "--test", "0.npz"]]
)
def test_edits_hold_in_whatever_is_left_of_the_signal(myohost, files):
    def in_second_file(name):
        myohost("convert", name, "-o", f"{name}.tsv")
        return [read_spikes(path) for path in sorted(Path().glob(f"{name}*.tsv"))]

    original = read_units("b.units.npz")
    times = ",".join(map(str, original.units[0].discharges[::2] / original.fs))
    myohost("edit", "b.units.npz", "remove", 0, times, "-o", "e.npz")
    myohost("train", *files, "--units", "e.npz", "-o", "c.myob", "--jobs", 1)
    edited = in_second_file("e.npz")[1]
    assert 0 < edited[:, 1].max() < read_recording("1.npz").n_samples
    assert np.array_equal(in_second_file("c.units.npz")[files.index("1.npz")], edited)


def test_units_that_are_given_twice_get_distinct_ids(myohost):
    for name in "01":
        myohost("decompose", f"{name}.npz", "--track", "b.units.npz", "-o", f"u{name}.npz")
    entries = [f'[[recording]]\npath = "{n}.npz"\nunits = "u{n}.npz"\n' for n in "01"]
    Path("t.toml").write_text("".join(entries))
    myohost("train", "t.toml", "-o", "c.myob", "--jobs", 1)
    ids = Bundle.load("c.myob").unit_ids
    assert len(set(ids)) == len(ids)
    assert list(ids) == [unit.id for unit in read_units("c.units.npz").units]


def test_other_recordings_get_the_units_by_tracking(myohost):
    myohost("edit", "b.units.npz", "remove-outliers", 0, "-o", "e.npz")
    said = myohost("train", "2.npz", "--units", "e.npz", "-o", "c.myob", "--jobs", 1).stdout
    assert "not their edited discharges" in said
    assert Bundle.load("c.myob").unit_ids == Bundle.load("b.myob").unit_ids


def test_training_replaces_no_units_file_but_its_own(myohost):
    myohost("edit", "b.units.npz", "delete", 0, "-o", "c.units.npz")
    result = myohost("train", "s.toml", "--units", "c.units.npz", "-o", "c.myob", "--jobs", 1)
    assert "so it stays" in result.stderr
    assert len(read_units("c.units.npz").edits) == 1


def test_the_units_can_be_reported_and_exported_with_their_signal(myohost):
    assert "without the recording" not in myohost("report", "b.units.npz", "-o", "r.html").output
    myohost("convert", "b.units.npz", "-o", "joined.npz")
    joined, units = read_recording("joined.npz"), read_units("b.units.npz")
    assert joined.n_samples == units.n_samples
    assert set(joined.label) == {0, 1, 2}
