"""The operator's controls, gathered: key, GPIO line, `myoedge stop` and `myoedge arm`."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from myoedge._run_sockets import Request, RunSockets
from myoedge.stimulation._arming import Arming
from myoedge.stimulation._rig import Rig
from myoedge.stimulation._status import Status
from myoedge.stimulation._stops import Keyboard, stop_line

_STOP = "emergency stop"


class Operator:
    """`poll` before each step and `answer` after it. A stop wins over a request to arm."""

    def __init__(
        self, rig: Rig, arming: Arming, rearm: Callable[[], str | None], stack: ExitStack
    ) -> None:
        self._arming, self._rearm = arming, rearm
        self._sockets = stack.enter_context(closing(RunSockets()))
        self._line: Callable[[], str | None] = lambda: None
        if rig.stop_gpio:
            self._line = stack.enter_context(stop_line(rig.stop_gpio, rig.name))
        self._keyboard = stack.enter_context(closing(Keyboard()))
        self._stoppers: list[Request] = []
        self._armers: list[Request] = []
        self.objection: str | None = None
        """A stop that is being held."""

    def describe(self) -> str:
        key = "any key here, or " if self._keyboard.present else ""
        return f"to stop: {key}`myoedge stop`"

    def poll(self) -> None:
        arming = self._arming
        self.objection = self._line()
        if not self._sockets.reachable:
            self.objection = "the socket for `myoedge stop` was deleted"
        key = self._keyboard.poll()
        if (self.objection or key) and not arming.stopped:
            arming.stops.append((_STOP, self.objection or "a key was pressed"))
        self._stoppers = self._sockets.requests("stop")
        if self._stoppers:
            arming.stops.append((_STOP, "myoedge stop"))
        if key == "arm":
            self._rearm()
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
