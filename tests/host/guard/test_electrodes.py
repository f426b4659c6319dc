"""Failed electrodes are noticed, repaired and taken back."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks._disturbances import FAILURES, fail
from benchmarks.interference import with_failed
from myoedge import Pipeline, to_counts
from myohost import apply_bundle
from myohost.simulation import simulate
from myohost.training import train
from tests.edge.bundles import unguarded
from tests.host.guard.test_interference import armed

FLAGS = {"dead": 1, "shorted": 8, "humming": 4, "noisy": 4}


def failing(recording, channels, failure, start_s, stop_s=None):
    emg = recording.emg.astype(float)
    rows = slice(round(start_s * recording.fs), stop_s and round(stop_s * recording.fs))
    emg[rows] = fail(emg[rows], channels, failure, recording.fs, np.random.default_rng(0))
    return replace(recording, emg=emg)


def flags_at(bundle, recording, times_s):
    pipeline, counts = Pipeline(bundle), to_counts(recording.emg, bundle.uv_per_count)
    for time_s in times_s:
        pipeline.process(counts[pipeline.n_samples : round(time_s * bundle.fs)])
        yield {c: flag for c, flag in enumerate(pipeline.channel_flags.tolist()) if flag}


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("channel", [0, 13, 30])
def test_noticed_within_100_ms_and_taken_back(muscle, failure, channel):
    recording = failing(muscle.moving[0], [channel], failure, 4.01, 6)
    before, soon, late, after = flags_at(muscle.bundle, recording, [4.01, 4.11, 6, 7.5])
    assert before == after == {}
    assert list(soon) == list(late) == [channel]
    assert late[channel] == FLAGS.get(failure, late[channel])


@pytest.mark.parametrize("failure", FAILURES)
def test_decoding_goes_on(case, failure):
    rng, n = np.random.default_rng(0), case.bundle.n_channels
    one = 0.95 if n >= 64 else 0.93  # one of 32 weighs as two of 64
    for channels, least in [([0], one), ([n // 2 + 3], one), ([4, 14, n - 2], 0.92)]:
        agreement, lost = with_failed(case, channels, failure, rng)
        assert lost < (0.02 if case.bundle.is_classifier else 0.05)
        assert agreement >= least or case.bundle.n_units <= 1  # dry electrodes hardly separate


def test_without_repair_it_would_not(muscle):
    frozen = muscle.bundle.frozen()
    bare = unguarded(frozen, electrodes=None)
    assert with_failed(replace(muscle, bundle=bare), [13], "dead", None)[0] < 0.8


def test_neighbours_that_fail_together_are_told_from_the_sound(muscle):
    channels = [9, 10, 17, 18]
    (flags,) = flags_at(muscle.bundle, failing(muscle.moving[0], channels, "noisy", 4), [5])
    assert list(flags) == channels


@pytest.mark.parametrize("failure", FAILURES)
def test_each_counts_towards_max_bad_electrodes(muscle, failure):
    recording = failing(muscle.moving[0].crop(0, 5), [6, 20], failure, 3)
    assert armed(muscle.bundle, recording, tolerated=2)[1].state == "armed"
    pulses, status = armed(muscle.bundle, recording, tolerated=1)
    assert (status.state, status.cause) == ("latched", "electrodes") and "20" in status.detail
    # Under pulses a short shows only once the past rounds hold it too.
    assert pulses[-1].time_s < (3.5 if failure == "shorted" else 3.25)


def test_more_than_can_be_repaired_decode_as_rest(muscle):
    applied = apply_bundle(muscle.bundle, failing(muscle.moving[0], range(0, 32, 2), "dead", 4))
    assert not applied.outputs[applied.window_ends > 4.1 * muscle.bundle.fs].any()


@pytest.mark.parametrize("failure", ["dead", "noisy"])
def test_one_that_failed_for_part_of_the_training_needs_no_care(muscle, failure):
    drive = 0.25 * np.array([0, 0, 1, 1, 1, 1, 1, 0.5, 1, 1, 0, 0])
    recording = simulate(seed=5, grid=(4, 8), n_units=40, drive=drive)
    training = train(failing(recording, [13], failure, 8, 11))
    assert training.summary.fit_to_flash and training.summary.held_out.core > 0.85
    case = replace(muscle, bundle=training.bundle)
    assert list(flags_at(case.bundle, case.moving[0], [1, 5, 9])) == [{}, {}, {}]
    assert with_failed(case, [13], failure, np.random.default_rng(1))[0] >= 0.95


def test_one_that_crackled_in_training_is_repaired_but_not_counted(muscle):
    recording = simulate(seed=5, grid=(4, 8), n_units=40)
    for start_s in (4, 9, 14):
        recording = failing(recording, [13], "noisy", start_s, start_s + 0.3)
    training = train(recording)
    assert any("Channels 13 kept turning noisy" in reason for reason in training.summary.reasons)
    case = replace(muscle, bundle=training.bundle)
    assert with_failed(case, [13], "noisy", np.random.default_rng(1))[0] >= 0.95
    for failure, flags in [("noisy", {}), ("dead", {13: 1})]:
        assert list(flags_at(case.bundle, failing(case.moving[0], [13], failure, 4), [5])) == [
            flags
        ]


@pytest.mark.parametrize("failure", FAILURES)
def test_noticed_among_few_channels_too(small, failure):
    assert list(flags_at(small.bundle, small.moving[1], np.arange(1, 19, 0.2))) == [{}] * 90
    for channel in range(small.bundle.n_channels):
        recording = failing(small.moving[0].crop(0, 5), [channel], failure, 4)
        assert list(*flags_at(small.bundle, recording, [5])) == [channel]
