"""Ids, undo, replay, and the fixes that the editor proposes."""

from dataclasses import replace

import numpy as np
import pytest

from myobridge import InputError
from myohost.decomposition import Editor, fit_filters, read_units, track_units, write_units
from myohost.simulation import simulate
from tests.host.decomposition.damage import damaged, mended, with_truth

SETUP = {"grid": (6, 6), "n_units": 8}


@pytest.fixture(scope="module")
def recording():
    return simulate(12, **SETUP)


@pytest.fixture(scope="module")
def units(recording):
    return fit_filters(recording, recording.true_spikes[recording.true_spikes[:, 0] < 4])


def content(units):
    return [(u.id, u.rejection, u.discharges.tolist()) for u in (*units.units, *units.rejected)]


def test_the_record_replays_after_undoing_and_reopening(recording, units, tmp_path):
    editor = Editor(units, recording)
    editor.delete(0)
    editor.remove(2, units.units[2].discharges[5:8])
    assert f"Unit 2 ({units.units[2].id}): 0 added, 3 removed; SIL" in editor.change
    editor.delete(3)
    editor.undo()
    write_units(tmp_path / "half.npz", editor.result())
    editor = Editor(read_units(tmp_path / "half.npz"), recording)
    editor.merge(0, 2)
    editor.split(0)
    editor.accept(0)
    editor.refit(1, (0, 6000))
    again = Editor(units, recording)
    for edit in editor.result().edits:
        again.replay(edit)
    assert len(editor.result().edits) == 6
    assert content(again.result()) == content(editor.result())
    assert len({unit.id for unit in again.units.values()} - {u.id for u in units.units}) == 1


def test_undo_and_redo_are_exact_and_a_failed_edit_leaves_no_trace(recording, units):
    editor = Editor(units, recording)
    editor.remove(0, units.units[0].discharges[:2])
    edited = editor.result()
    with pytest.raises(InputError, match="outside"):
        editor.fix(0, add=[10**9], remove=units.units[0].discharges[2:3])
    editor.undo()
    assert (editor.result().units, editor.result().edits) == (units.units, ())
    with pytest.raises(InputError, match="nothing to undo"):
        editor.undo()
    editor.redo()
    assert (editor.result().units, editor.result().edits) == (edited.units, edited.edits)


def test_a_refit_of_a_span_mends_that_span_alone(recording, units):
    editor, train = Editor(units, recording), units.units[1].discharges
    editor.remove(1, train[[10, 11, 60]])
    editor.refit(1, (train[5], train[30]))
    assert np.array_equal(editor.units[1].discharges, np.delete(train, 60))


def test_ids_are_distinct_and_outlast_tracking(units):
    later = track_units(units, simulate(8, trial=1, **SETUP))
    assert [unit.id for unit in later.units] == [unit.id for unit in units.units]
    twice = replace(units, units=units.units * 2)
    assert len({unit.id for unit in twice.units}) == 2 * len(units.units)


@pytest.mark.parametrize("seed", [0, 1])
def test_accepting_every_proposal_mends_damage_and_harms_no_unit(recording, units, seed):
    spoilt = damaged(units, recording, 0.06, seed)
    before, after = (with_truth(each, recording) for each in (spoilt, mended(spoilt, recording)))
    assert np.median(before) < 0.93 < 0.98 < np.median(after)
    assert (after >= before).all()


def test_a_sound_unit_gets_no_proposal(recording, units):
    assert mended(units, recording).edits == ()
