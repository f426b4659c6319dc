"""A simulated person, the C core, the governor and an emulated stimulator, in simulated time."""

import numpy as np
import pytest

from benchmarks._loop import HARDER, close_loop, follow, ramps, record_ramps, script
from myohost.artefacts import Artefacts
from myohost.simulation import Person, simulate_gestures
from myohost.simulation._evoked import StimulatedMuscle
from myohost.training import TrainingOptions, train
from tests.edge.bundles import unguarded


def person(trial, **options):
    return Person(grid=(4, 6), n_units=60, trial=trial, **options)


def trained(stimulation_ma=0, **options):
    recording = simulate_gestures(
        hold_s=1.5, rest_s=1.5, stimulation_ma=stimulation_ma, person=person(0)
    )
    return train(recording, TrainingOptions(**options), jobs=1)


def loop(bundle, harder=False, **options):
    who = person(1, **HARDER) if harder else person(1)
    return close_loop(bundle, who, script(1, 2048, 0, hold_s=2, rest_s=1), **options)


@pytest.fixture(scope="module")
def bundle():
    return trained().bundle


def check_control(bundle, rate_hz=20):
    calm, run = loop(bundle, connected=False), loop(bundle, rate_hz=rate_hz)
    start_s, release_s = run.delays_s()
    assert run.state == "armed"
    assert calm.accuracy > 0.85
    assert run.accuracy >= calm.accuracy - 0.05
    assert start_s.max() < 0.25
    assert release_s.min() > 0
    assert release_s.max() <= 0.4
    return run


@pytest.mark.parametrize("rate_hz", [20, 35, 50])
def test_stimulation_follows_the_intent_and_ends_with_it(bundle, rate_hz):
    run = check_control(bundle, rate_hz)
    assert len(run.pulses_s) > 0.9 * rate_hz * np.count_nonzero(run.intent) / run.fs


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"keep": 0}, {"features": "units"}])
def test_units_and_amplitude_alone_both_control_at_50_hz(options):
    run = loop(trained(**options).bundle, rate_hz=50)
    assert run.accuracy > 0.87 and run.delays_s()[1].max() <= 0.4


@pytest.mark.slow
def test_blanking_still_controls_at_20_hz():
    run = loop(trained(artefacts=Artefacts()).bundle)
    assert run.accuracy > 0.87 and run.delays_s()[1].max() <= 0.4


@pytest.mark.slow
def test_proportional_control_follows_a_ramp_at_35_hz():
    bundle = train(record_ramps(person(0), ramps(2, 2048, 2)), TrainingOptions(keep=0)).bundle
    calm, run = (
        follow(bundle, person(1), ramps(1, 2048), rate_hz=35, connected=connected)
        for connected in (False, True)
    )
    assert run.r2 > calm.r2 - 0.08 > 0.7
    assert run.pulses_s[-1] < 9.5


def test_an_m_wave_with_no_artefact_does_not_sustain_itself(bundle, monkeypatch):
    """Only the loop's own times tell of these pulses."""
    monkeypatch.setattr(StimulatedMuscle, "_artefact", lambda self, after_ms: 0.0)
    run = loop(bundle, rate_hz=35)
    assert run.accuracy > 0.8 and run.delays_s()[1].max() <= 0.4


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
@pytest.mark.parametrize("rate_hz", [2, 5, 10, 17, 25, 30, 40, 50, 70, 100])
@pytest.mark.parametrize("harder", [False, True])
def test_no_rate_sustains_itself(bundle, rate_hz, harder):
    run = loop(bundle, harder, rate_hz=rate_hz)
    assert run.state == "armed" or rate_hz > 50
    assert np.isfinite(run.delays_s()[0][0])
    assert run.delays_s()[1].max() < 0.6
