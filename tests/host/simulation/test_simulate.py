import numpy as np
import pytest
from scipy.signal import welch

from myobridge.errors import InputError
from myohost.channels import find_bad_channels
from myohost.conditioning import design_conditioning
from myohost.formats import read_recording
from myohost.simulation import (
    FOREARM_TASKS,
    PUBLISHED_CASES,
    simulate,
    simulate_forearm,
    simulate_published,
)

SMALL = {"grid": (4, 4), "n_units": 12}
CLEAN = {"noise_uv": 0, "mains_uv": 0}


def train(recording, unit):
    return recording.true_spikes[recording.true_spikes[:, 0] == unit, 1]


def muap(recording, unit=0):
    half = round(0.04 * recording.fs)
    return recording.emg[train(recording, unit)[1:-1, None] + np.arange(-half, half)].mean(axis=0)


def median_hz(emg):
    hz, power = welch(emg, 2048, nperseg=512, axis=0)
    total = np.cumsum(np.median(power, axis=1))
    return hz[np.searchsorted(total, total[-1] / 2)]


def test_the_seed_picks_the_muscle_and_the_trial_the_discharges():
    def one(**options):
        return simulate(3, grid=(4, 4), n_units=1, **CLEAN, **options)

    first, again = one(drive=0.2), one(drive=0.3, trial=1)
    assert np.array_equal(first.emg, one(drive=0.2).emg)
    assert not np.array_equal(train(first, 0), train(one(drive=0.2, trial=1), 0))
    assert np.corrcoef(muap(first).ravel(), muap(again).ravel())[0, 1] > 0.99
    assert np.corrcoef(muap(first).ravel(), muap(one(drive=0.2, seed=1)).ravel())[0, 1] < 0.9


def test_units_are_recruited_in_order_and_fire_faster_with_effort():
    ramp = simulate(10, drive=[0, 0.6], **SMALL)
    assert np.all(np.diff([train(ramp, unit)[0] for unit in range(0, 12, 2)]) > 0)
    low, high = (simulate(10, drive=drive, **SMALL) for drive in (0.1, 0.4))
    assert 70 < len(train(low, 0)) < 110 < len(train(high, 0)) < 200
    intervals = np.diff(train(high, 0))
    assert 0.08 < intervals.std() / intervals.mean() < 0.2


@pytest.mark.parametrize(("fs", "muap_ms"), [(1000, 20), (2048, 20), (4096, 8), (2000, 30)])
def test_a_muap_lasts_as_long_as_asked_and_is_dated_at_its_peak(fs, muap_ms):
    alone = simulate(2, fs=fs, grid=(8, 2), n_units=1, drive=0.2, muap_ms=muap_ms, **CLEAN)
    power = (muap(alone) ** 2).sum(axis=1)
    start, stop = np.searchsorted(np.cumsum(power) / power.sum(), [0.01, 0.99])
    assert (stop - start) * 1000 / fs == pytest.approx(muap_ms, rel=0.3)
    assert abs(power.argmax() - len(power) // 2) <= 1


def test_rest_holds_only_noise_and_mains():
    rest = simulate(4, drive=0, noise_uv=3, mains_hz=60, **SMALL)
    assert rest.true_spikes.shape == (0, 2)
    assert design_conditioning(rest.emg, rest.fs).notches_hz[0] == 60
    quiet = simulate(4, drive=0, noise_uv=3, mains_uv=0, **SMALL)
    assert quiet.emg.std() == pytest.approx(3 * np.sqrt(2), rel=0.03)


def test_gain_drifts_the_same_signal():
    steady, fading = (simulate(2, gain=gain, **SMALL, **CLEAN) for gain in (1, [1, 0.7]))
    assert np.allclose(fading.emg, steady.emg * np.linspace(1, 0.7, 4096)[:, None], atol=1e-3)


def test_bad_channels_are_bad_enough_to_be_found():
    faults = {1: "flat", 5: "noisy", 8: "mains", 20: "saturated"}
    spoilt = simulate(5, grid=(8, 4), n_units=40, bad_channels=faults)
    assert set(find_bad_channels(spoilt)) == set(faults)


def test_the_default_resembles_the_real_recording(reference_path):
    real = read_recording(reference_path, start_s=10, stop_s=16).emg
    made = simulate(6, grid=(13, 5), drive=0.25).emg
    assert made.std() == pytest.approx(real.std(), rel=0.3)
    assert median_hz(made) == pytest.approx(median_hz(real), rel=0.35)
    ours, theirs = (np.linalg.eigvalsh(np.cov(emg.T))[::-1][:64] for emg in (made, real))
    assert np.abs(np.log10(ours / theirs)).max() < 0.7


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"drive": 25}, "drive must be from 0 to 1; got 25"),
        ({"drive": []}, "got nothing"),
        ({"fs": float("nan")}, "sampling rate"),
        ({"seed": -1}, "seed"),
        ({"grid": (0, 4)}, "rows and columns"),
        ({"bad_channels": {16: "flat"}}, "from 0 to 15"),
        ({"bad_channels": {1: "loose"}}, "one of flat"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        simulate(0.1, **(SMALL | options))


def test_the_published_mixture_has_irregular_trains_at_10_hz():
    assert len(set(PUBLISHED_CASES)) == 9
    mixture = simulate_published(8, 5)
    assert mixture.emg.shape == (30 * 2048, 8)
    intervals = np.concatenate([np.diff(train(mixture, unit)) for unit in range(5)]) / 2048
    assert intervals.mean() == pytest.approx(0.1, rel=0.06)
    assert intervals.std() == pytest.approx(0.075, rel=0.15)
    noise = mixture.emg - simulate_published(8, 5, snr_db=200).emg
    assert mixture.emg.std() / noise.std() == pytest.approx(10, rel=0.02)


def test_forearm_tasks_share_units_as_their_directions_do():
    assert len(FOREARM_TASKS) == 18
    tasks = ("flexion", "flexion+ulnar", "extension")
    made = [simulate_forearm(task, plateau_s=1, grid=(4, 2), n_units=64) for task in tasks]
    flexion, pair, extension = (set(one.true_spikes[:, 0]) for one in made)
    assert len(flexion & pair) > len(flexion) / 2
    assert len(flexion & extension) < len(flexion) / 4
    both = made[1]
    assert [grid.channels.tolist() for grid in both.grids] == np.arange(24).reshape(3, 8).tolist()
    assert set(both.label) == {0, 1 + FOREARM_TASKS.index("flexion+ulnar")}
    assert both.target[round(3.5 * both.fs)] == pytest.approx([48, -20, 0], abs=10)
    assert not both.target[both.label == 0].any()
    with pytest.raises(InputError, match="one of flexion"):
        simulate_forearm("wave")


@pytest.mark.parametrize(
    ("options", "channels", "field"),
    [
        (["--duration", 1, "--drive", "0,0.3", "--bad-channels", "1:flat"], 6, "target"),
        (["--scenario", "gestures", "--repetitions", 1, "--stimulation-ma", 8], 6, "label"),
        (["--scenario", "forearm", "--task", "ulnar", "--trial", 2], 18, "target"),
        (["--scenario", "published", "--duration", 1], 6, "true_spikes"),
    ],
)
def test_the_command_writes_each_scenario(myohost, tmp_path, options, channels, field):
    myohost("simulate", "-o", tmp_path / "r.npz", "--grid", "3x2", "--units", 8, *options)
    recording = read_recording(tmp_path / "r.npz")
    assert recording.n_channels == channels
    assert getattr(recording, field).any()
    assert len(recording.true_spikes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--task", "ulnar"], "--task needs --scenario forearm"),
        (["--grid", "64"], "rows x columns"),
        (["--drive", "high"], "numbers and commas"),
        (["--bad-channels", "3"], "3:flat"),
    ],
)
def test_the_command_explains_a_wrong_option(myohost, tmp_path, options, words):
    assert words in myohost("simulate", "-o", tmp_path / "r.npz", *options, code=2).output
    assert not list(tmp_path.iterdir())
