"""A simulated person, the C core, the governor and an emulated stimulator, in simulated time."""

import numpy as np
import pytest

from benchmarks._loop import close_loop, script
from myohost.simulation import Person, simulate_gestures
from myohost.training import TrainingOptions, train
from tests.edge.bundles import unguarded


def person(trial):
    return Person(grid=(4, 6), n_units=60, trial=trial)


def trained(stimulation_ma=0, **options):
    recording = simulate_gestures(
        hold_s=1.5, rest_s=1.5, stimulation_ma=stimulation_ma, person=person(0)
    )
    return train(recording, TrainingOptions(**options), jobs=1)


def loop(bundle, **options):
    return close_loop(bundle, person(1), script(1, 2048, 0, hold_s=2, rest_s=1), **options)


@pytest.fixture(scope="module")
def bundle():
    return trained().bundle


def check_control(bundle):
    calm, run = loop(bundle, connected=False), loop(bundle)
    start_s, release_s = run.delays_s()
    assert run.state == "armed"
    assert calm.accuracy > 0.8
    assert run.accuracy >= calm.accuracy - 0.05
    assert start_s.max() < 0.5
    assert release_s.min() > 0
    assert release_s.max() <= 0.4


def test_stimulation_follows_the_intent_and_ends_with_it(bundle):
    check_control(bundle)


@pytest.mark.slow
def test_a_bundle_trained_during_stimulation_finds_the_mains_and_works():
    training = trained(stimulation_ma=14)
    assert 50 in training.decompositions[0].conditioning.notches_hz
    check_control(training.bundle)


@pytest.mark.slow
def test_without_artefact_removal_or_the_guard_the_m_wave_sustains_stimulation():
    guarded = trained(artefacts=None).bundle
    bare = unguarded(guarded, electrodes=None)
    assert loop(bare).delays_s()[1].max() > 0.9
    assert loop(guarded).delays_s()[1].max() <= 0.4


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [10, 25, 30, 35, 40, 50])
def test_no_rate_sustains_itself(bundle, rate_hz):
    run = loop(bundle, rate_hz=rate_hz)
    assert np.isfinite(run.delays_s()[0]).all()
    assert run.delays_s()[1].max() < 0.6
