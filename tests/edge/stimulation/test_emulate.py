import signal
import subprocess
import sys
import time

import pytest

from myobridge.stimulators.internal import DRIVERS, Pulse, StimulatorPort, greet, settle


def connect(name, port):
    driver = DRIVERS[name](StimulatorPort(str(port), DRIVERS[name]), [1], lambda *_: None)
    greet(driver, name, time.monotonic)
    return driver


@pytest.mark.parametrize("name", DRIVERS)
def test_it_prints_each_train_and_unplugs_on_ctrl_c(tmp_path, name):
    port = tmp_path / "port"
    command = [sys.executable, "-m", "myoedge", "emulate", f"{name}:{port}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as p:
        try:
            assert "Emulating" in p.stderr.readline()
            connect(name, port).close()  # drivers may come and go
            driver = connect(name, port)
            driver.begin()
            for current_ma in (4, 6):
                assert settle(driver, time.monotonic, 5)
                driver.fire([Pulse(1, current_ma, 250)], lambda: True)
            first = p.stdout.readline()
            driver.close()
        finally:
            p.send_signal(signal.SIGINT)
        assert first.startswith("channel 1: 2 pulse(s)") and "up to 6 mA, 250 us" in first
        assert p.wait(60) == 0 and not list(tmp_path.iterdir())


def test_bad_input_is_explained(myoedge, tmp_path):
    (tmp_path / "mine").write_text("kept")
    assert "p24, rehamove3, rehastim2" in myoedge("emulate", "p25:x", code=2).stderr
    assert "cannot make the port" in myoedge("emulate", f"p24:{tmp_path}/mine", code=2).stderr
    assert (tmp_path / "mine").read_text() == "kept"
