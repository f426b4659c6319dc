import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import r2_score

from myobridge import InputError
from myoedge import Bundle
from myohost import apply_bundle
from myohost.recording import Recording
from myohost.training import TrainingOptions, TrainingSummary, _pool, _train, summary_path, train
from myohost.training._printout import format_summary

GOLDEN = Path(__file__).parents[2] / "golden" / "training"


@pytest.fixture
def retrain(wrist, cache, trained):
    def run(recordings=wrist, **options):
        return train(recordings, TrainingOptions(**options), cache=cache, jobs=2)

    return run


def test_the_reported_score_is_that_of_the_saved_bundle(trained, wrist, tmp_path):
    trained.save(tmp_path / "arm.myob")
    bundle = Bundle.load(tmp_path / "arm.myob")
    runs = [(apply_bundle(bundle, recording), recording.target) for recording in wrist[4:]]
    truth = np.vstack([target[run.window_ends] for run, target in runs])
    outputs = np.vstack([run.outputs for run, _ in runs])
    summary = TrainingSummary.load(summary_path(tmp_path / "arm.myob"))
    assert summary.bundle_sha256 == hashlib.sha256(bundle.data).hexdigest()
    assert np.array_equal(summary.held_out.predicted, outputs)
    assert np.array_equal(summary.held_out.truth, truth)
    assert r2_score(truth[:, 0], outputs[:, 0]) > 0.85
    assert abs(summary.held_out.core - summary.held_out.floating) < 0.005
    assert bundle.output_names == wrist[0].target_names
    assert bundle.n_units == sum(len(each.units) for each in trained.decompositions) >= 4
    assert summary.selection_curve[-1][1] > summary.selection_curve[0][1]


def judged_alike(bundle):
    return bundle.with_metadata({"verdict": {}}).data


def test_nothing_but_the_verdict_depends_on_the_held_out_repetition(retrain, wrist):
    spoiled = [replace(r, emg=3 * r.emg[::-1, ::-1], target=-5 * r.target) for r in wrist[4:]]
    honest, other = retrain(keep="50%"), retrain(wrist[:4] + spoiled, keep="50%")
    assert judged_alike(other.bundle) == judged_alike(honest.bundle)
    assert honest.bundle.unfit is None and other.bundle.unfit == other.summary.reasons[0]
    assert other.summary.held_out.core < 0.5
    assert not other.summary.fit_to_flash


def test_blocks_are_held_out_of_a_single_recording_and_the_note_says_what_saw_them(retrain, wrist):
    single = replace(wrist[0], label=None, target_names=())
    training = retrain([single])
    held_out = training.summary.held_out
    assert "fitted to all the EMG" in held_out.note
    target = single.target.copy()
    # Few enough to leave the blocks' medians, by which they are dealt out.
    target[np.round(held_out.time_s[::4] * single.fs).astype(int)] *= -9
    other = retrain([replace(single, target=target)])
    assert judged_alike(other.bundle) == judged_alike(training.bundle)


@pytest.mark.parametrize(("keep", "n_units"), [(3, 3), ("0", 0), ("1%", 1)])
def test_only_the_chosen_filters_are_exported(retrain, trained, keep, n_units):
    training = retrain(keep=keep, features="units")
    assert training.bundle.n_units == n_units
    assert [u.index for u in training.summary.units][: n_units + 1] == [*range(n_units), None]
    assert training.summary.decoder.features == ("units" if n_units else "amplitude")
    assert len(training.bundle.data) < len(trained.bundle.data)
    assert ("--features amplitude" in training.summary.reasons[-1]) == (n_units > 0)


def test_threads_do_not_change_the_bundle(retrain, trained):
    assert retrain().bundle.data == trained.bundle.data


def test_budgets_are_met_and_used(retrain, trained):
    whole, frozen = trained.bundle, trained.bundle.frozen()
    assert retrain(keep=f"{len(whole.data) + 900}B").bundle.adaptive
    assert retrain(keep=f"{len(whole.data) - 1}B").bundle.data == frozen.data
    size, load = len(frozen.data) - 900, trained.bundle.macs_per_second / 2
    assert size - 900 < len(retrain(keep=f"{size}B").bundle.data) <= size
    assert 0 < retrain(keep=f"{load / 1e3} kMAC/s").bundle.macs_per_second <= load
    with pytest.raises(InputError, match="too small"):
        retrain(keep="0.1KiB")


def test_a_pool_too_large_for_the_core_gives_the_same_choice(retrain, monkeypatch):
    expected = [unit.discharges for unit in retrain(keep=3).summary.units]
    monkeypatch.setattr(_pool, "MAX_UNITS", 3)
    monkeypatch.setattr(_train, "MAX_UNITS", 3)
    training = retrain()
    assert training.bundle.n_units == 3
    assert [unit.discharges for unit in training.summary.units] == expected


@pytest.mark.parametrize("decoder", ["lda", pytest.param("mlp", marks=pytest.mark.slow)])
def test_classifiers_put_out_the_labels(retrain, wrist, decoder):
    training = retrain(decoder=decoder, predict="label")
    run = apply_bundle(training.bundle, wrist[5])
    assert training.bundle.is_classifier
    assert set(run.outputs[(run.window_ends > 2500) & (run.window_ends < 4500), 0]) == {2}
    assert set(run.outputs[run.window_ends < 900, 0]) == {0}
    assert abs(training.summary.held_out.core - training.summary.held_out.floating) <= 0.005


def noise_gestures(cycle):
    rng = np.random.default_rng(0)
    label = np.repeat(cycle * 3, 2000)
    gains = np.array([[1, 1, 1, 1], [4, 4, 1, 1], [1, 1, 4, 4]])[label]
    return Recording(5 * gains * rng.normal(size=gains.shape), 1000, label=label)


def test_without_units_amplitude_gives_a_working_bundle():
    training = train(noise_gestures([0, 1, 0, 2]), TrainingOptions(features="units"), jobs=1)
    assert training.bundle.n_units == 0
    assert training.summary.held_out.core > 0.95
    assert training.summary.fit_to_flash
    assert "No motor units separated" in format_summary(training.summary)


def test_windows_with_lost_samples_are_not_scored():
    recording = noise_gestures([0, 1, 0, 2])
    recording.emg[22500:23000] = np.nan
    times_s = train(recording, jobs=1).summary.held_out.time_s
    assert np.diff(times_s).max() == pytest.approx(0.7)


def test_a_classifier_that_never_saw_rest_is_not_fit_to_flash():
    summary = train(noise_gestures([1, 2]), TrainingOptions(hold_out=False), jobs=1).summary
    assert summary.held_out is None
    assert "Nothing was held out" in summary.reasons[-1]
    assert not summary.fit_to_flash
    assert "No rest" in summary.reasons[0]


def test_without_label_or_target_there_is_no_decoder(retrain, wrist):
    bare = [replace(wrist[0], label=None, target=None)]
    training = retrain(bare)
    assert training.bundle.output_names == ()
    assert training.summary.held_out is None
    assert all(unit.agreement > 0.95 for unit in training.summary.units)
    busiest = retrain(bare, keep=1, select="activity").summary.units[0]
    assert busiest.discharges == max(unit.discharges for unit in training.summary.units)


def test_a_version_1_summary_still_loads(tmp_path):
    summary = TrainingSummary.load(GOLDEN / "v1.training.json")
    assert summary.held_out.truth.shape == summary.held_out.predicted.shape == (3, 1)
    assert "Kept 1 of 2 units" in format_summary(summary)
    text = (GOLDEN / "v1.training.json").read_text()
    for content, message in [
        (text.replace('"version": 1', '"version": 3'), "Update"),
        (text[:200], "damaged"),
        ("[]", "damaged"),
    ]:
        (tmp_path / "bad.json").write_text(content)
        with pytest.raises(InputError, match=rf"bad\.json.*{message}"):
            TrainingSummary.load(tmp_path / "bad.json")
