from dataclasses import replace

import numpy as np
import pytest

from benchmarks import checking
from benchmarks.checking import placed, turned, with_dead, with_motion
from myobridge import InputError
from myoedge import Bundle
from myohost import read_recording
from myohost.checking import check_bundle
from myohost.checking._moves import rearrangements
from myohost.recording import Event, Grid, Recording
from myohost.training._class_names import name_classes


@pytest.fixture(scope="module")
def hand(yesterday):
    return Bundle.load(yesterday / "hand.myob")


def kinds(check):
    return [cause.kind for cause in check.causes]


def half_turn(recording):
    return turned(recording, lambda layout: np.rot90(layout, 2))


def swapped(recording):
    return replace(recording, label=np.array([0, 2, 1])[recording.label])


def test_a_new_sitting_fits_with_gaps_and_unlabelled_stretches(hand, today):
    emg, label = today.emg.copy(), today.label.copy()
    emg[1500:1700], label[4000:4800] = np.nan, -1
    for recording in (today, replace(today, emg=emg, label=label)):
        check = check_bundle(hand, recording)
        assert (check.fits, check.faults, check.causes) == (True, [], [])
        assert check.score > 0.9


@pytest.mark.parametrize(
    ("spoil", "kind"),
    [
        (half_turn, "turned"),
        (lambda r: turned(r, np.fliplr), "flipped"),
        (lambda r: replace(r, emg=r.emg[:, ::-1], grids=()), "reversed"),
        (lambda r: replace(r, emg=r.emg * 5), "gain"),
        (lambda r: replace(r, emg=r.emg / 8), "gain"),
        (lambda r: with_dead(r, 0.4), "electrodes"),
        (with_motion, "interference"),
        (lambda r: replace(swapped(r), events=()), "unknown"),
        (lambda r: r.crop(0, 3.8), "incomplete"),
    ],
)
def test_the_cause_is_named(hand, today, spoil, kind):
    check = check_bundle(hand, spoil(today))
    assert not check.fits
    assert check.faults
    assert kinds(check) == [kind]


def test_a_repaired_electrode_fits_but_is_named(hand, today):
    emg = today.emg.copy()
    emg[:, 5] = 0
    check = check_bundle(hand, replace(today, emg=emg))
    assert check.fits
    assert "5 flat" in check.advice


def test_a_regressor_fits_only_in_place(muscle):
    skin = muscle.sittings[0]
    target = skin.target.copy()
    target[3000:3500] = np.nan
    sound = check_bundle(muscle.bundle, replace(placed(skin), target=target))
    assert (sound.fits, sound.metric) == (True, "R^2")
    assert kinds(check_bundle(muscle.bundle, half_turn(placed(skin)))) == ["turned"]
    assert kinds(check_bundle(muscle.bundle, turned(placed(skin), np.fliplr))) == ["flipped"]


def test_a_shift_is_named_with_its_direction():
    case = checking.hand(3, (4, 4), 1, hold_s=2, fs=1000, n_units=40)
    cause = check_bundle(case.bundle, placed(case.sittings[0], columns=2)).causes[0]
    assert cause.kind == "shifted"
    assert "towards its last column" in cause.message


def test_classes_are_matched_by_name(hand, today):
    assert hand.metadata["class_names"] == {"0": "rest", "1": "open", "2": "close"}
    assert check_bundle(hand, swapped(today)).fits
    unnamed = replace(swapped(today), events=())
    assert check_bundle(hand, unnamed, class_names={1: "Close", 2: "Open"}).fits
    assert "rig file" in check_bundle(hand, half_turn(swapped(today))).advice
    assert "left out: pinch" in check_bundle(hand, today, class_names={2: "pinch"}).advice


def test_events_name_only_the_class_that_they_cover(today):
    assert name_classes([today], {2: "fist"}) == {1: "open", 2: "fist"}
    others = (Event(0, 7, "trial"), Event(1, 0.5, "cue"), Event(4.2, 2, "late"))
    assert name_classes([replace(today, events=others)], {}) == {2: "late"}
    assert name_classes([today, swapped(today)], {}) == {}


def test_a_grid_with_a_missing_corner_is_turned_and_reversed():
    grid = Grid("cornerless", np.array([[-1, 0, 1], [2, 3, 4]]))
    moves = rearrangements(Recording(np.zeros((1, 6)), 1000, grids=(grid,)))
    assert [(move.kind, move.order.tolist()) for move in moves[:3]] == [
        ("turned", [3, 2, 1, 0, 2, 5]),
        ("reversed", [5, 4, 3, 2, 1, 0]),
        ("reversed", [4, 3, 2, 1, 0, 5]),
    ]


def test_what_cannot_be_scored_is_refused(hand, today, yesterday, muscle):
    seen = replace(read_recording(yesterday / "first.npz"), source="renamed")
    steady = placed(muscle.sittings[0])
    for bundle, recording, message in [
        (hand, replace(today, label=None), "has no labels"),
        (hand, today.crop(0, 0.9), "none of the movements"),
        (hand, today.crop(1, 1.25), "too few"),
        (hand, seen.crop(2, 8), "was trained on"),
        (hand, [], "no recording"),
        (hand.select([0]), today, "no decoder"),
        (muscle.bundle, replace(steady, target=None), "has no target"),
        (muscle.bundle, replace(steady, target=0 * steady.target), "does not vary"),
    ]:
        with pytest.raises(InputError, match=message):
            check_bundle(bundle, recording)


def test_a_bundle_that_does_not_know_its_training_data_says_so(hand, today):
    older = hand.with_metadata({"training_marks": None})
    assert "only for a new recording" in check_bundle(older, today).advice


@pytest.mark.slow
def test_flexemg_fits_until_its_channels_are_reversed(data):
    case = checking.flexemg()
    for trial in case.sittings:
        assert check_bundle(case.bundle, trial).fits
        backwards = replace(trial, emg=trial.emg[:, ::-1], grids=())
        assert kinds(check_bundle(case.bundle, backwards))[:1] == ["reversed"]
