from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from myohost.training import _decoder
from myohost.training._decoding import _best_features
from myohost.training._fixed_point import quantise_decoder, run_decoder
from myohost.training._models import Examples, Fit, fit, score, search
from myohost.training._network import Dense, Gate, Gaussian, Network, Scaling, Tanh

GOLDEN = Path(__file__).parents[2] / "golden" / "decoder"
GATE = Gate(0.7, 2)
ALL = np.arange(20)


def features_of(drive, rng):
    """Twelve units with thresholds and eight amplitudes, all from two drives."""
    mix = np.random.default_rng(0).random((2, 20)) ** 3
    effort = np.abs(drive) @ mix
    counts = rng.poisson(8 * np.maximum(effort[:, :12] - 0.1, 0))
    amplitude = 1500 + 256 * np.log2(0.05 + effort[:, 12:]) + rng.normal(0, 15, (len(drive), 8))
    return np.hstack([16 * counts, amplitude]).astype(np.int16)


def regression(seed):
    rng = np.random.default_rng(seed)
    drive = rng.random((600, 2))
    return Examples(features_of(drive, rng), 12, drive * [300, -0.02], np.arange(600) % 2)


def classification(seed, labels=(0, 3, 7, 8)):
    rng = np.random.default_rng(seed)
    index = np.repeat(np.arange(24) % len(labels), 25)
    drive = np.array([[0, 0], [0.5, 0.1], [0.1, 0.5], [0.45, 0.2]])[index]
    drive = drive + rng.normal(0, 0.03, drive.shape)
    return Examples(features_of(drive, rng), 12, np.array(labels)[index], np.arange(600) // 300)


@pytest.mark.parametrize(("kind", "least"), [("lr", 0.85), ("mlp", 0.95), ("krr", 0.93)])
def test_regressors_learn_and_survive_rounding(kind, least):
    network, test = search(kind, regression(1), ALL, seed=0).network, regression(2)
    fixed, floating = run_decoder(network, GATE, test.features), network.predict(test.features)
    assert score(test.truth, fixed) > least
    assert np.abs((fixed - floating) / network.scales).max() < 0.005


@pytest.mark.parametrize("labels", [(0, 3, 7, 8), (0, 5)])
@pytest.mark.parametrize("kind", ["lda", "mlp"])
def test_classifiers_learn_and_survive_rounding(kind, labels):
    network = search(kind, classification(1, labels), ALL, seed=0).network
    test = classification(2, labels)
    fixed = run_decoder(network, GATE, test.features)
    assert score(test.truth, fixed) > 0.85
    assert np.mean(fixed == network.stream(test.features, GATE)) >= 0.995


def test_lda_keeps_scikit_learns_probabilities():
    examples = classification(1)
    network = fit("lda", examples, ALL, {"shrinkage": 0.1}, seed=0)
    inputs = network.scaling(examples.features)
    model = LinearDiscriminantAnalysis("lsqr", 0.1).fit(inputs, examples.truth)
    best = model.predict_proba(inputs).max(axis=1)
    clear = np.abs(best - 0.9) > 0.002
    expected = np.where(best >= 0.9, model.predict(inputs), 0)
    assert (best < 0.9).any()
    assert (run_decoder(network, Gate(0.9, 1), examples.features) == expected)[clear].all()


def test_kernel_ridge_stays_small_however_much_data_there_is():
    many = regression(1).rows(np.tile(np.arange(600), 5))
    network = fit("krr", many, ALL, {"ridge": 1e-4, "width": 4.0}, seed=0)
    assert len(quantise_decoder(network, GATE)) < 128 * (20 + 2 * 2) + 256


@pytest.mark.parametrize("kind", ["lr", "mlp", "krr"])
def test_features_that_never_change_give_the_mean(kind):
    truth = regression(1).truth[:60]
    flat = Examples(np.zeros((60, 20), np.int16), 12, truth, np.arange(60) % 2)
    outputs = run_decoder(search(kind, flat, ALL, seed=0).network, GATE, flat.features)
    assert np.allclose(outputs, truth.mean(axis=0), rtol=0.02)


@given(st.lists(st.integers(0, 2), min_size=1, max_size=40), st.integers(1, 4))
def test_debouncing_is_the_same_in_c(winners, debounce):
    scaling = Scaling(np.arange(3), np.zeros(3), np.ones(3))
    network = Network(scaling, None, Dense(np.eye(3), np.zeros(3)), np.array([0, 4, 9]))
    features, gate = 20 * np.eye(3, dtype=np.int16)[winners], Gate(0.5, debounce)
    assert np.array_equal(run_decoder(network, gate, features), network.stream(features, gate))


@pytest.mark.parametrize(
    ("scores", "chosen"),
    [
        ((0.989, 0.995, 1.0), "amplitude"),
        ((0.98, 0.995, 1.0), "both"),
        ((0.5, 0.53, 0.54), "amplitude"),
        ((0.8, 0.95, 0.955), "both"),
        ((0.8, 0.85, 0.95), "units"),
    ],
)
def test_units_must_win_clearly_to_be_relied_on(scores, chosen):
    fits = [Fit(None, {}, value) for value in scores]
    assert _best_features(dict(zip(("amplitude", "both", "units"), fits, strict=True))) == chosen


def golden_networks():
    scaling = Scaling(np.array([2, 0, 1]), np.array([10, 0, -5]), np.array([0.1, 0.02, 0.05]))
    dense = Dense(np.array([[1, -0.5], [0.25, 0.75], [-1, 0.125]]), np.array([0.1, -0.2]))
    output, scales = Dense(dense.weights[:2], dense.bias), np.ones(2)
    return {
        "lr": Network(scaling, None, dense, scales=scales),
        "mlp": Network(scaling, Tanh(dense), output, scales=scales),
        "krr": Network(scaling, Gaussian(dense.weights.T, 0.2), output, scales=scales),
        "lda": Network(scaling, None, dense, labels=np.array([0, 6])),
    }


@pytest.mark.parametrize("name", golden_networks())
def test_version_1_payloads_keep_their_meaning(name):
    network = golden_networks()[name]
    features = np.random.default_rng(0).integers(-60, 60, (200, 3)).astype(np.int16)
    outputs = _decoder.run((GOLDEN / f"{name}-v1.bin").read_bytes(), features)
    stored = outputs[:, 0] if name == "lda" else outputs / 2**15
    assert np.allclose(stored, network.stream(features, GATE), atol=2e-3)
    assert len(np.unique(stored)) > 1
