"""The operator's controls, gathered: key, GPIO line, `myoedge stop` and `myoedge arm`."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from myoedge._run_sockets import Request, RunSockets
from myoedge.stimulation._arming import Arming
from myoedge.stimulation._rig import Rig
from myoedge.stimulation._status import EMERGENCY_STOP, LOST_SOCKET, LOST_TERMINAL, Status
from myoedge.stimulation._stops import Keyboard, stop_line

_WORD = b"arm"


class TypedLine:
    """What has been typed since the last Enter. Case and leading spaces do not count."""

    def __init__(self) -> None:
        self._begun = b""

    def add(self, keys: bytes) -> bytes:
        """The start of the line that the last of these keys ended, if it did."""
        *ended, begun = (self._begun + keys.lower().replace(b"\r", b"\n")).split(b"\n")
        self._begun = begun.lstrip(b" ")[: len(_WORD) + 1]
        return ended[-1].lstrip(b" ") if ended and not begun else b""

    def spoil(self) -> None:
        """A line that has been begun can no longer be the word."""
        self._begun = self._begun and b"?"


class Operator:
    """`poll` before each step and `answer` after it. A stop wins over a request to arm.

    Keys are a stop, unless `claims` says that they have another use just now.
    """

    def __init__(
        self,
        rig: Rig,
        arming: Arming,
        rearm: Callable[[], str | None],
        notify: Callable[[str], None],
        claims: Callable[[bytes], bool],
        stack: ExitStack,
    ) -> None:
        self._claims = claims
        self._arming, self._rearm, self._notify = arming, rearm, notify
        self._typed = TypedLine()
        self._sockets = stack.enter_context(closing(RunSockets()))
        self._line: Callable[[], str | None] = lambda: None
        if rig.stop_gpio:
            self._line = stack.enter_context(stop_line(rig.stop_gpio, rig.name))
        self._keyboard = stack.enter_context(closing(Keyboard()))
        self._stoppers: list[Request] = []
        self._armers: list[Request] = []
        self.objection: str | None = None
        """A stop that is being held."""

    def describe(self, keys: str) -> str:
        key = f"{keys}, or " if self._keyboard.present else ""
        return f"to stop: {key}`myoedge stop`"

    def poll(self) -> None:
        arming = self._arming
        self.objection = self._line()
        if not self._sockets.reachable:
            self.objection = LOST_SOCKET
        keys = self._keyboard.poll()
        if not arming.stopped:
            self._typed.spoil()  # or Enter, hit to stop, could finish a word from long ago
            if keys and self._claims(keys):
                keys = None
            if self.objection or keys is not None:
                pressed = "a key was pressed" if keys else LOST_TERMINAL
                arming.stops.append((EMERGENCY_STOP, self.objection or pressed))
        self._stoppers = self._sockets.requests("stop")
        if self._stoppers:
            arming.stops.append((EMERGENCY_STOP, "myoedge stop"))
        if (line := self._typed.add(keys or b"")) == _WORD:
            self._rearm()
        elif line:
            self._notify("stimulation: stays off. Only `arm`, on a line of its own, re-arms.")
        for request in self._sockets.requests("arm"):
            refusal = "nobody is waiting" if request.abandoned else self._rearm()
            if refusal:
                request.answer(f"not armed: {refusal}.")
            else:
                self._armers.append(request)

    def answer(self, status: Status) -> None:
        while self._stoppers:
            self._stoppers.pop().answer(str(status))
        while self._armers and (status.state != "waiting" or status.cause):
            preview = "not armed: the run was started without --arm, and only shows pulses."
            self._armers.pop().answer(preview if status.state == "preview" else str(status))
