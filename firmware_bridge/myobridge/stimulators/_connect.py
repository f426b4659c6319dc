"""The table of stimulators, and opening one."""

import os
import time
from collections.abc import Callable
from contextlib import suppress

from myobridge._ports import Disconnected, SerialPort
from myobridge.errors import InputError
from myobridge.stimulators._driver import Driver, StimulatorFault
from myobridge.stimulators._p24 import P24, RehaMove3
from myobridge.stimulators._rehastim2 import RehaStim2

DRIVERS: dict[str, type[Driver]] = {"p24": P24, "rehamove3": RehaMove3, "rehastim2": RehaStim2}

# A RehaStim2 that a killed run left connected offers a new session after 1.2 s.
_GREETING_S = 3.0


class StimulatorPort:
    """A serial port that fails rather than wait: a pulse that cannot go now must not go later."""

    def __init__(self, path: str, model: type[Driver]) -> None:
        self._port = SerialPort(path, **model.SERIAL)

    def read(self) -> bytes:
        try:
            return self._port.read(0)
        except Disconnected as error:
            raise StimulatorFault(str(error)) from error

    def write(self, data: bytes) -> None:
        try:
            written = os.write(self._port.fileno(), data)
        except OSError as error:
            raise StimulatorFault(f"cannot write to {self._port.path}: {error.strerror}") from error
        if written < len(data):
            raise StimulatorFault(f"{self._port.path} takes no more data")

    def discard_output(self) -> None:
        import termios

        with suppress(termios.error):  # a dead port shows in the write that follows
            termios.tcflush(self._port.fileno(), termios.TCOFLUSH)

    def close(self) -> None:
        self.discard_output()
        self._port.close()


def settle(driver: Driver, clock: Callable[[], float], timeout_s: float) -> bool:
    """Wait, in real time, until the device has answered everything."""
    deadline = time.monotonic() + timeout_s
    while True:
        late = time.monotonic() > deadline
        driver.poll(clock())
        if driver.idle or late:
            return driver.idle
        time.sleep(0.002)


def greet(driver: Driver, address: str, clock: Callable[[], float]) -> None:
    """Leave the device stopped and listening, or say why that cannot be done."""
    try:
        driver.greet()
        if settle(driver, clock, _GREETING_S):
            driver.halt()
            if settle(driver, clock, _GREETING_S):
                return
        cause = f"no {driver.NAME} answers"
    except StimulatorFault as fault:
        cause = str(fault)
    raise InputError(f"{address}: {cause}. {driver.ADVICE}")
