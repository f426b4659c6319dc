from dataclasses import replace

import numpy as np
import pytest

from myobridge import InputError
from myohost.decomposition import Editor, agreement, fit_filters
from tests.host.decomposition.cases import FS, small


@pytest.fixture
def editor(found, muscle):
    return Editor(found, muscle)


def train_of(editor, unit=0):
    return editor.result().units[unit].discharges


@pytest.mark.parametrize("repair", ["add", "add_missed", "refit"])
def test_removed_discharges_come_back(editor, found, repair):
    whole = found.units[0].discharges
    gone = whole[[10, 11, 30]]
    editor.remove(0, gone + 3)
    assert np.array_equal(np.setdiff1d(whole, train_of(editor)), gone)
    getattr(editor, repair)(0, *([[*gone - 4, whole[5]]] if repair == "add" else []))
    assert agreement(train_of(editor), whole, FS) == 1


def test_outliers_go_and_the_scores_follow(editor, found):
    whole = found.units[0].discharges
    editor.add(0, whole[[10, 20, 30]] + 60)
    assert editor.result().units[0].sil < found.units[0].sil
    editor.remove_outliers(0)
    assert np.array_equal(train_of(editor), whole)


def test_a_train_of_two_units_splits_into_them(editor, found):
    editor.merge(0, 1)
    assert agreement(train_of(editor), found.units[0].discharges, FS) < 0.7
    assert editor.split(0) == len(found.units)
    parts = train_of(editor), train_of(editor, -1)
    for unit in found.units[:2]:
        assert max(agreement(part, unit.discharges, FS) for part in parts) > 0.95


def test_one_unit_does_not_split(editor):
    with pytest.raises(InputError, match="does not part"):
        editor.split(0)


def test_two_overlapping_parts_merge_whatever_their_delay(muscle, found):
    whole = found.units[0].discharges
    spikes = [(0, n) for n in whole[:50]] + [(1, n) for n in whole[45:]]
    parts = fit_filters(muscle, np.array(spikes))
    late = replace(parts.units[1], discharges=parts.units[1].discharges - 17)
    editor = Editor(replace(parts, units=(parts.units[0], late)), muscle)
    editor.merge(0, 1)
    assert len(editor.result().units) == 1
    assert agreement(train_of(editor), whole, FS) == 1


def test_numbers_hold_until_the_result_and_deletion_can_be_undone(editor, found, muscle):
    editor.delete(0)
    editor.delete(1)
    result = editor.result()
    assert result.units == found.units[2:]
    assert result.rejected[-1].rejection == "deleted by hand"
    again = Editor(result, muscle)
    again.accept(len(result.rejected) - 1)
    assert np.array_equal(train_of(again, -1), found.units[1].discharges)


@pytest.mark.parametrize("left", [0, 1])
def test_a_unit_with_no_or_one_discharge_survives_every_edit(editor, found, left):
    editor.remove(0, found.units[0].discharges[left:])
    editor.remove_outliers(0)
    editor.add_missed(0)
    assert len(train_of(editor)) == left
    assert "fewer than 10 discharges" in editor.result().units[0].concerns
    with pytest.raises(InputError, match="does not part"):
        editor.split(0)
    editor.refit(0)
    editor.merge(1, 0)
    assert np.isfinite(editor.result().units[0].filter).all()


@pytest.mark.parametrize(
    ("edit", "arguments", "message"),
    [
        ("delete", (99,), "no unit 99"),
        ("merge", (0, 0), "itself"),
        ("add", (0, [-1]), "outside"),
        ("accept", (99,), "no rejected"),
    ],
)
def test_impossible_edits_are_refused(editor, edit, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(editor, edit)(*arguments)


def test_the_wrong_recording_is_refused(found, muscle):
    with pytest.raises(InputError, match="recording that was decomposed"):
        Editor(found, small(trial=1)).refit(0)
    with pytest.raises(InputError, match="lacks part"):
        Editor(found, muscle.crop(1.0))
