"""What a recording or a units file knows must survive training."""

import re
from dataclasses import replace

import numpy as np
import pytest

from myobridge import InputError
from myohost import apply_bundle, artefacts, decompose
from myohost.decomposition import agreement, write_units
from myohost.formats import write_recording
from myohost.simulation import Person, simulate, simulate_gestures
from myohost.training import TrainingOptions, TrainingSummary, read_session, train
from tests.outside import ROOT

SMALL = {"grid": (4, 4), "n_units": 16}


def trial(number):
    return replace(simulate(8, trial=number, **SMALL), source=f"trial {number}")


def gestures(repetitions=3, trial=0):
    return simulate_gestures(repetitions, hold_s=2, rest_s=1, person=Person(trial=trial, **SMALL))


def with_truth(train, recording, **options):
    truth = recording.true_spikes
    trains = (truth[truth[:, 0] == unit, 1] for unit in np.unique(truth[:, 0]))
    return max(agreement(train, each, recording.fs, **options) for each in trains)


@pytest.fixture(scope="module")
def units():
    return decompose(trial(0))


@pytest.mark.parametrize("ready", [False, True])
def test_channels_that_the_file_marks_bad_are_left_out(units, ready):
    recording = replace(trial(0), file_bad_channels=(2, 9))
    bundle = train(recording, decompositions=[units] * ready).bundle
    assert bundle.bad_channels == (2, 9) and bundle.n_units


def test_decompositions_count_samples_in_the_file_that_they_name():
    first, second = gestures(2).crop(0.5), replace(gestures(2, trial=1), source="second")
    found = train([first, second], jobs=1).decompositions
    assert [each.source for each in found] == [first.source] * 2
    for label, each in enumerate(found, 1):
        assert set(first.label[each.spikes[:, 1] - first.first_sample - 20]) <= {label, 0}
        assert each.first_sample <= each.spikes[:, 1].min()
        assert each.spikes[:, 1].max() < each.first_sample + each.n_samples
        assert max(with_truth(unit.discharges, first) for unit in each.units) > 0.85


def test_units_of_another_trial_are_tracked_into_this_one(units):
    training, unseen = train(trial(1), decompositions=[units]), trial(2)
    spikes = apply_bundle(training.bundle, unseen).spikes
    scores = [with_truth(spikes[spikes[:, 0] == u, 1], unseen) for u in range(len(units.units))]
    assert np.median(scores) > 0.9 and min(scores) > 0.7
    assert training.decompositions[0].source == "trial 1"


def test_ready_filters_do_without_channels_that_another_recording_marks_bad(units):
    marked, unseen = replace(trial(1), file_bad_channels=(5, 6, 9)), trial(2)
    bundle = train([trial(0), marked], decompositions=[units, None]).bundle
    spikes = apply_bundle(bundle, unseen).spikes
    scores = [with_truth(spikes[spikes[:, 0] == u, 1], unseen) for u in np.unique(spikes[:, 0])]
    assert bundle.bad_channels == (5, 6, 9) and np.median(scores) > 0.85


def test_units_of_this_trial_are_taken_as_they_are(units):
    assert train(trial(0), decompositions=[units]).decompositions == (units,)


def test_units_of_another_muscle_are_refused(units):
    with pytest.raises(InputError, match="none of the units of trial 0 is found"):
        train(simulate(8, seed=7, **SMALL), decompositions=[units])


def test_units_at_the_top_of_a_session_count_once(units, tmp_path):
    write_units(tmp_path / "units.npz", units)
    for number in (1, 0):
        write_recording(tmp_path / f"{number}.npz", trial(number))
    listed = "".join(f'[[recording]]\npath = "{number}.npz"\n' for number in (1, 0))
    (tmp_path / "s.toml").write_text(f'units = "units.npz"\n{listed}')
    session = read_session(tmp_path / "s.toml")
    training = train(session.recordings, decompositions=session.decompositions)
    assert [unit.discharges for unit in training.summary.units] == [
        len(u.discharges) for u in units.units
    ]


def test_what_the_test_lacks_is_untested_by_name():
    rest = gestures(1, trial=1).crop(0, 1)
    summary = train(gestures(), test=[rest], class_names={1: "open", 2: "close"}, jobs=1).summary
    assert summary.held_out.core == 1 and not summary.fit_to_flash
    assert [reason.split()[1] for reason in summary.reasons[:2]] == ["open", "close"]
    summary = train(trial(0), test=[simulate(2, drive=0, trial=1, **SMALL)]).summary
    assert not summary.fit_to_flash and "drive does not vary" in summary.reasons[0]


def test_without_a_decoder_it_is_not_called_fit_to_stimulate(myohost, tmp_path):
    write_recording(tmp_path / "r.npz", replace(trial(0), target=None, target_names=()))
    said = myohost("train", tmp_path / "r.npz", "-o", tmp_path / "b.myob").stdout
    said += myohost("report", tmp_path / "b.myob", "-o", tmp_path / "b.html").stdout
    assert said.count("but not to stimulate") == 2 and "Fit to flash" not in said


@pytest.mark.parametrize("duration_s", [8, 9, 10, 11, 12])
def test_a_short_trapezoid_is_scored_on_its_ramps(duration_s):
    summary = train(simulate(duration_s, **SMALL)).summary
    assert np.ptp(summary.held_out.truth) > 0.1
    assert summary.held_out.core > 0.5 and summary.fit_to_flash


def test_each_recording_is_scanned_for_pulses_once(monkeypatch):
    scanned, find = [], artefacts.find_pulses
    monkeypatch.setattr(artefacts, "find_pulses", lambda *given: scanned.append(1) or find(*given))
    train(gestures(), TrainingOptions(keep="50%"), jobs=1)
    assert len(scanned) == 1


def test_the_report_finds_a_session_with_its_grid_and_labels(myohost, tmp_path, monkeypatch):
    from myohost import report

    (tmp_path / "data").mkdir()
    (tmp_path / "out").mkdir()
    recording = gestures()
    write_recording(tmp_path / "data/r.npz", replace(recording, label=None, grids=()))
    session = 'grid = "2x8"\n[[recording]]\npath = "r.npz"\nevents = "file"\n'
    (tmp_path / "data/s.toml").write_text(session)
    monkeypatch.chdir(tmp_path / "data")
    myohost("train", "s.toml", "-o", "../out/b.myob", "--jobs", 1)
    monkeypatch.chdir(tmp_path / "out")
    shown = {}
    monkeypatch.setattr(report, "write_report", lambda *_, **given: shown.update(given) or [])
    myohost("report", "b.myob", "-o", "b.html")
    assert shown["recording"].grids[0].layout.shape == (2, 8)
    assert np.mean(shown["recording"].label == recording.label) > 0.999


def test_the_report_finds_a_recording_elsewhere_and_reads_it_as_training_did(myohost, tmp_path):
    (tmp_path / "data").mkdir()
    write_recording(tmp_path / "data/r.npz", trial(0))
    myohost("train", tmp_path / "data/r.npz", "--channels", "0-11", "-o", tmp_path / "b.myob")
    assert not myohost("report", tmp_path / "b.myob", "-o", tmp_path / "b.html").stderr.count(
        "without"
    )
    assert re.search(r"r\.npz: 12 channels", (tmp_path / "b.html").read_text())


def test_a_version_2_summary_still_loads():
    summary = TrainingSummary.load(ROOT / "tests" / "golden" / "training" / "v2.training.json")
    assert summary.trained_from == {"path": "data/leg.npz", "reading": {"channels": "0-63"}}
