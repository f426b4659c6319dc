import numpy as np
import pytest

from myobridge import InputError, MyoError
from myobridge.stimulators import RehaMove3Emulator
from myoedge.stimulation import read_log
from tests.edge.stimulation.bench import CLASSIFIER, EMULATORS, MINIMAL, OFF_MODES, bench

every_driver = pytest.mark.parametrize("driver", EMULATORS)
SECOND = """
[[channel]]
index = 3
pulse_us = 200
min_ma = 6
max_ma = 10
ramp_ma_per_s = 1000
"""


@every_driver
def test_a_train_starts_at_threshold_ramps_and_ends_with_the_intent(driver):
    with bench(driver) as b:
        assert not b.run(0.5) and b.device.mode in OFF_MODES
        pulses = b.run(0.6)
        assert [p.current_ma for p in pulses[:7]] == [4, 6, 8, 10, 12, 14, 14]
        assert {(p.channel, p.width_us, p.net_charge_nc) for p in pulses} == {(0, 300, 0)}
        assert np.diff([p.time_s for p in pulses]) == pytest.approx(0.05)
        assert str(b.session.status) == "armed: 0: 14 mA"
        assert not b.run(5, 0)
        assert b.run(0.1, 0.55 * 32768)[0].current_ma == 4, "idling must not lose the device"
    assert b.told[0] == "stimulation: waiting to arm (checking the stream)"
    assert str(b.session.status) == "off; armed until the end"
    assert b.device.mode in OFF_MODES


@every_driver
def test_a_long_run_passes_every_packet_number(driver):
    with bench(driver, text=MINIMAL + "max_on_s = 30") as b:
        b.run(1)
        assert len(b.run(15)) == 300


def test_an_output_drives_opposite_channels_by_its_sign():
    with bench(text=MINIMAL + SECOND + "output = 0\ndirection = -1") as b:
        b.run(1, 0)
        assert b.run(0.5, 0.55 * 32768 + 1)[-1][1:3] == (0, 9)
        assert {p.channel for p in b.run(0.5, -32768)} == {3}


@every_driver
def test_classes_trigger_patterns(driver):
    text = MINIMAL.replace("output = 0", "output = 1") + SECOND + "output = [1, 2]\nlevel = [0, 1]"
    with bench(driver, text=text, pipeline=CLASSIFIER) as b:
        assert not b.run(1, 0) + b.run(0.01, 1) + b.run(0.1, 0)
        assert [p[1:4] for p in b.run(0.5, 1)[-2:]] == [(0, 14, 300), (3, 6, 200)]
        assert [p[1:4] for p in b.run(0.5, 2)[-2:]] == [(3, 10, 200), (3, 10, 200)]


def test_the_second_connector_of_the_p24():
    with bench(text=MINIMAL.replace("index = 0", "index = 6")) as b:
        assert {p.channel for p in b.run(1)} == {6}


def test_current_is_rounded_down_to_the_devices_step():
    with bench("rehastim2", text=MINIMAL.replace("max_ma = 14", "max_ma = 13.9")) as b:
        assert max(p.current_ma for p in b.run(2)) == 12


def test_a_stuck_decoder_gets_one_on_time():
    with bench() as b:
        assert len(b.run(20)) == 200
        assert "channel 0 has used max_on_s" in b.told[-1]
        b.run(0.01, 0)
        assert b.run(0.1)


def test_without_arm_it_only_shows(tmp_path):
    with bench(arm=False, log=tmp_path / "log") as b:
        assert not b.run(2) and b.device.mode == "none"
        assert "would send 0: 14 mA" in b.told[-1]
        b.run(0.01, flagged=1)
        assert any("would latch (electrodes" in line for line in b.told)
        b.session.stop()
        b.run(1)
        assert b.session.rearm() is None
        assert not b.run(1) and b.session.status.currents_ma == (14,)
    entries = read_log(tmp_path / "log")
    assert {e.details["sent"] for e in entries if e.event == "pulse"} == {False}
    assert not [e for e in entries if e.event == "command"]


def hold_up(b):
    b.now_s += 0.101


def lose_answers(b):
    b.device.mute = True
    b.run(0.2)
    b.device.mute = False


def loosen_electrode(b):
    b.device.loose_electrodes.add(0)
    b.run(0.07)
    b.device.loose_electrodes.clear()


def swallow_an_exception(b):
    with pytest.raises(ValueError, match="outputs"):
        b.session.feed(np.zeros((1, 5), int), samples=1, lost=0, sampled_s=0, channel_flags=[])


FAULTS = [
    ("stale", lambda b: b.run(0.11, data=False)),
    ("stale", lambda b: b.run(0.01, age_s=0.101)),
    ("stale", lambda b: b.run(0.01, age_s=float("nan"))),
    ("stale", lambda b: b.session.stop("stale")),
    ("loss", lambda b: b.run(0.01, lost=21)),
    ("loss", lambda b: b.run(0.1, lost=3)),
    ("electrodes", lambda b: b.run(0.01, flagged=1)),
    ("overrun", hold_up),
    ("no acknowledgement", lose_answers),
    ("device", loosen_electrode),
    ("exception", swallow_an_exception),
    ("emergency stop", lambda b: b.session.stop()),
    ("emergency stop", lambda b: b.session.stop("the pedal")),
]


@every_driver
@pytest.mark.parametrize(("cause", "inject"), FAULTS)
def test_a_fault_latches_until_rearmed(driver, cause, inject):
    with bench(driver) as b:
        assert b.run(1)
        fault_s = b.now_s
        inject(b)
        b.run(3)
        assert b.device.pulses[-1].time_s <= fault_s + 0.1001
        assert (b.session.status.state, b.session.status.cause) == ("latched", cause)
        assert b.device.mode in OFF_MODES and cause in b.told[-1]
        assert b.session.rearm() is None
        assert [p.current_ma for p in b.run(0.2)[:2]] == [4, 6]


@every_driver
def test_a_device_that_restarts_latches(driver):
    with bench(driver) as b:
        b.run(1)
        b.device.restart()
        assert not b.run(3) and b.session.status.cause == "device"
        assert b.session.rearm() is None and b.run(0.2)


def test_the_rehastim2s_own_switch_latches_even_between_trains():
    with bench("rehastim2") as b:
        b.run(1, 0)
        b.device.emergency_switch = True
        b.run(0.02, 0)
        b.device.emergency_switch = False
        assert not b.run(1) and "emergency switch" in b.session.status.detail


def test_a_silent_decoder_latches():
    with bench() as b:
        b.run(1)
        b.run(0.51, None)
        assert not b.run(1) and b.session.status.cause == "decoder"


def test_light_loss_and_tolerated_electrodes_do_not_latch():
    with bench(text="max_bad_electrodes = 2\n" + MINIMAL) as b:
        for _ in range(5):
            b.run(0.99, flagged=2)
            b.run(0.01, lost=16)
        assert b.session.status.state == "armed"


def test_it_waits_for_health_but_a_stop_cancels_the_wait():
    with bench() as b:
        b.session.stop("stale")
        assert not b.run(1, data=False) + b.run(1, flagged=1)
        assert str(b.session.status) == "waiting to arm (EMG electrodes have failed: 0 flat)"
        assert b.run(1)
    with bench() as b:
        b.session.stop()
        assert not b.run(2) and b.session.status.state == "latched"


def test_a_refused_rearm_is_not_remembered():
    with bench() as b:
        b.run(1)
        b.run(0.1, flagged=1)
        assert "electrodes" in b.session.rearm()
        b.run(0.3)
        assert "0.5 s" in b.session.rearm()
        assert not b.run(2)
        b.session.stop()
        assert "a stop came" in b.session.rearm()
        b.run(0.1)
        assert b.session.rearm() is None
        assert not b.run(0.01, flagged=1) + b.run(2), "a fault while switching on cancels it"


def test_a_device_that_does_not_switch_on_latches():
    with bench() as b:
        b.device.mute = True
        assert not b.run(2) and b.session.status.cause == "no acknowledgement"


@pytest.mark.parametrize("cause", ["overrun", "signal"])
def test_a_round_overtaken_between_the_governor_and_the_wire_is_not_sent(cause, monkeypatch):
    from myobridge.stimulators import _p24

    def overtake(pulse, encode=_p24.pulse_data):
        if cause == "signal":
            b.session.stop("signal", "SIGCONT")
        else:
            b.now_s += 0.03
        return encode(pulse)

    with bench() as b:
        assert b.run(1)
        monkeypatch.setattr(_p24, "pulse_data", overtake)
        assert not b.run(1) and b.session.status.cause == cause


def test_an_exception_switches_the_device_off(tmp_path):
    with pytest.raises(ZeroDivisionError), bench(log=tmp_path / "log") as b:
        assert b.run(1) and b.device.mode == "low"
        raise ZeroDivisionError("in the loop")
    assert b.device.mode == "none"
    fault = next(e for e in read_log(tmp_path / "log") if e.event == "fault")
    assert fault.details == {"cause": "exception", "detail": "ZeroDivisionError: in the loop"}
    with pytest.raises(MyoError, match="inside its `with`"):
        b.run(1)
    with pytest.raises(MyoError, match="only once"), b.session:
        pass


def test_another_model_on_the_port_is_refused():
    with pytest.raises(InputError, match="another model"), bench(device=RehaMove3Emulator()):
        pass
