from dataclasses import replace
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from myobridge import InputError
from myoedge.stimulation import Rig, RigChannel, Stimulation, load_rig, parse_rig
from tests.edge.stimulation.bench import CLASSIFIER, GOLDEN, MINIMAL, REGRESSOR


def changed(**values):
    """The minimal rig with keys replaced, added to its channel, or (None) removed."""
    lines = dict(line.partition(" = ")[::2] for line in MINIMAL.splitlines()) | values
    return "\n".join(k if v == "" else f"{k} = {v}" for k, v in lines.items() if v is not None)


def test_the_minimal_rig_gets_the_documented_defaults():
    rig = load_rig(GOLDEN / "rig" / "minimal.toml")
    assert (rig.confirm_windows, rig.max_bad_electrodes, rig.stop_gpio) == (2, 0, None)
    assert rig.log == str(GOLDEN / "rig" / "minimal.log.jsonl")
    (c,) = rig.channels
    assert (c.max_charge_uc, c.max_on_s, c.rest_s) == (25, 10, 2)
    assert (c.direction, c.off, c.on, c.full, c.levels) == (1, 0.05, 0.1, 1, (1,))


def test_version_1_still_reads():
    path = GOLDEN / "rig" / "v1.toml"
    first = {"index": 5, "outputs": (1, 2), "levels": (1, 0.5), "pulse_us": 400, "min_ma": 10}
    first |= {"max_ma": 70, "ramp_ma_per_s": 60, "max_charge_uc": 28, "max_on_s": 8}
    second = {"index": 1, "outputs": (0,), "pulse_us": 250, "min_ma": 6, "max_ma": 18}
    assert load_rig(path) == Rig(
        stimulator="rehastim2:/dev/ttyUSB0",
        rate_hz=25,
        confirm_windows=3,
        max_bad_electrodes=2,
        stop_gpio="/dev/gpiochip0:17",
        log=str(path.parent / "logs" / "hand.jsonl"),
        name=str(path),
        channels=(
            RigChannel(**first, rest_s=4.5, electrode_cm2=25.6),
            RigChannel(**second, ramp_ma_per_s=30, direction=-1, on=0.2, off=0.15, full=0.8),
        ),
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_it_reads_as_people_save_it(tmp_path, encoding):
    text = ("# Zoë, 300 µs\n" + MINIMAL).replace("\n", "\r\n")
    (tmp_path / "rig.toml").write_bytes(text.encode(encoding))
    assert load_rig(tmp_path / "rig.toml").channels == parse_rig(MINIMAL).channels


@pytest.mark.parametrize(
    "key",
    ["stimulator", "rate_hz", "index", "output", "pulse_us", "min_ma", "max_ma", "ramp_ma_per_s"],
)
def test_a_missing_limit_is_refused(key):
    with pytest.raises(InputError, match=f"rig.toml.*{key} must be given"):
        parse_rig(changed(**{key: None}), name="rig.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (changed(max_mA=20), "unknown key 'max_mA'. Did you mean max_ma"),
        (changed(stop_gpio='"x"'), "above the first"),
        ("max_on_s = 3\n" + MINIMAL, "into each"),
        ("name = 'x'\n" + MINIMAL, "unknown key 'name'"),
        ("version = 3\n" + MINIMAL, "Update myoedge"),
        ("version = 0\n" + MINIMAL, "version must be 1 or more"),
        ("log = 3\n" + MINIMAL, "text in quotes"),
        (MINIMAL.replace("[[channel]]", "[channel]"), "double brackets"),
        (MINIMAL.partition("[[")[0] + "channel = []", "no channel"),
        (MINIMAL + "[[" + MINIMAL.partition("[[")[2], "index = 0 is in two"),
        (MINIMAL + "max_ma = 40", "not valid TOML"),
        (changed(max_ma="14,5"), "not valid TOML"),
        (changed(stimulator='"p24"'), "DRIVER:PORT"),
        (changed(stimulator='"p25:/dev/x"'), "p24, rehamove3, rehastim2"),
        (changed(stimulator='"rehamove3:x"', index=4), "index must be from 0 to 3; got 4"),
        (changed(stimulator='"rehastim2:x"', rate_hz=50), "rate_hz must be from 1 to 40; got 50"),
        *((changed(max_ma=v), f"max_ma must.*got {v}") for v in (131, 0, -14, "nan", "inf")),
        *((changed(max_ma=v), "max_ma = .*Give a number") for v in ("true", '"14"')),
        *((changed(pulse_us=v), f"pulse_us must.*got {v}") for v in (19, 501)),
        *((changed(pulse_us=v), "pulse_us = .*whole number") for v in (0.3, "[300]")),
        (changed(min_ma=15), "min_ma must be from 0 to 14; got 15"),
        (changed(ramp_ma_per_s=0), "ramp_ma_per_s must.*got 0"),
        (changed(rest_s=0), "rest_s must.*got 0"),
        (changed(max_on_s="inf"), "max_on_s must.*got inf"),
        (changed(on=0), "on must.*got 0"),
        (changed(on=0.2, off=0.3), "off must.*got 0.3"),
        (changed(direction=0), "direction = 0"),
        (changed(name=3), "name = 3. Give a text"),
        (changed(output='""'), "output = ''. Give a text"),
        (changed(output="[1, 1]"), "different outputs"),
        (changed(output="[1, 2]", level="[1]"), "a level for each"),
        (changed(level=1.5), "level must.*got 1.5"),
        (changed(max_ma=90), "27 uC a phase, over max_charge_uc = 25"),
        (changed(electrode_cm2=0.5), "3.07 mA RMS per cm2"),
    ],
    ids=lambda value: value[:30] if "\n" not in value else "",
)
def test_a_doubtful_rig_is_refused(text, message):
    with pytest.raises(InputError, match=f"^rig.toml.*{message}"):
        parse_rig(text, name="rig.toml")


def test_a_rig_made_in_code_is_checked_too():
    rig = parse_rig(MINIMAL)
    with pytest.raises(InputError, match="max_ma"):
        replace(rig, channels=(replace(rig.channels[0], max_ma=140),))


@pytest.mark.parametrize(
    ("text", "pipeline", "message"),
    [
        (MINIMAL, CLASSIFIER, "would stimulate at rest"),
        (changed(output=1, on=0.3), CLASSIFIER, "for regressors"),
        (changed(level=0.5), REGRESSOR, "for classifiers"),
        (changed(output="[0, 1]"), REGRESSOR, "for classifiers"),
        (changed(output=2), REGRESSOR, "from 0 to 1"),
        (MINIMAL, SimpleNamespace(fs=1e3, is_classifier=False, output_names=[]), "no decoder"),
    ],
    ids=range(6),
)
def test_a_rig_for_another_decoder_is_refused(text, pipeline, message):
    with pytest.raises(InputError, match=message):
        Stimulation(parse_rig(text), pipeline)


KEYS = ["rate_hz", "min_ma", "max_ma", "ramp_ma_per_s", "max_charge_uc", "max_on_s", "rest_s"]
NUMBERS = st.floats(0, 2) | st.floats(0, 140) | st.floats() | st.integers()


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from([*KEYS, "on", "off", "full"]), NUMBERS, max_size=2))
def test_the_core_takes_whatever_the_reader_does(values):
    try:
        rig = parse_rig(changed(**values))
    except InputError:
        return
    assert Stimulation(rig, REGRESSOR).status.state == "disarmed"
