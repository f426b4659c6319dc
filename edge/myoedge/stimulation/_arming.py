"""The states of a session, and the one path from the governor to a driver."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from myobridge.stimulators.internal import Driver, Pulse, StimulatorFault
from myoedge.stimulation._control import Control
from myoedge.stimulation._rig import Rig, label_of
from myoedge.stimulation._status import EXPLANATIONS, Status

STREAM_CAUSES = ("stale", "loss", "electrodes", "interference", "decoder", "overrun")
_SWITCH_ON_S = 1.0
# A round that is not on its way this long after the governor allowed it is not sent.
_SEND_WITHIN_S = 0.025


class Record(Protocol):
    def __call__(self, event: str, **details: object) -> None: ...


class Arming:
    """Moves between the states of `Status`. Without a driver it only previews.

    Attributes:
        stops: Append (cause, detail) from anywhere; no round is sent while it holds anything.
        details: For a cause, what to say in place of the usual words, unless it is empty.
        sent_s: When the last round went to the device.
    """

    def __init__(
        self, rig: Rig, control: Control, clock: Callable[[], float], record: Record
    ) -> None:
        self.stops: deque[tuple[str, str]] = deque()
        self.state = "disarmed"
        self.has_armed = False
        self.sent_s: float | None = None
        self.details: dict[str, str] = {}
        self._logged: set[tuple[str, str]] = set()  # since the state last changed
        self._rig, self._control, self._clock, self._record = rig, control, clock, record
        self._driver: Driver | None = None
        self._cause: str | None = None
        self._detail = ""
        self._live = False  # the governor was armed, and no fault has been dealt with since
        self._switching_on_s: float | None = None
        self._port_fault: str | None = None
        self._resting = control.resting
        self._labels = tuple(label_of(channel.index, channel.name) for channel in rig.channels)

    def start(self, driver: Driver | None, objection: str | None) -> None:
        self._driver = driver
        self._enter(
            "disarmed" if objection else "waiting" if driver else "preview", None, objection
        )

    @property
    def stopped(self) -> bool:
        return self.state in ("latched", "disarmed")

    @property
    def awaiting_answer(self) -> bool:
        return self.state == "armed" and self._driver is not None and not self._driver.idle

    def status(self, now_s: float) -> Status:
        cause, detail = self._cause, self._detail
        if not self.stopped and not self._control.armed:
            cause = self._control.health(now_s)
            cause = None if cause == "overrun" else cause  # the loop has yet to take a turn
            detail = self._explain(cause) or "checking the stream"
        return Status(self.state, cause, detail, self._control.currents_ma, channels=self._labels)

    def step(self) -> None:
        """Take in stops and the device's answers, then send whatever the governor allows."""
        self.take_stops()
        self._listen()
        now_s = self._clock()
        allowed = self._control.step(now_s)
        try:
            if allowed:
                self._send(allowed, now_s)
            elif self.state == "waiting":
                self._switch_on(now_s)
        except StimulatorFault as fault:
            self.latch("device", str(fault))
        if self._live and not self._control.armed:
            self._fault(self._control.fault or "exception", "")
        if self.state == "preview":
            self._live = self._live or self._control.arm(now_s)
        self._note_rests()

    def take_stops(self) -> None:
        while self.stops:
            self.latch(*self.stops.popleft())

    def latch(self, cause: str, detail: str = "") -> None:
        """A bad stream is a fault only once arming has begun; anything else always is."""
        if self._live or self._switching_on_s is not None or cause not in STREAM_CAUSES:
            self._fault(cause, detail)

    def rearm(self) -> str | None:
        """Begin to arm now, or say why not. A refusal leaves nothing pending."""
        if not self.stopped:
            return None
        now_s = self._clock()
        if self._port_fault:
            return f"{self._port_fault.rstrip('.')}. The run must be started again"
        if not self._control.ready(now_s):
            cause = self._control.health(now_s)
            return self._explain(cause) or "the stream has not yet been healthy for 0.5 s"
        self._enter("waiting" if self._driver else "preview")
        if self._driver:
            self._switch_on(now_s)
        return None

    def halt(self) -> None:
        """Disarm the governor first, then tell the device."""
        self._control.trip("exception")
        self._live, self._switching_on_s = False, None
        if self._driver and not self._port_fault:
            try:
                self._driver.halt()
            except StimulatorFault as fault:
                self._port_fault = str(fault)

    def _explain(self, cause: str | None) -> str:
        return self.details.get(cause or "") or EXPLANATIONS.get(cause or "", "")

    def _fault(self, cause: str, detail: str) -> None:
        detail = detail or self._explain(cause)
        self._control.trip(cause)
        self.halt()
        if (cause, detail) not in self._logged:  # `myoedge stop` asks twice, and so do people
            self._record("fault", cause=cause, detail=detail)
        if not self.stopped and not (self.state == "preview" and cause in STREAM_CAUSES):
            self._enter("latched", cause, detail)
        if self.stopped:
            self._logged.add((cause, detail))

    def _enter(self, state: str, cause: str | None = None, detail: str | None = None) -> None:
        self.state, self._cause, self._detail = state, cause, detail or ""
        self._logged.clear()
        self._record("state", state=state, cause=cause, detail=self._detail)

    def _listen(self) -> None:
        if self._driver is None or self._port_fault:
            return
        try:
            self._driver.poll(self._clock())
        except StimulatorFault as fault:
            if self.stopped:  # a halted driver complains only of its port
                self._port_fault = str(fault)
            self.latch("device", str(fault))
        # After a hold-up of the loop, the answer is not what was late.
        if self._driver.idle and self._control.health(self._clock()) is None:
            self._control.acknowledge(self._clock())

    def _switch_on(self, now_s: float) -> None:
        """The device's output comes on only once the stream is healthy, and arming follows it."""
        assert self._driver is not None
        if not self._control.ready(now_s):
            self.latch(self._control.health(now_s) or "stale")
        elif self._switching_on_s is None:
            self._switching_on_s = now_s
            self._driver.begin()
        elif self._driver.idle and self._control.arm(now_s):
            self._switching_on_s, self._live, self.has_armed = None, True, True
            self._enter("armed")
        elif now_s - self._switching_on_s > _SWITCH_ON_S:
            self.latch("no acknowledgement")

    def _send(self, allowed: list[tuple[int, float, int]], now_s: float) -> None:
        def still_wanted() -> bool:
            return self._clock() - now_s <= _SEND_WITHIN_S and not self.stops

        pulses = [Pulse(self._rig.channels[c].index, ma, us) for c, ma, us in allowed]
        if self._driver is None:
            self._control.acknowledge(now_s)
        elif not self._driver.fire(pulses, still_wanted):
            self.take_stops()
            self.latch("overrun")
            return
        else:
            self.sent_s = now_s
        for pulse in pulses:
            self._record("pulse", **pulse._asdict(), sent=self._driver is not None)

    def _note_rests(self) -> None:
        before, self._resting = self._resting, self._control.resting
        for channel, was, now in zip(self._rig.channels, before, self._resting, strict=True):
            if now and not was:
                self._record("rest", channel=channel.index)
