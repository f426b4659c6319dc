"""mRMR as one would first write it, over scikit-learn: the baseline of speed and choice."""

import numpy as np
from sklearn.metrics import mutual_info_score


def random_pool(n_units, n_windows, seed):
    """Discharge counts of units that each take part in a few of 18 tasks, and the tasks."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(0, 19, n_windows)
    rates = rng.uniform(1, 4, (19, n_units)) * (rng.random((19, n_units)) < 0.25)
    return np.minimum(rng.poisson(rates[labels] + 0.02), 15), labels


def plain_mrmr(counts, labels, n):
    """Each pair's information is computed once and kept."""
    units = np.ascontiguousarray(counts.T)
    relevance = np.array([mutual_info_score(unit, labels) for unit in units])
    chosen = [int(relevance.argmax())]
    redundancy = np.zeros(len(units))
    while len(chosen) < n:
        left = [index for index in range(len(units)) if index not in chosen]
        redundancy[left] += [mutual_info_score(units[index], units[chosen[-1]]) for index in left]
        merit = relevance[left] / np.maximum(redundancy[left] / len(chosen), 1e-9)
        chosen.append(left[int(merit.argmax())])
    return chosen
