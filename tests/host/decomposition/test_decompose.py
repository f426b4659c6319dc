from dataclasses import replace

import numpy as np
import pytest

from myobridge import InputError, MyoError
from myohost.conditioning import Conditioning, condition
from myohost.decomposition import CKC, METHODS, FastICA, MUelim, decompose, track_units
from myohost.formats import read_recording
from myohost.recording import Grid, Recording
from tests.host.decomposition.cases import DAMAGE, FS, NO_UNITS, best_agreement, small


def assert_true_units(decomposition, recording, at_least=4):
    agreed = [
        best_agreement(unit.discharges, recording.true_spikes, recording.fs)
        for unit in decomposition.units
    ]
    assert len(agreed) >= at_least
    assert min(agreed) > 0.8


@pytest.mark.parametrize(
    ("estimator", "method"), [(CKC, "ckc"), (FastICA, "fastica"), (MUelim, "muelim")]
)
def test_each_method_finds_true_units_and_carries_them_to_new_data(estimator, method, muscle):
    model = estimator(fs=FS, rounds=2).fit(muscle.emg)
    assert model.decomposition_.method == method
    assert_true_units(model.decomposition_, muscle)
    later = small(trial=1)
    assert model.transform(later).shape == (later.n_samples, len(model.decomposition_.units))
    spikes = model.predict(later)
    assert best_agreement(spikes[spikes[:, 0] == 0, 1], later.true_spikes) > 0.95


def test_estimators_work_inside_scikit_learn(muscle):
    from sklearn.base import clone
    from sklearn.pipeline import make_pipeline

    model = clone(CKC(fs=FS, seed=3)).set_params(rounds=1)
    assert (model.seed, model.rounds) == (3, 1)
    with pytest.raises(MyoError, match="fit"):
        model.transform(muscle)
    assert make_pipeline(model).fit(muscle.emg).transform(muscle.emg).shape[1] > 0
    with pytest.raises(InputError, match="fs="):
        CKC().fit(muscle.emg)


def test_discharges_are_peaks_of_the_documented_source(muscle):
    part = muscle.crop(1.0)
    result = decompose(part, rounds=1, taps=4, lag=4, bad_channels=[5])
    signal, unit = condition(part.emg, result.conditioning), result.units[0]
    rows = unit.discharges - part.first_sample
    rows = rows[rows > 12]
    before, at, after = (
        sum(signal[rows + step - 4 * k] @ unit.filter[k] for k in range(4)) for step in (-1, 0, 1)
    )
    assert (at >= np.maximum(before, after)).all()
    assert at.mean() == pytest.approx(1, abs=0.01)
    assert not unit.filter[:, 5].any()


def test_the_same_seed_gives_the_same_result(muscle, found):
    again = decompose(muscle)
    assert np.array_equal(again.spikes, found.spikes)
    assert np.array_equal([u.filter for u in again.units], [u.filter for u in found.units])


def test_each_grid_has_its_own_filters_and_no_unit_comes_twice(muscle):
    other = small(seed=1)
    layouts = np.arange(48).reshape(3, 4, 4)
    emg = np.hstack([muscle.emg, other.emg, muscle.emg[:, ::-1]])
    result = decompose(Recording(emg, FS, grids=tuple(Grid("g", x) for x in layouts)), rounds=1)
    grids = [set(np.flatnonzero(unit.filter.any(axis=0)) // 16) for unit in result.units]
    assert {1} in grids and all(len(grid) == 1 for grid in grids)
    assert any(unit.rejection.startswith("duplicate of unit") for unit in result.rejected)
    for number, unit in enumerate(result.units):
        assert best_agreement(unit.discharges, result.spikes[result.spikes[:, 0] != number]) < 0.3


@pytest.mark.parametrize("fs", [1000, 4096])
def test_other_rates(fs):
    recording = small(fs=fs)
    assert_true_units(decompose(recording, rounds=2), recording)


@pytest.mark.parametrize("name", NO_UNITS)
def test_no_units_where_there_are_none(name):
    assert not decompose(NO_UNITS[name](5, (4, 4))).units


@pytest.mark.parametrize("name", DAMAGE)
def test_damage_costs_only_what_it_touches(name, muscle):
    damaged = replace(muscle, emg=DAMAGE[name](muscle.emg.copy()))
    assert_true_units(decompose(damaged, rounds=2), muscle)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", ["zeros", "nan", "one channel", "one pulse", "mostly gaps"])
def test_degenerate_recordings_crash_nothing(method, case):
    emg = np.zeros((2048, 1 if case == "one channel" else 4), np.float32)
    if case in ("one channel", "mostly gaps"):
        emg += np.random.default_rng(0).standard_normal(emg.shape)
    emg[1000] += 50 * (case == "one pulse")
    emg[:: {"nan": 1, "mostly gaps": 20}.get(case, 4096)] = np.nan
    for bad_channels in (None, ()):
        assert not decompose(Recording(emg, FS), method=method, bad_channels=bad_channels).units


def test_a_higher_bar_rejects_with_the_reason(muscle, found):
    bar = found.units[1].sil + 1e-4
    strict = decompose(muscle, min_sil=bar, rounds=1)
    assert all(unit.sil >= bar for unit in strict.units)
    assert any(unit.rejection.startswith("SIL under") for unit in strict.rejected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "pca"}, "ckc, fastica, muelim"),
        ({"seed": -1}, "seed"),
        ({"min_sil": float("nan")}, "SIL"),
        ({"rounds": 0}, "rounds"),
        ({"taps": 0}, "taps"),
        ({"lag": 500}, "100 ms"),
        ({"taps": 1, "lag": 500}, "100 ms"),
        ({"bad_channels": [16]}, "0 to 15"),
        ({"conditioning": Conditioning(1000.0)}, "1000 Hz"),
    ],
)
def test_bad_options_are_refused(muscle, options, message):
    with pytest.raises(InputError, match=message):
        decompose(muscle, **options)


def test_unusable_recordings_are_refused(muscle):
    with pytest.raises(InputError, match="too short"):
        decompose(muscle.crop(0, 0.5))
    with pytest.raises(InputError, match="too slowly"):
        decompose(Recording(muscle.emg, 200.0))


@pytest.mark.slow
@pytest.mark.parametrize(("method", "at_least"), [("ckc", 15), ("fastica", 8), ("muelim", 8)])
def test_units_of_the_first_half_find_the_vendors_in_the_second(reference_path, method, at_least):
    recording = read_recording(reference_path)
    first, second = decompose(recording.crop(None, 16.25), method=method), recording.crop(16.25)
    assert len(first.units) >= at_least
    tracked, vendor = track_units(first, second).spikes, second.file_spikes
    for unit, target in enumerate([0.75, 0.92, 0.92, 0.92, 0.92]):
        assert best_agreement(vendor[vendor[:, 0] == unit, 1], tracked) >= target


@pytest.mark.slow
def test_units_of_an_independent_simulator(data):
    recording = read_recording(data / "myogen_64ch.npz")
    units = decompose(recording).units
    agreed = np.array([best_agreement(unit.discharges, recording.true_spikes) for unit in units])
    assert (agreed >= 0.9).sum() >= 18
    assert (agreed < 0.7).sum() <= 1
