"""The guard passes another muscle only on the solver's recent word."""

import math

import numpy as np
import pytest

from benchmarks import adaptation as benchmark
from myoedge import Pipeline, to_counts
from myoedge.adaptation import Adaptation
from myoedge.adaptation.internal import Update
from tests.edge.adaptation.noting import noting
from tests.edge.bundles import unguarded


@pytest.fixture
def vouched(reference_path):
    """A pipeline that has just been told to pass a neighbour, and three more seconds of that."""
    whole, bundle = benchmark.reference()
    moving = benchmark.with_neighbour(whole.crop(16.25, 23), whole.crop(6, 26).emg[:, ::-1])
    counts, pipeline = to_counts(moving.emg, bundle.uv_per_count), Pipeline(bundle)
    for block in np.split(counts[:7168], 7):
        pipeline.process(block)
        pipeline._vouch(True)
    return pipeline, counts[7168:]


@pytest.mark.slow
def test_trust_runs_out_when_the_solver_falls_silent(vouched):
    pipeline, counts = vouched
    assert pipeline.process(counts[:1536]).reasons[-1] == ""
    pipeline.process(counts[1536:2200])
    decoded = pipeline.process(counts[2200:])
    assert set(decoded.reasons) == {"muscle"}
    assert not decoded.outputs_q15.any()


@pytest.mark.slow
def test_trust_runs_out_in_a_gap(vouched):
    pipeline, counts = vouched
    pipeline.skip(4096)
    assert not pipeline.process(counts).outputs_q15.any()


class Sure:
    """A supplier that always finds the units clear, and delivers only while it is `awake`."""

    def __init__(self, n_units):
        self.update = Update(np.ones(n_units, np.float32), np.zeros(n_units, bool), True, ())
        self.dues, self.awake = [], True

    def submit(self, segment, due):
        self.dues.append(due)

    def next_due(self):
        return self.dues[0] if self.dues else math.inf

    def take(self):
        return self.update if self.awake and self.dues.pop(0) else None


def test_an_old_update_does_not_vouch(bundle, counts):
    supplier, clear = Sure(bundle.n_units), []
    adaptation = noting(Pipeline(bundle), supplier, lambda _, update: clear.append(update.clear))
    supplier.awake = False
    adaptation.process(counts[:3700])
    supplier.awake = True
    adaptation.process(counts[3700:4200])
    assert clear == [False, False, True]
    adaptation.skip(10_000)
    adaptation.process(counts[:1])
    assert clear[3:] == [False, False]


def test_a_bundle_without_a_guard_adapts(bundle, counts):
    bare = unguarded(bundle, electrodes=None)
    assert len(Adaptation(Pipeline(bare)).process(counts).spikes)
