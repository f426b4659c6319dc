"""Rest means that nothing is asked for, and a bundle says what training thought of it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.interference import asks
from myobridge import InputError
from myoedge import Bundle, Pipeline
from myoedge.stimulation import Stimulation, cautions, parse_rig
from myohost import apply_bundle
from myohost.formats import write_recording
from myohost.quantise import Features
from myohost.recording import Recording
from myohost.simulation import Person, simulate, simulate_gestures
from myohost.training import TrainingOptions, _decoder, _rest, train
from tests.edge.bundles import toy_bundle
from tests.edge.stimulation.bench import MINIMAL
from tests.host.guard.test_interference import armed

SMALL = {"grid": (4, 4), "n_units": 20}
RAMPS = 0.25 * np.array([0, 0, 1, 1, 0.4, 1, 0, 0])


def silence(bundle, level_uv):
    noise = np.random.default_rng(0).normal(0, level_uv, (3 * round(bundle.fs), bundle.n_channels))
    return Recording(noise, bundle.fs)


@pytest.mark.parametrize("level_uv", [0, 1, 4, 10, 30])
def test_silence_and_noise_decode_as_rest(case, level_uv):
    recording = silence(case.bundle, level_uv)
    assert (apply_bundle(case.bundle, recording).outputs == case.bundle.output_rest).all()
    assert armed(case.bundle, recording)[0] == []


@pytest.mark.parametrize("decoder", ["lr", "mlp", "krr"])
def test_an_angle_is_measured_from_its_rest(decoder):
    def angle(trial):
        made = simulate(12, drive=RAMPS, trial=trial, **SMALL)
        return replace(made, target=90 + 120 * made.target)

    training = train(angle(0), TrainingOptions(decoder=decoder), test=[angle(1)])
    bundle, unseen = training.bundle, angle(2)
    assert training.summary.fit_to_flash and training.summary.held_out.core > 0.85
    assert bundle.output_rest + bundle.output_scales == pytest.approx((90, 30), abs=0.5)
    applied = apply_bundle(bundle, unseen)
    assert applied.outputs[0] == pytest.approx(90, abs=0.5) and applied.outputs.max() > 115
    pulses, _ = armed(bundle, unseen)
    assert pulses[0].time_s > 1.7 and pulses[-1].time_s < 10.6
    assert max(pulse.current_ma for pulse in pulses) >= 13


def test_without_rest_the_weakest_effort_stands_in_and_training_says_so():
    recording = simulate(12, drive=[0.2, 0.28, 0.2, 0.28], **SMALL)
    training = train(recording)
    assert any("hold no rest" in reason for reason in training.summary.reasons)
    assert set(apply_bundle(training.bundle, recording).reasons) == {""}
    assert armed(training.bundle, silence(training.bundle, 4))[0] == []


def test_training_fails_a_decoder_that_moves_on_silence(monkeypatch):
    monkeypatch.setattr(_rest.Rest, "guard", lambda rest, bundle: None)
    training = train(simulate(12, drive=RAMPS, **SMALL))
    assert not training.summary.fit_to_flash
    assert "Silence does not decode as rest" in Bundle(training.bundle.data).unfit


def test_another_movement_can_be_taught_as_rest(myohost, tmp_path):
    """Both muscles at once is neither gesture."""

    def both(trial):
        halves = [
            Person(trial=2 * trial + i, noise_uv=2.8, **SMALL).read(8 * 2048, 1 + i) for i in (0, 1)
        ]
        return Recording(halves[0] + halves[1], 2048.0)

    gestures, other = tmp_path / "gestures.npz", tmp_path / "other.npz"
    write_recording(gestures, simulate_gestures(hold_s=2, rest_s=1, person=Person(**SMALL)))
    write_recording(other, both(1))
    unseen, shares = simulate_gestures(1, person=Person(trial=9, **SMALL)), []
    for extra in ([], ["--rest", other]):
        myohost("train", gestures, *extra, "-o", tmp_path / "b.myob")
        bundle = Bundle.load(tmp_path / "b.myob")
        shares.append(asks(bundle, apply_bundle(bundle, both(2)).outputs).mean())
        applied = apply_bundle(bundle, unseen)
        assert np.mean(applied.outputs[:, 0] == unseen.label[applied.window_ends]) > 0.9
    assert bundle.classes == (0, 1, 2)
    assert shares[0] > 0.5 and shares[1] < 0.05


def constant(value_q15, **options):
    """Like a bundle from before the guard: its decoder alone decides."""
    payload = _decoder.pack([(0, 0, 0, 0)], [(value_q15, 0, np.zeros(1))])
    return toy_bundle(**options).with_decoder(payload, ["force"])


def test_a_bundle_that_would_stimulate_on_silence_is_not_armed(myoedge, tmp_path):
    constant(5200).save(tmp_path / "b.myob")
    (tmp_path / "rig.toml").write_text(MINIMAL.replace("/dev/ttyACM0", str(tmp_path / "port")))
    write_recording(tmp_path / "r.npz", silence(toy_bundle(), 4).crop(0, 0.3))
    run = [
        "run",
        tmp_path / "b.myob",
        "--source",
        f"file:{tmp_path}/r.npz",
        "--rig",
        tmp_path / "rig.toml",
        "--no-realtime",
    ]
    refusal = myoedge(*run, "--arm", code=2).stderr
    assert "decodes silence as movement" in refusal and "Train it again" in refusal
    assert "decodes silence as movement" in myoedge(*run).stderr


@pytest.mark.parametrize(
    ("output", "keys", "refused"),
    [
        (3000, "", False),
        (3000, "on = 0.05", True),
        (-9000, "", False),
        (-9000, "direction = -1", True),
    ],
)
def test_the_rig_decides_what_would_stimulate(output, keys, refused):
    rig = replace(parse_rig(MINIMAL + keys), log="unused")
    if refused:
        with pytest.raises(InputError, match="not arming"):
            Stimulation(rig, Pipeline(constant(output)), arm=True)
    else:
        assert Stimulation(rig, Pipeline(constant(output)), arm=True).status.state == "disarmed"


def test_cautions(hand):
    rig = parse_rig(MINIMAL.replace("output = 0", "output = [2, 7]"))
    assert cautions(hand.bundle) == []
    (missing,) = cautions(hand.bundle, rig)
    assert "names class 7" in missing and "has 0, 1, 2" in missing
    slow = constant(0, features=Features(900, 450))
    slow = slow.with_metadata({"verdict": {"fit": False, "reason": "Too weak."}})
    expected = ["unfit to flash. Too weak.", "no artefact removal", "hop of 450 ms"]
    assert [part in text for part, text in zip(expected, cautions(slow), strict=True)] == [True] * 3
    told = []
    with Stimulation(parse_rig(MINIMAL), slow, notify=told.append, emulator=object()):
        assert [text for text in told if "caution" in text] == [
            f"stimulation: caution: {text}" for text in cautions(slow)
        ]
    assert slow.select([0]).unfit is None


def test_few_channels_get_a_caution(small):
    assert any("too few channels (8)" in text for text in cautions(small.bundle))
