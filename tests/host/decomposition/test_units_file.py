"""The units file, and the commands that write it."""

import shutil
from dataclasses import asdict

import numpy as np
import pytest

from myobridge import InputError
from myohost import apply_bundle
from myohost.decomposition import agreement, decompose, read_units, write_units
from myohost.formats import read_spikes, write_recording
from myohost.quantise import build_bundle
from tests.host.decomposition.cases import FS, NO_UNITS, best_agreement, small
from tests.outside import ROOT

GOLDEN = ROOT / "tests" / "golden" / "units" / "v1.npz"


@pytest.fixture(scope="module")
def folder(tmp_path_factory, muscle, myohost):
    folder = tmp_path_factory.mktemp("units")
    write_recording(folder / "rec.npz", muscle)
    outputs = ["-o", folder / "units.npz", "--spikes", folder / "spikes.tsv"]
    assert "held out" in myohost("decompose", folder / "rec.npz", "--start", 1, *outputs).stdout
    return folder


def test_a_round_trip_changes_nothing(found, tmp_path):
    write_units(tmp_path / "units.npz", found)
    np.testing.assert_equal(asdict(read_units(tmp_path / "units.npz")), asdict(found))


@pytest.mark.parametrize(("version", "order"), [(1, 2), (2, 4), (3, 4)])
def test_every_version_stays_readable(version, order):
    stored = read_units(GOLDEN.with_name(f"v{version}.npz"))
    assert (stored.fs, stored.taps, stored.lag, stored.bad_channels) == (2048, 2, 2, (1,))
    assert (stored.conditioning.notches_hz, stored.conditioning.high_pass_order) == ((50,), order)
    assert stored.spikes.tolist() == [[0, 110], [0, 320]]
    assert stored.units[0].filter.tolist() == [[1, 0, 2], [3, 0, 4]]
    assert stored.units[0].sil == 0.95 and np.isnan(stored.units[0].recruitment)
    assert stored.rejected[0].rejection == "SIL under 0.9"
    assert (stored.units[0].id, stored.rejected[0].id) == ("rckdog", "sexqpa")
    assert (len(stored.pieces), len(stored.edits)) == ((2, 1) if version >= 3 else (0, 0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"units_version": 4}, "Update myoedge"),
        ({"description": "{}"}, "damaged"),
        ({"description": "{"}, "damaged"),
        ({"filters": np.full((2, 2, 3), np.nan)}, "filters do not fit"),
        ({"spikes": [[0, 10**9]]}, "spikes do not fit"),
        ({"spikes": [1.5]}, "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, change, message):
    with np.load(GOLDEN) as arrays:
        np.savez(tmp_path / "bad.npz", **{**arrays, **change})
    with pytest.raises(InputError, match=f"bad.npz.*{message}"):
        read_units(tmp_path / "bad.npz")


def test_decompose_counts_samples_from_the_start_of_the_file(folder, muscle):
    units = read_units(folder / "units.npz")
    assert np.array_equal(read_spikes(folder / "spikes.tsv"), units.spikes)
    assert best_agreement(units.units[0].discharges, muscle.crop(1.0).true_spikes) > 0.95


def test_decompose_says_when_there_is_no_unit(myohost, tmp_path):
    write_recording(tmp_path / "noise.npz", NO_UNITS["noise"](3, (2, 4)))
    result = myohost("decompose", tmp_path / "noise.npz", "-o", tmp_path / "units.npz")
    assert "No motor units were found" in result.stdout
    assert read_units(tmp_path / "units.npz").units == ()


@pytest.mark.parametrize(("option", "name"), [("--fit", "spikes.tsv"), ("--track", "units.npz")])
def test_decompose_fits_or_tracks_instead_of_searching(myohost, folder, tmp_path, option, name):
    myohost("decompose", folder / "rec.npz", option, folder / name, "-o", tmp_path / "new.npz")
    old, new = (read_units(p).units[1] for p in (folder / "units.npz", tmp_path / "new.npz"))
    assert agreement(old.discharges, new.discharges, FS) > 0.85


def test_decompose_refuses_to_overwrite_its_input_or_ignore_an_option(myohost, folder):
    recording = folder / "rec.npz"
    assert "also an input" in myohost("decompose", recording, "-o", recording, code=2).output
    result = myohost(
        "decompose", recording, "-o", folder / "x", "--file-units", "--seed", 1, code=2
    )
    assert "--seed does not go with --file-units" in result.output


def test_edit_runs_in_order_and_leaves_its_input(myohost, folder, tmp_path):
    before, old = (folder / "units.npz").read_bytes(), read_units(folder / "units.npz")
    time_s = old.units[1].discharges[5] / FS
    myohost(
        "edit", folder / "units.npz", "delete", 0, "remove", 1, time_s, "-o", tmp_path / "new.npz"
    )
    new = read_units(tmp_path / "new.npz")
    assert np.array_equal(new.units[0].discharges, np.delete(old.units[1].discharges, 5))
    assert (folder / "units.npz").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "words", "message"),
    [
        ("units.npz", ["polish", 0], "not an edit"),
        ("units.npz", ["merge", 0], "merge UNIT OTHER"),
        ("units.npz", ["add", 0, "nan"], "add UNIT SECONDS"),
        ("units.npz", ["delete", 0, "refit", 0], "no unit 0"),
        ("units.npz", ["refit", 0, "--recording", "gone.npz"], "--recording"),
        ("rec.npz", ["refit", 0], "holds no motor units"),
    ],
)
def test_a_bad_edit_writes_nothing(myohost, folder, tmp_path, name, words, message):
    assert (
        message in myohost("edit", folder / name, *words, "-o", tmp_path / "new.npz", code=2).output
    )
    assert not list(tmp_path.iterdir())


def test_edit_never_writes_over_its_input(myohost, folder, tmp_path):
    path = shutil.copy(folder / "units.npz", tmp_path)
    assert "also an input" in myohost("edit", path, "delete", 0, "-o", path, code=2).output


@pytest.mark.parametrize(
    "options", [{"method": "fastica"}, {"method": "muelim", "taps": 4, "lag": 4}]
)
def test_the_other_methods_export_to_a_bundle(muscle, options):
    bundle = build_bundle([decompose(muscle, rounds=1, **options)], [muscle])
    later = small(trial=1)
    spikes = apply_bundle(bundle, later).spikes
    assert best_agreement(spikes[spikes[:, 0] == 0, 1], later.true_spikes) > 0.95
