"""Units through changes that training did not see."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import adaptation as benchmark
from benchmarks._disturbances import DISTURBANCES
from myoedge import Pipeline, to_counts
from myoedge.adaptation import Adaptation
from myohost import apply_bundle
from myohost.simulation import Person, simulate, simulate_gestures
from myohost.training import train
from tests.edge.adaptation.conftest import SEED, SETUP


def at_rest(duration_s):
    return simulate(duration_s, drive=0, seed=SEED, trial=5, **SETUP)


@pytest.mark.parametrize(
    ("change", "least", "gain"),
    [
        ("nothing", 0.98, -0.01),  # one wrong discharge costs a unit over 0.01
        ("gain drift", 0.95, 0),
        ("neighbour", 0.8, 0.1),
        ("effort doubles", 0.8, 0.1),
    ],
)
def test_adapted_filters_hold(muscle, cases, change, least, gain):
    bundle, names = muscle
    frozen, adapted, _ = benchmark.compared(bundle, cases[change], cases[change].true_spikes, names)
    assert adapted >= max(least, frozen + gain - 0.01)


@pytest.mark.slow
def test_they_hold_on_the_real_recording(reference_path):
    results = {name: np.median(each, axis=0) for name, each in benchmark.real_changes().items()}
    assert results["neighbour"][0] < 0.2 < 0.8 < results["neighbour"][1]
    assert min(results["gain drift"][1], results["nothing"][1]) > 0.95


@pytest.mark.slow
def test_another_muscle_is_withheld_until_the_units_are_clear_beside_it(reference_path):
    whole, bundle = benchmark.reference()
    other = whole.crop(6, 26).emg[:, ::-1]
    moving = benchmark.with_neighbour(whole.crop(16.25, 27), other)
    pipeline = Pipeline(bundle)
    decoded = Adaptation(pipeline).process(to_counts(moving.emg, bundle.uv_per_count))
    reasons, ends_s = np.array(decoded.reasons), decoded.window_ends / bundle.fs
    assert set(reasons[(ends_s > 1.45) & (ends_s < 1.9)]) == {"muscle"}
    assert set(reasons[ends_s > 4.2]) == {""}
    frozen = np.array(apply_bundle(bundle.frozen(), moving).reasons)
    assert set(frozen[ends_s > 1.45]) == {"muscle"}

    alone = Pipeline(bundle)
    decoded = Adaptation(alone).process(to_counts(other, bundle.uv_per_count))
    assert not decoded.outputs_q15.any()
    assert alone.interference is None


@pytest.mark.parametrize("kind", DISTURBANCES)
def test_interference_stays_silent_while_it_is_learnt_and_does_no_lasting_harm(muscle, cases, kind):
    (bundle, names), rest, steady = muscle, at_rest(12), cases["nothing"]
    emg = rest.emg + DISTURBANCES[kind](rest.emg, rest.fs, np.random.default_rng(3), 1)
    adaptation = Adaptation(Pipeline(bundle))
    assert not adaptation.process(to_counts(emg, bundle.uv_per_count)).outputs_q15.any()
    spikes = adaptation.process(to_counts(steady.emg, bundle.uv_per_count)).spikes - (0, len(emg))
    later = (4 * steady.fs, np.inf)
    assert (
        np.median(benchmark.agreements(spikes, steady.true_spikes, names, steady.fs, later)) > 0.95
    )


def test_rest_changes_no_filter(bundle, cases):
    both = np.vstack([at_rest(20).emg, cases["nothing"].emg[:1500]])
    runs = [
        apply_bundle(b, replace(at_rest(1), emg=both, target=None))
        for b in (bundle, bundle.frozen())
    ]
    assert len(runs[0].spikes) > 30
    assert np.array_equal(runs[0].spikes, runs[1].spikes)


def test_no_unit_slides_onto_another_muscles(muscle, cases):
    bundle, names = muscle
    other = simulate(30, drive=benchmark.EFFORT, seed=SEED + 1, **SETUP)
    adaptation = Adaptation(Pipeline(bundle))
    adaptation.process(to_counts(other.emg, bundle.uv_per_count))
    assert np.mean(adaptation.lost | np.isnan(adaptation.quality)) > 0.6
    pieces = [replace(other, true_spikes=other.true_spikes[:0]), cases["nothing"], cases["nothing"]]
    swapped, _, last = benchmark.swaps_over(bundle, names, pieces)
    assert not swapped
    assert last > 0.95


def test_training_alone_makes_units_reject_the_other_gestures():
    def recorded(repetitions, trial):
        person = Person(grid=(4, 6), n_units=20, seed=3, trial=trial)
        return simulate_gestures(repetitions, hold_s=2, rest_s=1, person=person)

    trained = train(recorded(3, 0))
    agreement, rate_at_rest_hz = benchmark.across_gestures(trained.bundle.frozen(), recorded(2, 1))
    assert trained.bundle.n_units >= 5
    assert agreement > 0.93
    assert rate_at_rest_hz < 0.05
    rejections = {unit.rejection for each in trained.decompositions for unit in each.rejected}
    assert "found in another task too" in rejections
