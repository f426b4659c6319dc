"""The editor's server, without a browser."""

from dataclasses import replace

import numpy as np
import pytest

from myobridge import InputError
from myohost.console import _editing, open_editor
from myohost.decomposition import fit_filters, read_units, write_units
from myohost.formats import read_recording, write_recording
from myohost.simulation import simulate
from tests.host.console.client import Client


@pytest.fixture(scope="module")
def muscle():
    recording = simulate(8, grid=(4, 4), n_units=8)
    spikes = recording.true_spikes[recording.true_spikes[:, 0] < 3]
    copy = spikes[spikes[:, 0] == 0][::2] + np.array([3, 9])
    return recording, fit_filters(recording, np.concatenate([spikes, copy]))


@pytest.fixture
def path(tmp_path, muscle):
    write_recording(tmp_path / "rec.npz", muscle[0])
    write_units(tmp_path / "u.npz", replace(muscle[1], source="rec.npz"))
    return tmp_path / "u.npz"


def test_a_duplicate_is_shown_beside_its_unit_and_merges(path, muscle):
    first, *_, copy = muscle[1].units
    with open_editor(path) as address:
        client = Client(address)
        listed = client.ask("units")["units"]
        assert {unit["id"] for unit in listed[:2]} == {first.id, copy.id}
        twin = client.ask("unit", unit=first.id)["twin"]
        assert (twin["id"], len(twin["muap"]["places"])) == (copy.id, 16)
        answer = client.ask("edit", edit="merge", unit=first.id, other=copy.id)
        assert answer["shown"]["twin"] is None
        assert answer["units"][-1]["concerns"][0] == "merged by hand"
        assert "no unit" in client.ask("edit", 400, edit="delete", unit=copy.id)["error"]
        assert "not an edit" in client.ask("edit", 400, edit="result", unit=first.id)["error"]
        assert "malformed" in client.ask("edit", 400, edit="add", unit=first.id, x=1)["error"]
    assert len(read_units(path.with_name("u.edited.npz")).units) == 3


def test_edits_go_on_in_their_file_and_other_units_get_another(path, muscle):
    for count, unit in enumerate(muscle[1].units[:2], 1):
        with open_editor(path) as address:
            saved = Client(address).ask("edit", edit="delete", unit=unit.id)["saved"]
            with pytest.raises(InputError, match="another editor"), open_editor(path):
                pass
        assert saved.startswith(str(count)) and saved.endswith("u.edited.npz")
    write_units(path, replace(read_units(path), units=muscle[1].units[1:]))
    with open_editor(path) as address:
        assert Client(address).ask("units")["saved"] == "Edits go to u.edited-2.npz"
    for name, words in [
        ("u.npz", "also an input"),
        ("u.edited.npz", "other units"),
        ("rec.npz", "input"),
    ]:
        with pytest.raises(InputError, match=words), open_editor(path, output=path.with_name(name)):
            pass


def test_typed_edits_do_not_replace_those_made_by_eye(path, muscle, myohost):
    output = path.with_name("u.edited.npz")
    with open_editor(path) as address:
        Client(address).ask("edit", edit="delete", unit=muscle[1].units[1].id)
        assert "is writing" in myohost("edit", path, "delete", 0, "-o", output, code=2).output
    assert "from the editor" in myohost("edit", path, "delete", 0, "-o", output, code=2).output
    assert _editing.edited_file(path) == output
    path.touch()
    assert _editing.edited_file(path) == output


def test_an_edit_that_cannot_be_saved_is_not_made(path, muscle, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    with open_editor(path) as address:
        client = Client(address)
        monkeypatch.setattr(_editing, "write_units", full)
        refusal = client.ask("edit", 500, edit="delete", unit=muscle[1].units[0].id)
        assert "disk is full" in refusal["error"]
        assert None not in [unit["number"] for unit in client.ask("units")["units"]]


@pytest.mark.parametrize(("format", "name"), [("openhdemg", ".json"), ("MUedit", ".mat")])
def test_what_is_exported_opens_in_the_editor(path, muscle, format, name):
    with open_editor(path) as address:
        client = Client(address)
        client.ask("edit", edit="delete", unit=muscle[1].units[3].id)
        assert client.ask("export", format=format)["change"].endswith(f"u.edited{name}.")
        assert client.ask("export", format=format)["change"].endswith(f"u.edited-2{name}.")
    theirs = path.with_name(f"u.edited{name}")
    assert len(np.unique(read_recording(theirs).file_spikes[:, 0])) == 3
    for count in (1, 2):
        with open_editor(theirs) as address:
            client = Client(address)
            unit = client.ask("units")["units"][0]["id"]
            assert client.ask("edit", edit="refit", unit=unit)["saved"].startswith(str(count))
