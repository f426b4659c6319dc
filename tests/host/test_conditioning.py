import numpy as np
import pytest
from scipy import signal

from myobridge import InputError
from myoedge import Pipeline, to_counts
from myoedge.internal.chain import Chain, Detector, Input
from myoedge.internal.core import seal, trace
from myohost.conditioning import Conditioning, biquads_q30, condition, design_conditioning


def noise(fs=2048, seconds=6, n_channels=4):
    return np.random.default_rng(0).normal(0, 50, (fs * seconds, n_channels))


def hum(emg, fs, *lines):
    time = np.arange(len(emg))[:, None] / fs
    return emg + sum(100 * np.sin(2 * np.pi * hz * time) for hz in lines)


def test_the_edges_are_butterworth():
    ours = Conditioning(2048).sections()
    np.testing.assert_allclose(ours[0], signal.butter(2, 20, "high", fs=2048, output="sos")[0])
    np.testing.assert_allclose(ours[1], signal.butter(2, 500, fs=2048, output="sos")[0])


@pytest.mark.parametrize("fs", [1000, 2048, 10240, 20000])
def test_it_filters_as_scipy_does_whatever_the_offset_and_scale(fs):
    emg = (noise(fs, 2, 40) + 1e6) * np.logspace(-6, 3, 40)
    conditioning = Conditioning(fs, notches_hz=(50.0, 150.0))
    expected = signal.sosfilt(conditioning.sections(), emg - emg[0], axis=0)
    error = condition(emg, conditioning) - expected
    assert (error.std(axis=0) < 1e-6 * expected.std(axis=0)).all()


def test_it_filters_as_the_core_does_across_gaps():
    emg, conditioning = np.rint(100 * noise()), Conditioning(2048, (20, 500), (50.0,), 4)
    emg[:40, 0], emg[200:900, 1], emg[255:257] = np.nan, np.nan, np.inf
    source = Input(1, 2048000, 24, 10, (True,) * 4)
    chain = Chain(source, biquads_q30(conditioning), Detector(1, 2, 1, 0, 0))
    expected = trace(Pipeline(seal(chain, {})), to_counts(emg, 1.0), "filtered") / 2**10
    assert (condition(emg, conditioning) - expected).std() < 1e-3 * expected.std()


def test_gaps_and_dead_channels_stay_finite():
    emg = noise() + 5000
    emg[100:900, 0], emg[:, 1], emg[:, 2], emg[7, 3] = np.nan, np.nan, 3.0, np.inf
    filtered = condition(emg, Conditioning(2048))
    assert np.abs(filtered).max() < 300
    assert not filtered[:, 1:3].any()


@pytest.mark.parametrize(
    ("lines", "mains_hz", "notches"),
    [
        ((50, 150), None, (50, 150)),
        ((60, 120, 300), None, (60, 120, 300)),
        ((180,), None, (60, 180)),
        ((), None, (50, 60)),
        ((), 60, (60,)),
        ((50,), 0, ()),
    ],
)
def test_notches_go_where_the_mains_is(lines, mains_hz, notches):
    emg = hum(noise(), 2048, *lines)
    assert design_conditioning(emg, 2048, mains_hz).notches_hz == notches


def test_a_notch_takes_out_its_line():
    emg = hum(np.zeros((8192, 1)), 2048, 50)
    assert condition(emg, Conditioning(2048, notches_hz=(50.0,)))[4096:].std() < 0.1


def test_an_impossible_band_is_refused():
    with pytest.raises(InputError, match="band"):
        Conditioning(2048, (500, 20))
