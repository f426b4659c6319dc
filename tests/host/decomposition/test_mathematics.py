import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from myohost.decomposition import _firing, _kernels, agreement
from myohost.decomposition._convolver import Convolver
from myohost.decomposition._detection import detect, score, two_means
from myohost.decomposition._muelim import diagonalise
from myohost.decomposition._space import Space

NOWHERE = np.zeros(0, np.int64)
trains = st.lists(st.integers(0, 60), min_size=1, unique=True).map(lambda t: np.array(sorted(t)))


def extended(signal, taps, lag):
    padded = np.vstack([np.zeros((taps * lag, signal.shape[1])), signal])
    return np.stack([padded[(taps - k) * lag :][: len(signal)] for k in range(taps)], axis=1)


@pytest.mark.parametrize(
    ("length", "taps", "lag"), [(5, 3, 2), (4704, 16, 2), (9001, 16, 1), (7000, 40, 3), (99, 1, 7)]
)
def test_convolver_and_its_adjoint_match_the_extended_matrix(length, taps, lag):
    rng = np.random.default_rng(0)
    signal, filters, weights = (
        rng.standard_normal(shape, np.float32) for shape in [(length, 3), (2, taps, 3), (2, length)]
    )
    convolver, matrix = Convolver(signal, taps, lag), extended(signal, taps, lag)
    assert np.allclose(convolver(filters), np.einsum("ukc,nkc->un", filters, matrix), atol=1e-4)
    adjoint = np.einsum("un,nkc->ukc", weights, matrix)
    assert np.allclose(convolver.correlate(weights), adjoint, atol=1e-3)


def test_whitening_undoes_mixing_in_space_and_time():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((20001, 20))
    signal = (noise[1:] + 0.5 * noise[:-1]) @ (np.eye(20) + 0.3 * np.eye(20, k=1))
    space = Space(signal.astype(np.float32), 2048.0, 4, 1, NOWHERE)
    white = extended(signal, 4, 1).reshape(20000, -1) @ space.whitening.T
    assert np.allclose(white.T @ white / 20000, np.eye(80), atol=0.15)  # less the ridge


def test_joint_diagonalisation_finds_sources_that_come_and_go():
    rng = np.random.default_rng(0)
    bursts = rng.standard_normal((400, 20, 6)) * (rng.random((400, 1, 6)) < 0.2) / 0.2**0.5
    mixing = np.linalg.qr(rng.standard_normal((6, 6)))[0]
    rotation, _ = diagonalise((bursts @ mixing.T).astype(np.float32))
    assert np.abs(rotation @ mixing).max(axis=0).min() > 0.99


def test_peaks_are_positive_and_the_higher_of_two_near_ones():
    source = np.array([0, 1, 0, 3, 0, 2, 0, 0, 0, -2, -1, -2, 0, 5, 5, 0], np.float32)
    assert _kernels.peaks(source, 2).tolist() == [3, 13]
    assert _kernels.peaks(source, 1).tolist() == [1, 3, 5, 13]
    assert not len(_kernels.peaks(source[:0], 2))


@given(st.lists(st.integers(0, 50), min_size=2).filter(lambda v: len(set(v)) > 1))
def test_two_means_is_the_best_split(values):
    values = np.array(values, float)

    def scatter(top):
        return sum(part.var() * len(part) for part in (values[values <= top], values[values > top]))

    assert scatter(two_means(values)[0]) <= min(map(scatter, np.unique(values)[:-1])) + 1e-6


def test_sil_and_pnr_follow_their_definitions():
    source, train = np.zeros(1000, np.float32), np.array([100, 300])
    source[train], source[[500, 700]] = np.sqrt([9, 11]), np.sqrt([1, 3])
    sil, pnr_db = score(source, train, 1000.0)
    assert sil == pytest.approx((7**2 + 9**2 - 2) / (7**2 + 9**2))
    assert pnr_db == pytest.approx(10 * np.log10(101 / (10 / 990)), abs=1e-4)


def test_one_huge_peak_does_not_hide_the_discharges():
    source = np.random.default_rng(0).normal(0, 0.1, 20000).astype(np.float32)
    source[100::200], source[5000] = 1, 50
    assert len(detect(source, 2048.0).train) == 101


def test_agreement_allows_one_lag_and_half_a_millisecond():
    train = np.cumsum(np.random.default_rng(0).integers(150, 300, 100))
    assert agreement(train, train + 37 + np.arange(100) % 3 - 1, 2048) == 1
    assert agreement(train, train + 4 * (np.arange(100) < 20), 2048) == 80 / 120
    assert agreement(train, train[::-2], 2048) == 0.5
    assert agreement([], [], 2048) == agreement(train, [], 2048) == 0


@given(trains, trains)
def test_matching_is_one_to_one_and_as_large_as_possible(a, b):
    pairs = maximum_bipartite_matching(csr_array(np.abs(b - a[:, None] - 3) <= 1))
    assert _kernels.count_matches(a, b, 3, 1) == (pairs >= 0).sum()


def test_firing_figures_leave_pauses_and_stray_discharges_out():
    train = np.concatenate([[10], np.arange(2000, 3000, 100), np.arange(5000, 6000, 100)])
    assert _firing.rate_and_variability(train, 1000.0) == pytest.approx((10, 0))
    assert _firing.recruitment(train, 1000.0, np.arange(8000.0)[:, None] / 100) == 20
    assert np.isnan(_firing.recruitment(train, 1000.0, None))


def test_a_unit_that_stops_as_effort_rises_has_no_pattern():
    ramp = np.linspace(0, 1, 10000)[:, None]
    assert _firing.has_pattern(np.arange(6000, 10000, 100), 1000.0, ramp)
    assert not _firing.has_pattern(np.arange(0, 4000, 100), 1000.0, ramp)
