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


@pytest.fixture(params=["plain", "AVX2", "AVX-512"])
def each_form(request):
    _kernels.limit_form(request.param_index)
    yield
    _kernels.limit_form(2)


@pytest.mark.usefixtures("each_form")
@pytest.mark.parametrize("count", [1, 8, 19])
@pytest.mark.parametrize(
    ("length", "taps", "lag"), [(5, 3, 2), (4704, 16, 2), (9001, 16, 1), (7000, 40, 3), (99, 1, 7)]
)
def test_convolver_and_its_adjoint_match_the_extended_matrix(length, taps, lag, count):
    rng = np.random.default_rng(0)
    signal, filters, weights = (
        rng.standard_normal(shape, np.float32)
        for shape in [(length, 3), (count, taps, 3), (count, length)]
    )
    convolver, matrix = Convolver(signal, taps, lag), extended(signal, taps, lag)
    expected = np.einsum("ukc,nkc->un", filters, matrix)
    assert np.allclose(convolver(filters), expected, atol=1e-4)
    assert np.allclose(convolver(filters, lag), expected[:, ::lag], atol=1e-4)
    needed = np.arange(length) % 3000 < 2
    assert np.allclose(convolver(filters, needed=needed)[:, needed], expected[:, needed], atol=1e-4)
    adjoint = np.einsum("un,nkc->ukc", weights, matrix)
    assert np.allclose(convolver.correlate(weights.T), adjoint, atol=1e-3)


@pytest.mark.usefixtures("each_form")
@pytest.mark.parametrize("step", [1, -2])
def test_window_sums_count_rows_outside_the_signal_as_zero(step):
    rng = np.random.default_rng(0)
    signal, weights = rng.standard_normal((50, 21), np.float32), rng.random(7, np.float32)
    starts = np.array([-3, 0, 4, 20, 21, 47, 52])
    windows = np.pad(signal, [(20, 20), (0, 0)])[20 + starts[:, None] + step * np.arange(6)]
    expected = np.einsum("i,ikc->kc", weights, windows)
    assert np.allclose(_kernels.sum_windows(signal, starts, weights, 6, step), expected, atol=1e-5)


def test_filters_that_take_turns_each_give_their_own_blocks():
    rng = np.random.default_rng(0)
    signal = rng.standard_normal((9000, 3), np.float32)
    filters = rng.standard_normal((2, 4, 16, 3), np.float32)
    own = filters[:, np.arange(9000) // 1000 % 4]
    expected = np.einsum("unkc,nkc->un", own, extended(signal, 16, 2))
    found = list(Space(signal, 2048.0, 16, 2, NOWHERE).run_in_turns(filters, 1000))
    assert np.allclose(found, expected, atol=1e-4)


def test_whitening_undoes_mixing_in_space_and_time():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((20001, 20))
    signal = (noise[1:] + 0.5 * noise[:-1]) @ (np.eye(20) + 0.3 * np.eye(20, k=1))
    space = Space(signal.astype(np.float32), 2048.0, 4, 1, NOWHERE)
    white = space.whiten(extended(signal, 4, 1))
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


@pytest.mark.parametrize("length", [3, 1025, 1026, 1027, 5000])
def test_peaks_match_a_plain_scan(length):
    source = np.random.default_rng(length).integers(-3, 9, length).astype(np.float32)
    middle, kept = source[1:-1], []
    for n in 1 + np.flatnonzero((middle > 0) & (middle > source[:-2]) & (middle >= source[2:])):
        if not kept or n - kept[-1] > 5:
            kept.append(n)
        elif source[n] > source[kept[-1]]:
            kept[-1] = n
    assert _kernels.peaks(source, 5).tolist() == kept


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
