"""`myoedge calibrate` on a pseudo-terminal, against emulators; its keys in simulated time."""

import os
import signal
import time
from dataclasses import replace
from pathlib import Path

import pytest

from myoedge.stimulation import load_rig, parse_rig, stop_all
from myoedge.stimulation._rig import format_rig
from myoedge.stimulation._search import LEAD_S, TRAIN_S, Search
from tests.edge.stimulation.bench import GOLDEN, MINIMAL, OFF_MODES, named_bundle
from tests.edge.stimulation.clinician import Clinician
from tests.edge.stimulation.live import wait_for

PLAN = ("--ceiling", "10", "--channel", "0=open")


pytestmark = pytest.mark.usefixtures("own_sockets")


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize("driver", ["p24", slow("rehamove3"), slow("rehastim2")])
def test_it_finds_limits_and_saves_each_channel(tmp_path, driver):
    with Clinician(tmp_path, driver) as c:
        c.start("--step", "4")
        for question, answer in [
            ("Ceiling", "6.2"),
            ("Channel", "open"),
            ("is no channel", "2:extensors=open,3"),
            ("Another", "1=close"),
            ("Another", ""),
        ]:
            c.expect(question)
            c.type(f"{answer}\n")
        c.expect("stimulation: armed")
        assert not c.device.pulses
        c.press(" ", "At 4 mA")
        c.press("t", "Motor threshold: 4 mA")
        c.press(" ", "At 6 mA")
        c.press("m", "is saved")
        (saved,) = load_rig(c.rig).channels
        assert (saved.index, saved.name, saved.outputs) == (2, "extensors", ("open", 3))
        assert (saved.min_ma, saved.max_ma, saved.pulse_us) == (4, 6, 300)
        c.expect("stimulation: armed")
        c.press("n", "with 1 of 2")
        assert c.process.wait(60) == 0 and c.device.mode in OFF_MODES
        given = [(p.channel, p.current_ma) for p in c.device.pulses]
        assert max(given) == (2, 6) and min(given)[0] == 2
        assert given == [(p["channel"], p["current_ma"]) for p in c.events("pulse")]
        assert c.events("mark") == [{"channel": 2, "min_ma": 4}, {"channel": 2, "max_ma": 6}]
        assert not list(tmp_path.glob("*.latch"))


STOPS = {
    "a key was pressed": lambda c: c.type(" "),
    "myoedge stop": lambda c: stop_all(),
    "is open": lambda c: (c.rig.parent / "gpio").write_text("1"),
    "SIGTERM": lambda c: c.process.terminate(),
    "SIGINT": lambda c: c.process.send_signal(signal.SIGINT),
    "the terminal hung up": lambda c: c.cable.close(),
}


@pytest.mark.parametrize("detail", [name if "key" in name else slow(name) for name in STOPS])
def test_every_stop_ends_a_train_and_leaves_the_old_rig(tmp_path, detail):
    (tmp_path / "gpio").write_text("0")
    old = f'stop_gpio = "{tmp_path / "gpio"}"\n{MINIMAL}'
    with Clinician(tmp_path) as c:
        c.rig.write_text(old)
        c.start(*PLAN, "--overwrite")
        c.expect("stimulation: armed")
        c.until_pulsing()
        STOPS[detail](c)
        wait_for(lambda: c.device.mode in OFF_MODES and c.events("fault"), "the stop")
        assert detail in c.events("fault")[0]["detail"]
        if "SIG" in detail or "hung" in detail:
            assert c.process.wait(60) != 0
        elif "key" in detail:
            stopped = len(c.device.pulses)
            c.expect("Still at 0 mA")
            c.rearm()
            c.press("t", "no threshold")
            assert len(c.device.pulses) == stopped
        assert len(c.device.pulses) < 15 and c.rig.read_text() == old


def test_a_held_or_typed_ahead_key_fires_nothing(tmp_path):
    with Clinician(tmp_path) as c:
        c.start(*PLAN)
        c.type(" ")
        c.expect("Too soon")
        c.expect("stimulation: armed")
        c.press(" ", "Train of")
        time.sleep(0.25)
        for _ in range(25):
            c.type(" ")
            time.sleep(0.03)
        c.expect("latched (emergency stop: a key was pressed)")
        assert not c.device.pulses and len(c.events("train")) == 1


@pytest.mark.slow
def test_a_rig_is_replaced_only_on_a_yes_and_only_as_it_was(tmp_path):
    with Clinician(tmp_path) as c:
        c.rig.write_text(MINIMAL)
        c.start(*PLAN)
        c.expect("Replace all")
        c.type("\n")
        c.expect("add --overwrite")
        c.start(*PLAN)
        c.expect("Replace all")
        c.type("y\n")
        c.expect("stimulation: armed")
        c.press(" ", "At 1 mA")
        c.press("t", "Motor threshold")
        c.rig.write_text(f"{MINIMAL}# edited")
        c.press("m", "changed meanwhile")
        assert c.rig.read_text().endswith("edited")


class Keys:
    """A search whose every demand is met, unless `most_ma` is lower."""

    def __init__(self, ceiling_ma=5, step_ma=2):
        self.search = Search(ceiling_ma, step_ma, lambda text: None, lambda *_, **__: None)
        self.now_s, self.demands, self.most_ma = 0.0, [], 130
        self.wait(0.01, armed=False)

    def wait(self, seconds, armed=True):
        for _ in range(round(seconds * 100)):
            self.now_s += 0.01
            current_ma = min(self.search.demand_ma, self.most_ma)
            self.search.advance(self.now_s, armed=armed, current_ma=current_ma)
            self.demands += [self.search.demand_ma] * bool(self.search.demand_ma)

    def press(self, keys):
        for key in keys:
            self.wait(0.5)
            assert self.search.claim(key.encode(), self.now_s)
            self.wait(LEAD_S + TRAIN_S + 0.05)
        return self.search


@pytest.mark.parametrize(
    ("keys", "trains", "marks"),
    [
        (" t   m", [2, 4, 5], (2, 5)),
        (" t  brM", [2, 4, 5, 4], (2, 4)),
        ("rtbm m", [2], (None, None)),
        ("  tbm", [2, 4], (4, None)),
    ],
)
def test_what_the_keys_do(keys, trains, marks):
    k = Keys()
    search = k.press(keys)
    assert (search.threshold_ma, search.maximum_ma) == marks and search.done == all(marks)
    assert k.demands[50::100] == trains
    assert len(k.demands) * 0.01 == pytest.approx(TRAIN_S * len(trains), rel=0.02)


@pytest.mark.parametrize("keys", [b"x", b"\n", b"\x1b[A", b"  ", b" t"])
def test_other_keys_and_bursts_are_stops(keys):
    k = Keys()
    k.wait(1)
    assert not k.search.claim(keys, k.now_s)


def test_a_key_held_since_before_arming_never_counts():
    k = Keys()
    for turn in range(200):
        k.search.claim(b" ", k.now_s)
        k.wait(0.03, armed=turn > 10)
    assert not k.demands


def test_a_stop_wins_over_a_key_of_the_same_tick_and_a_weak_train_does_not_count():
    k = Keys()
    k.wait(1)
    k.search.claim(b" ", k.now_s)
    k.wait(0.01, armed=False)
    k.wait(3)
    assert not k.demands
    k.most_ma = 3
    assert k.press("  ").level_ma == 2


@pytest.mark.parametrize("name", ["minimal", "v1", "v2"])
def test_a_written_rig_reads_back(name):
    rig = parse_rig((GOLDEN / "rig" / f"{name}.toml").read_text())
    odd = replace(rig.channels[0], name='Zoë\'s "left" \\ 💪', on=0.5)
    rig = replace(rig, channels=(odd, *rig.channels[1:]))
    assert parse_rig(format_rig(rig)) == rig


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "from a terminal"),
        ("--ceiling 90", "over max_charge_uc"),
        ("--ceiling nan", "ceiling as max_ma"),
        ("--step 0.7", "multiple of 0.5"),
        ("--step 10", "from 0.5 to 4"),
        ("--rate-hz 2", "10 or more"),
        ("--channel 0=close", "index = 0 is in two"),
        ("--channel one", "is no channel"),
        ("--channel 1=shut --bundle b.myob", "lacks that name"),
        ("--channel 1=-close --bundle b.myob", "for regressors"),
        ("-o b.myob --overwrite", "End it with .toml"),
        ("-o session.toml", "add --overwrite"),
        ("-o session.toml --overwrite", "only a sound rig"),
    ],
)
def test_bad_input_is_explained(myoedge, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "isatty", lambda descriptor: False)
    named_bundle().save("b.myob")
    Path("session.toml").write_text("[[recording]]")
    usual = ["calibrate", "--stimulator", "p24:none", "-o", "rig.toml", *PLAN]
    assert message in myoedge(*usual, *flags.split(), code=2).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b.myob", "session.toml"]


def test_there_is_no_default_ceiling(myoedge, tmp_path):
    usual = ["calibrate", "--stimulator", "p24:none", "-o", tmp_path / "rig.toml"]
    assert "--ceiling" in myoedge(*usual, "--channel", "0=1", code=2).stderr
