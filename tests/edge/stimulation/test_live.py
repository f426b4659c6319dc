"""Faults as the stimulator sees them. `benchmarks.stop_latency` times the same trials."""

import os
import signal
import subprocess
import sys
import time

import pytest

from tests.edge.stimulation.bench import OFF_MODES
from tests.edge.stimulation.live import FAULTS, QUIET_S, Live, try_fault, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="stimulation needs Linux")
ATTEMPTS = 8
QUICK = {
    "stalled stream": "p24",
    "SIGKILL": "rehastim2",
    "SIGSTOP, later SIGCONT": "p24",
    "SIGSTOP for 10 ms": "p24",
}


def outcome_of(name, driver):
    for _ in range(ATTEMPTS):
        with Live(driver) as live:
            live.start(bugs=name in ("overrun", "exception"))
            live.until_pulsing()
            if outcome := try_fault(live, FAULTS[name]):
                return outcome, live.device.mode, live.said
    pytest.fail(f"the run latched for another cause than {name}, {ATTEMPTS} times")


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        pytest.param(driver, name, marks=() if QUICK.get(name) == driver else pytest.mark.slow)
        for driver in ("p24", "rehastim2")
        for name in FAULTS
    ],
)
def test_a_fault_ends_the_pulses_for_good(driver, name):
    outcome, mode, said = outcome_of(name, driver)
    assert outcome.cause == FAULTS[name].cause, said
    # 150 ms holds three pulses, and one may be on its way. Load only makes them fewer.
    assert outcome.late_pulses <= 4
    assert mode in OFF_MODES or name == "SIGKILL"
    assert name != "full disk" or "latched (log: cannot write" in said


def myoedge(*arguments):
    command = [sys.executable, "-m", "myoedge", *arguments]
    return subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)


def assert_quiet(live):
    time.sleep(0.3)
    count = len(live.device.pulses)
    time.sleep(QUIET_S)
    assert len(live.device.pulses) == count


def test_stop_and_arm_commands_and_the_typed_word():
    with Live() as live:
        live.start()
        live.until_pulsing()
        stopped = myoedge("stop")
        assert stopped.returncode == 0 and f"run {live.process.pid}: latched" in stopped.stdout
        os.write(live.keys, b"\n y\narm")
        assert_quiet(live)
        count = len(live.device.pulses)

        def resumed(act):
            act()
            time.sleep(0.3)
            return len(live.device.pulses) > count

        wait_for(lambda: resumed(lambda: os.write(live.keys, b"arm\n")), "the word")
        assert live.device.pulses[count].current_ma == 4

        live.set_gpio(b"1")
        refused = wait_for(lambda: myoedge("arm").stderr, "a refusal")
        assert "not armed: the switch on" in refused
        live.set_gpio(b"0")
        assert_quiet(live)
        count = len(live.device.pulses)
        wait_for(lambda: resumed(lambda: myoedge("arm")), "myoedge arm")


@pytest.mark.slow
def test_a_restart_comes_up_disarmed_unless_a_person_ended_the_last_run():
    with Live() as live:
        live.start()
        live.until_pulsing()
        for ending in (signal.SIGKILL, signal.SIGTERM):
            live.send_signal(ending)
            live.process.wait()
            live.start()
            assert_quiet(live)
            assert [entry["state"] for entry in live.events("state")] == ["disarmed"]
        assert "`myoedge arm`" in live.said
        live.until_pulsing(rearm_after=[None])
        live.send_signal(signal.SIGINT)
        live.process.wait()
        live.start()
        assert live.events("state")[0]["state"] == "waiting"


def test_a_systemd_service_never_arms_itself():
    with Live() as live:
        live.start(SYSTEMD_EXEC_PID=str(os.getpid()))
        assert_quiet(live)
        assert not live.device.pulses and "a service never arms itself" in live.said


@pytest.mark.slow
def test_without_arm_the_port_stays_closed():
    with Live() as live:
        live.cable.close()
        live.start(arm=False)
        wait_for(lambda: "would send" in live.said, "the preview")
        assert "without --arm" in myoedge("arm").stderr


@pytest.mark.slow
def test_a_pulled_cable_latches_and_cannot_be_rearmed():
    with Live() as live:
        live.start()
        live.until_pulsing()
        live.cable.close()
        wait_for(lambda: "started again" in myoedge("arm").stderr, "the refusal")
        causes = [entry["cause"] for entry in live.events("fault")]
        assert 1 <= causes.count("device") <= 2, "a dead port is reported, and then left alone"
        assert live.process.poll() is None
