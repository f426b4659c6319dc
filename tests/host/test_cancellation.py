"""Default bundles under imposed trains."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from benchmarks._loop import HARDER, impose, swept_ma, train_times
from benchmarks.adaptation import identities
from benchmarks.stimulation import guarded, real_agreement, scored
from myobridge import InputError
from myoedge import Pipeline, to_counts
from myohost import apply_bundle
from myohost.artefacts import Artefacts
from myohost.simulation import Person, simulate_gestures
from myohost.training import TrainingOptions, train


def person(trial=2, **options):
    return Person(grid=(6, 8), n_units=60, seed=7, trial=trial, **options)


@pytest.fixture(scope="module")
def plain():
    return simulate_gestures(hold_s=3, rest_s=1.5, person=person(0))


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("units")


@pytest.fixture(scope="module")
def bundle(plain, cache):
    return train(plain, cache=cache, jobs=1).bundle


def under(rate_hz, intent, current_ma=12, channels=(1,), seconds=4, **options):
    times_s = train_times(rate_hz, 1, seconds)
    currents_ma = swept_ma(times_s) if current_ma == "swept" else current_ma
    return impose(person(**options), times_s, currents_ma, channels, intent, seconds)


def agreement(bundle, plain, recording):
    spikes = apply_bundle(bundle.frozen(), plain).spikes
    names = identities(spikes, bundle.n_units, plain.true_spikes, plain.fs)
    return scored(bundle, recording, recording.true_spikes, names)


@pytest.mark.parametrize(("rate_hz", "least"), [(20, 0.85), (50, 0.75)])
def test_units_come_through_the_pulses(bundle, plain, rate_hz, least):
    assert agreement(bundle, plain, under(rate_hz, 2, seconds=7))[0] >= least


@pytest.mark.slow
def test_they_do_in_the_real_recording_with_modelled_pulses(reference_path):
    """The worst draw of pulses moves by 0.07 with the seed of the search, and the median less."""
    draws = defaultdict(list)
    for case, (settled, _) in real_agreement():
        draws[case].append(settled)
    for (name, rate_hz), settled in draws.items():
        least = {20: 0.85, 35: 0.72, 50: 0.68}[rate_hz] - 0.12 * ("swept" in name)
        assert np.median(settled) > least
        assert min(settled) > least - 0.1


def test_a_train_at_rest_in_training_improves_the_first_seconds(bundle, plain, cache):
    taught = train([plain, under(35, 0, trial=1)], cache=cache, jobs=1).bundle
    recording = under(35, 2, seconds=7)
    before, after = (agreement(each, plain, recording) for each in (bundle, taught))
    assert after[1] > before[1] and after[0] > before[0] - 0.03
    before, after = (agreement(each.frozen(), plain, recording) for each in (bundle, taught))
    assert after[1] > before[1] + 0.15
    calm = under(35, 2, channels=(), seconds=7)
    assert agreement(taught, plain, calm)[0] > 0.95


@pytest.mark.parametrize("rate_hz", [20, 35, 50])
@pytest.mark.parametrize("options", [{}, HARDER], ids=["plain", "harder"])
def test_a_relaxed_person_decodes_as_rest(bundle, rate_hz, options):
    for current_ma in (6, 14, 25, "swept"):
        recording = under(rate_hz, 0, current_ma, seconds=3, **options)
        assert not apply_bundle(bundle.frozen(), recording).outputs.any()


def test_evoked_discharges_are_not_counted(bundle):
    relaxed, moving = (apply_bundle(bundle, under(35, intent, seconds=6)) for intent in (0, 2))
    counts = [
        run.features[run.window_ends > 2048, : bundle.n_units].sum() for run in (relaxed, moving)
    ]
    assert counts[0] < 0.25 * counts[1]


@pytest.mark.parametrize("channels", [(1,), (0, 1)])
@pytest.mark.parametrize("rate_hz", [20, 35, 50])
def test_a_movement_goes_on_with_about_its_own_amplitude(bundle, rate_hz, channels):
    calm, run = (apply_bundle(bundle.frozen(), under(rate_hz, 2, 8, c)) for c in ((), channels))
    late = run.window_ends > 1.5 * bundle.fs
    octaves = (run.features - calm.features)[late, bundle.n_units :].mean() / 256
    assert abs(octaves) < 0.5
    assert (run.outputs[late] == 2).all()


@pytest.mark.parametrize("rate_hz", [20, 35, 50])
def test_a_movement_can_start_and_end_within_a_train(bundle, rate_hz):
    who = person()
    first = impose(who, train_times(rate_hz, 0.5, 6), 10, [1], 0, 2)
    emg = np.vstack([first.emg, who.read(4096, 2), who.read(4096, 0)])
    run = apply_bundle(bundle.frozen(), replace(first, emg=emg, label=None))
    moving_s = run.window_ends[run.outputs[:, 0] == 2] / bundle.fs
    assert 2 < moving_s[0] < 2.7 and 4 < moving_s[-1] < 4.4
    assert np.diff(moving_s).max() < 0.03


def test_the_guard_neither_trips_nor_goes_blind(bundle):
    for name, relaxed, moving in guarded(bundle, person, 35, np.random.default_rng(0)):
        assert np.mean(relaxed[0] != 0) <= 0.02, name
        if name == "nothing":
            assert (moving[0] == 2).all() and moving[1:] == (None, [])
        if name.startswith("a "):
            assert len(moving[2]) >= 1 and np.mean(moving[0] == 2) > 0.8, name


def test_blocks_of_any_size_give_the_same_bits(bundle):
    counts = to_counts(under(50, 2, seconds=2).emg, bundle.uv_per_count)
    whole, pipeline = Pipeline(bundle).process(counts), Pipeline(bundle)
    parts = pipeline._joined([pipeline.process(part) for part in np.array_split(counts, 1500)])
    assert np.array_equal(parts.spikes, whole.spikes)
    assert np.array_equal(parts.features, whole.features)
    assert np.array_equal(parts.checks, whole.checks) and whole.checks["pulsed"].any()
    assert pipeline.n_samples == len(counts)


def test_without_pulses_cancelling_changes_nothing(bundle, plain, cache):
    others = [TrainingOptions(artefacts=settings) for settings in (None, Artefacts())]
    expected = apply_bundle(bundle.frozen(), plain)
    for options in others:
        other = apply_bundle(train(plain, options, cache=cache, jobs=1).bundle.frozen(), plain)
        assert np.array_equal(other.spikes, expected.spikes)
        assert np.array_equal(other.outputs, expected.outputs)


def with_trains(rate_hz, stimulated):
    """Three times each gesture, with pulses during and after those of these intents."""
    who, parts, intents = person(0), [], [0, *[1, 0, 2, 0] * 3]
    for before, intent in zip([0, *intents], intents, strict=False):
        channels = [1] * ((intent or before) in stimulated)
        parts.append(impose(who, np.arange(0, 2, 1 / rate_hz), 10, channels, intent, 2))
    emg, label = np.vstack([part.emg for part in parts]), np.repeat(intents, 4096)
    return replace(parts[0], emg=emg, label=label, true_spikes=None)


def test_a_gesture_that_training_never_saw_stimulated_is_not_taken_for_one_that_it_did(plain):
    both = replace(plain, true_spikes=None), with_trains(35, [2])
    joined = replace(
        both[0], emg=np.vstack([r.emg for r in both]), label=np.hstack([r.label for r in both])
    )
    bundle = train(joined, TrainingOptions(keep=0), jobs=1).bundle
    run = apply_bundle(bundle, under(35, 1, channels=(0,)))
    assert (run.outputs[run.window_ends > 1024] == 1).all()


def test_training_only_under_stimulation_is_refused_or_not_fit():
    with pytest.raises(InputError, match="without stimulation too"):
        train(with_trains(50, [0, 1, 2]), jobs=1)
    training = train(with_trains(20, [0, 1, 2]), TrainingOptions(keep=0), jobs=1)
    assert "only under stimulation" in " ".join(training.summary.reasons)
    assert not training.summary.fit_to_flash
