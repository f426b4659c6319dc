from dataclasses import replace

import numpy as np
import pytest

from myobridge import InputError
from myohost.recording import Recording
from myohost.training import TrainingOptions, train

LABEL = np.repeat([0, 1, 0, 2], 1500)


def recording(name, **changes):
    emg = np.random.default_rng(list(name.encode())).normal(size=(len(LABEL), 4))
    return replace(Recording(emg, 1000, label=LABEL, source=name), **changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"label": None}, "b.npz has no label"),
        ({"label": np.full(6000, -1)}, "b.npz has no label"),
        ({"fs": 2000}, "b.npz is sampled at 2000 Hz, but a.npz at 1000"),
        ({"emg": np.ones((6000, 5))}, "b.npz has 5 channels, but a.npz has 4"),
        ({"emg": recording("a.npz").emg}, "b.npz repeats samples of a.npz"),
        ({"label": np.minimum(LABEL, 1)}, "a.npz: class open has only one repetition"),
    ],
)
def test_recordings_that_do_not_belong_together(changes, message):
    with pytest.raises(InputError, match=message):
        train([recording("a.npz"), recording("b.npz", **changes)], class_names={2: "open"})


def test_a_test_class_must_have_been_trained():
    with pytest.raises(InputError, match=r"c\.npz: class 4 is in no training recording"):
        train([recording("a"), recording("b")], test=[recording("c.npz", label=2 * LABEL)])


def test_targets_must_match_and_vary():
    first = recording("a", target=np.ones((6000, 2)), target_names=("x", "y"), label=None)
    with pytest.raises(InputError, match=r"b has the targets \['y', 'x'\]"):
        train([first, recording("b", target=first.target, target_names=("y", "x"))])
    with pytest.raises(InputError, match="a: the target is the same"):
        train(first)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decoder": "krr"}, "a.npz has no target"),
        ({"decoder": "mlp"}, "a.npz has no label"),
        ({"keep": "25%"}, "a.npz: --select mrmr needs a label"),
        ({"keep": "150%"}, "cannot read --keep"),
        ({"keep": "2.5"}, "cannot read --keep"),
        ({"keep": -1}, "cannot read --keep"),
        ({"decoder": "lda", "predict": "target"}, "predicts a label"),
        ({"confidence": float("nan")}, "--confidence must be from 0 to 1"),
        ({"window_ms": 10}, "--window-ms"),
        ({"method": "pca"}, "--method must be one of ckc"),
    ],
)
def test_options_that_cannot_be_met(options, message):
    with pytest.raises(InputError, match=message):
        train(recording("a.npz", label=None), TrainingOptions(**options))
