import numpy as np
import pytest

from benchmarks._mrmr import plain_mrmr, random_pool
from myobridge import InputError
from myohost.training import rank_units


def test_mrmr_makes_the_choice_of_scikit_learns_mutual_information():
    counts, labels = random_pool(n_units=24, n_windows=1500, seed=3)
    assert rank_units(counts, labels, n=8).tolist() == plain_mrmr(counts, labels, 8)


@pytest.fixture
def pool():
    """0 and 1 are copies that mark task 1; 2 marks task 2 less well; 3 is busy; 4 is silent."""
    rng = np.random.default_rng(0)
    labels = np.repeat([0, 1, 2, 3], 500)
    first = rng.poisson(4 * (labels == 1))
    others = [rng.poisson(1.5 * (labels == 2)), rng.poisson(6, 2000), np.zeros(2000)]
    return np.column_stack([first, first, *others]), labels


def test_each_scheme_ranks_by_its_own_rule(pool):
    assert rank_units(*pool, scheme="mr", n=3).tolist() == [0, 1, 2]
    assert rank_units(*pool, scheme="mrmr", n=2).tolist() == [0, 2]
    assert rank_units(*pool, scheme="activity", n=1).tolist() == [3]
    orders = [rank_units(*pool, scheme="random", seed=seed).tolist() for seed in (1, 1, 2)]
    assert orders[0] == orders[1] != orders[2]


@pytest.mark.parametrize("scheme", ["mrmr", "mr", "activity"])
def test_every_unit_is_ranked_once_and_the_silent_one_last(pool, scheme):
    order = rank_units(*pool, scheme=scheme, n=99)
    assert sorted(order) == [0, 1, 2, 3, 4]
    assert order[-1] == 4
    assert len(rank_units(pool[0][:, :0], pool[1], scheme=scheme)) == 0


def test_bad_arguments_are_named(pool):
    with pytest.raises(InputError, match="'best'"):
        rank_units(*pool, scheme="best")
    with pytest.raises(InputError, match="windows x units"):
        rank_units(pool[0].T, pool[1])
