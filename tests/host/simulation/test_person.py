import numpy as np
import pytest

from myobridge.errors import InputError
from myohost.simulation import Person, simulate_gestures


def small(**options):
    return Person(grid=(4, 4), n_units=60, **options)


def stimulated(current_ma, channel=1, seconds=1):
    person = small()
    for pulse in range(20 * seconds):
        person.stimulate(pulse / 20, channel, current_ma)
    return person, person.read(2048 * seconds, 0)


def test_gestures_use_different_units_and_rest_none():
    recording = simulate_gestures(2, hold_s=1, rest_s=1, person=small())
    assert recording.label[1024::2048].tolist() == [0, 1, 0, 2, 0, 1, 0, 2, 0]
    units, samples = recording.true_spikes[recording.true_spikes[:, 1] % 2048 > 512].T
    labels = recording.label[samples]
    assert (labels > 0).all()
    assert (units[labels == 1] < 30).mean() > 0.8 > 0.2 > (units[labels == 2] < 30).mean()


def test_blocks_of_any_size_join_without_a_seam():
    person = small(noise_uv=0)
    emg = np.concatenate([person.read(size, 1) for size in [0, 1, 7, 33] * 100])
    assert person.time_s == len(emg) / 2048
    whole = small(noise_uv=0).read(len(emg), 1)
    assert np.diff(emg, 2, axis=0).std() == pytest.approx(np.diff(whole, 2, axis=0).std(), rel=0.2)


def test_force_follows_the_pulses():
    forces = [stimulated(current_ma)[0].force for current_ma in (2, 8, 14, 25)]
    assert 0 == forces[0] < forces[1] < forces[2] < forces[3] == pytest.approx(0.9, abs=0.1)
    person, _ = stimulated(14, channel=0)
    assert person.force < -0.3
    person.read(2048, 0)
    assert abs(person.force) < 0.001


def test_the_spike_saturates_and_the_m_wave_dwarfs_the_will_and_drifts():
    person, emg = stimulated(14, seconds=10)
    assert emg.max() == pytest.approx(32767 * person.uv_per_count)
    waves = np.array([np.ptp(emg[start + 16 : start + 70]) for start in range(0, len(emg), 512)])
    assert waves.min() > 10 * small().read(4096, 2).std()
    assert waves.max() > 1.2 * waves.min()
    assert len(person.true_spikes) == 0


def test_stimulation_leaves_the_voluntary_discharges_alone():
    off, on = (simulate_gestures(1, hold_s=1, stimulation_ma=ma, person=small()) for ma in (0, 10))
    assert np.array_equal(off.true_spikes, on.true_spikes)
    assert on.emg.std() > 5 * off.emg.std()


def test_an_unknown_intent_or_channel_is_refused():
    with pytest.raises(InputError, match="intent must be from 0 to 2"):
        small().read(10, 3)
    with pytest.raises(InputError, match="channel must be from 0 to 1"):
        small().stimulate(0, 2, 10)


def responses(current_ma, **options):
    """Pulses x samples x channels, for pulses that fall on samples."""
    person = small(noise_uv=0, **options)
    for pulse in range(20):
        person.stimulate(pulse / 4, 1, current_ma)
    return person.read(20 * 512, 0).reshape(20, 512, -1)


def test_a_slow_amplifier_stays_at_the_rail_and_then_decays():
    extra = responses(25, recovery_ms=8) - responses(25)
    assert np.abs(responses(25, recovery_ms=8)[:, 7]).max() > 9000
    assert np.median(extra[:, 56] / extra[:, 40]) == pytest.approx(np.exp(-1), rel=0.2)


def test_the_reflex_follows_the_m_wave_varies_and_is_blocked_by_a_strong_pulse():
    reflexes = responses(8, reflex=0.3) - responses(8)
    sizes = reflexes.std(axis=(1, 2))
    assert not reflexes[:, :30].any()
    assert 40 < np.square(reflexes).sum(axis=(0, 2)).argmax() < 70
    assert sizes.std() > 0.2 * sizes.mean() > 0
    assert np.array_equal(responses(25, reflex=0.3), responses(25))


def test_collisions_cancel_only_the_stimulated_muscles_discharges():
    def spikes(collisions):
        person = small(collisions=collisions)
        for pulse in range(150):
            person.stimulate(pulse / 50, 1, 25)
        for _ in range(384):
            person.read(16, 2)
        return np.bincount(person.true_spikes[:, 0] // 30)

    assert spikes(True) / spikes(False) == pytest.approx([1, 1 - 0.014 * 50], abs=0.08)


def test_more_effort_recruits_more():
    levels = [small().read(4096, 2, effort).std() for effort in (0, 0.5, 1, 2)]
    assert (np.diff(levels) > 0.3 * np.array(levels[:-1])).all()
