"""Filters for given discharges, what vetting says of them, and tracking."""

from dataclasses import replace

import numpy as np
import pytest

from myobridge import InputError
from myohost.decomposition import agreement, fit_filters, sources, track_units
from myohost.decomposition._vetting import fault
from myohost.recording import Recording
from tests.host.decomposition.cases import FS, NO_UNITS, best_agreement, small


def rows(*trains):
    return np.array([(unit, sample) for unit, train in enumerate(trains) for sample in train])


@pytest.mark.parametrize("delay", [-40, 0, 40])
def test_given_discharges_make_filters_wherever_they_are_dated(muscle, found, delay):
    given = replace(muscle, file_spikes=found.spikes + np.array([0, delay]))
    fitted = fit_filters(given.crop(2.0))
    assert len(fitted.units) == len(found.units)
    for new, old in zip(fitted.units, found.units, strict=True):
        assert agreement(new.discharges, old.discharges[old.discharges > 2 * FS], FS) > 0.95
        assert new.sil > 0.88


def test_units_with_no_or_one_discharge_are_rejected(muscle, found):
    fitted = fit_filters(muscle, rows([10**7], [5000], found.units[0].discharges))
    assert len(fitted.units) == 1
    assert [len(unit.discharges) for unit in fitted.rejected] == [0, 1]
    assert all("fewer than 10" in unit.rejection for unit in fitted.rejected)


def test_missing_or_misshapen_spikes_are_refused(muscle):
    with pytest.raises(InputError, match="no discharges"):
        fit_filters(muscle)
    with pytest.raises(InputError, match="rows of two integers"):
        fit_filters(muscle, [0.5, 1.5])


def test_a_filter_fitted_to_noise_passes_on_sil_and_fails_held_out():
    train = 500 + np.cumsum(np.random.default_rng(0).integers(150, 300, 12))
    (unit,) = fit_filters(NO_UNITS["noise"](2, (8, 8)), rows(train)).units
    assert unit.sil > 0.9
    assert unit.held_out_agreement < 0.2
    assert "held-out" in fault(unit, FS, 0.9)
    assert "irregular MUAP" in unit.concerns


def test_the_deletion_criteria(muscle, found):
    assert not found.units[0].concerns
    random = np.random.default_rng(0).integers(0, muscle.n_samples, 200)
    (unit,) = fit_filters(muscle, rows(random)).units
    assert {"PNR under 24 dB", "no rate pattern"} <= set(unit.concerns)


def test_two_sizes_of_one_shape_give_three_heights_and_their_mean_muap():
    rng = np.random.default_rng(0)
    emg, train = rng.normal(0, 1, (20480, 4)), 100 + np.cumsum(rng.integers(180, 220, 90))
    emg[train, 2] += np.where(np.arange(90) % 2, 100, 60)
    (unit,) = fit_filters(Recording(emg, FS), rows(train), bad_channels=()).units
    assert unit.concerns == ("three pulse heights",)
    assert unit.rate_hz == pytest.approx(FS / 200, rel=0.03)
    assert np.ptp(unit.muap[:, 2]) > 30 * np.ptp(unit.muap[:, 0])


def test_units_keep_their_numbers_through_a_lost_channel(muscle, found):
    later = small(trial=1)
    later.emg[:, 6] = np.nan
    tracked = track_units(found, later)
    assert tracked.bad_channels == (6,)
    for old, new in zip(found.units[:3], tracked.units, strict=False):
        true = max(
            np.unique(muscle.true_spikes[:, 0]),
            key=lambda n: agreement(
                old.discharges, muscle.true_spikes[muscle.true_spikes[:, 0] == n, 1], FS
            ),
        )
        assert (
            best_agreement(new.discharges, later.true_spikes[later.true_spikes[:, 0] == true]) > 0.9
        )


@pytest.mark.parametrize("options", [{"drive": 0}, {"seed": 5}])
def test_units_are_not_found_at_rest_or_in_another_muscle(found, options):
    tracked = track_units(found, small(**options))
    assert [unit.concerns for unit in tracked.units] == [("not found",)] * len(found.units)
    assert tracked.spikes.shape == (0, 2)


def test_another_placement_is_refused(muscle, found):
    for function in (sources, track_units):
        with pytest.raises(InputError, match="8 channels"):
            function(found, Recording(muscle.emg[:, :8], FS))
