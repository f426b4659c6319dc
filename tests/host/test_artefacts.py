from dataclasses import replace

import numpy as np
import pytest

from benchmarks.stimulation import read_tscs, true_pulses
from myobridge.errors import InputError
from myoedge import Pipeline, to_counts
from myohost.artefacts import (
    Artefacts,
    Cancellation,
    find_pulses,
    prepare,
    raised,
    remove_artefacts,
)
from myohost.formats import read_recording
from myohost.recording import Recording
from myohost.simulation import Person, simulate
from myohost.training import train
from tests.edge.bundles import toy_recording


def during(times_s, *, intent=0, current_ma=14, fs=2048, seconds=4):
    person = Person(fs=fs, grid=(4, 4), n_units=60)
    for time_s in times_s:
        person.stimulate(time_s, 1, current_ma)
    return Recording(person.read(seconds * fs, intent), fs)


def size_uv(recording, start_s=2.0):
    """The spread of what is left, in spans short enough to leave slow offsets out."""
    emg = recording.crop(start_s).emg
    spans = emg[: len(emg) // 256 * 256].reshape(-1, 256, emg.shape[1])
    return np.sqrt(np.nanvar(spans, axis=1).mean())


TRAIN_S = np.arange(1, 3.99, 0.05)


@pytest.mark.parametrize(("fs", "current_ma"), [(1000, 25), (2048, 4), (2048, 25), (10240, 4)])
@pytest.mark.parametrize("settings", [Artefacts(), Cancellation()])
def test_every_pulse_is_found_once(fs, current_ma, settings):
    times_s = 0.5 + np.cumsum(np.random.default_rng(0).uniform(0.04, 0.06, 25))
    found = find_pulses(
        during(times_s, intent=2, current_ma=current_ma, fs=fs, seconds=2), settings
    )
    assert found / fs == pytest.approx(times_s, abs=0.002)


def test_emg_without_pulses_is_left_as_it_is(reference_path):
    strong = simulate(3, grid=(4, 4), drive=[0, 1, 0], gain=4, bad_channels={3: "saturated"})
    for recording in (read_recording(reference_path), strong):
        assert remove_artefacts(recording) is recording
        assert remove_artefacts(recording, Cancellation()) is recording


def test_real_pulses_are_found_down_to_the_weakest(data):
    on = read_tscs("on")
    true, found = true_pulses(on), find_pulses(on)
    assert len(true) == 3904 and found == pytest.approx(true, abs=0.002 * on.fs)
    assert len(find_pulses(on, Artefacts())) < 0.9 * len(true)
    assert not len(find_pulses(read_tscs("off")))


def test_training_raises_the_threshold_over_sharp_muaps_but_not_over_weak_pulses():
    sharp, weak = toy_recording(10), during(TRAIN_S, current_ma=0.3)
    assert len(find_pulses(sharp)) > 10
    pipeline = Pipeline(train(sharp).bundle)
    pipeline.process(to_counts(sharp.emg, pipeline.bundle.uv_per_count))
    assert pipeline.blanked == 0
    assert raised(Cancellation(), [prepare(weak, Cancellation())]) is None


def test_a_pulse_too_weak_to_move_the_muscle_is_found():
    assert len(find_pulses(during(TRAIN_S, current_ma=0.3))) == len(TRAIN_S)


def test_the_template_takes_out_what_the_blank_leaves():
    resting, trying = during(TRAIN_S), during([], intent=2)
    cleaned = remove_artefacts(resting)
    assert size_uv(cleaned) < 0.4 * size_uv(remove_artefacts(resting, Artefacts(template_ms=0)))
    assert size_uv(cleaned) < 0.15 * size_uv(trying)
    assert np.array_equal(cleaned.emg[:2048], resting.emg[:2048])
    assert np.isnan(cleaned.emg[2048:]).mean() == pytest.approx(0.5, abs=0.02)


def test_voluntary_emg_survives_between_the_blanks():
    cleaned, alone = remove_artefacts(during(TRAIN_S, intent=2)), during([], intent=2)
    kept = np.isfinite(cleaned.emg) & (np.arange(cleaned.n_samples) > 4096)[:, None]
    assert np.corrcoef(cleaned.emg[kept], alone.emg[kept])[0, 1] > 0.75


def test_offsets_and_the_edges_of_gaps_are_not_pulses():
    recording = during(TRAIN_S)
    emg = recording.emg + 100_000
    emg[500:600] = emg[:, 3] = np.nan
    spoilt = replace(recording, emg=emg, first_sample=7)
    assert np.array_equal(find_pulses(spoilt), find_pulses(recording) + 7)
    assert np.isnan(remove_artefacts(spoilt).emg[500:600]).all()


def test_settings_out_of_range_are_refused():
    with pytest.raises(InputError, match="blank_ms must be from 1 to 100; got 0"):
        Artefacts(blank_ms=0)
    with pytest.raises(InputError, match="memory must be from 1 to 15; got 16"):
        Cancellation(memory=16)
    with pytest.raises(InputError, match="512 channels"):
        Artefacts().section(2048, 513, 0.5)
