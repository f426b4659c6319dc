"""What carries the flashing link: a serial port, or the system's ssh."""

from typing import Protocol

from myobridge._ports import Port, SerialPort
from myobridge._ssh import COMMAND_NOT_FOUND, SshPort
from myobridge._wire import Wire
from myobridge.errors import InputError

DEFAULT_STORE = "/var/lib/myoedge"

_DEFAULT_BAUD = 115_200
_BITS_OF_AN_EXCHANGE = 10 * 1200
_WRITE_TIMEOUT_S = 15.0


class Line(Port, Protocol):
    """The laptop's end. A request is sent again after `resend_s`; the first may take `login_s`."""

    name: str
    resend_s: float
    login_s: float


def open_board_line(to: str, store: str | None, program: str | None) -> Line:
    kind, _, host = to.partition(":")
    if kind == "ssh":
        return SshLine(host, store or DEFAULT_STORE, program or "myoedge")
    if kind != "serial":
        raise InputError(f"{to!r} does not name a board. Write serial:PATH or ssh:HOST.")
    if store is not None or program is not None:
        raise InputError(
            f"{to}: over serial the agent is already running, with its own store. "
            "Leave out --store and --program."
        )
    return SerialLine(to)


class SerialLine(SerialPort):
    login_s = 0.0

    def __init__(self, text: str) -> None:
        wire = Wire.parse(text)
        if not wire.address or wire.options.keys() - {"baud"}:
            raise InputError(f"{text!r} is not a port. Write serial:PATH or serial:PATH,baud=N.")
        baud = round(wire.positive("baud") or _DEFAULT_BAUD)
        super().__init__(wire.address, baud, write_timeout_s=_WRITE_TIMEOUT_S)
        self.name = text
        self.resend_s = 0.1 + _BITS_OF_AN_EXCHANGE / max(baud, 1)


class SshLine(SshPort):
    """Starts the agent on the board."""

    resend_s = 5.0
    login_s = 120.0

    def __init__(self, host: str, store: str, program: str) -> None:
        super().__init__(host, [program, "agent", "--store", store, "--link", "stdio"])
        self._host = host

    def explain_end(self) -> str:
        if self.status == COMMAND_NOT_FOUND:
            return (
                "the board's shell cannot find myoedge. Install it there, or give its full path "
                "with --program."
            )
        return (
            f"{super().explain_end()} Any flash under way left the old or the new bundle, whole. "
            f"Check that `ssh {self._host}` logs in."
        )
