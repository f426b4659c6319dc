"""What a stimulation session is doing, for displays and for `myoedge stop`."""

from dataclasses import dataclass

EXPLANATIONS = {
    "stale": "no EMG newer than 100 ms",
    "loss": "too many samples were lost",
    "electrodes": "EMG electrodes have failed",
    "decoder": "no decoder output newer than 500 ms",
    "overrun": "the loop was held up",
    "no acknowledgement": "the stimulator did not answer in time",
}
EMERGENCY_STOP = "emergency stop"
LOST_TERMINAL = "the terminal hung up"
LOST_SOCKET = "the socket for `myoedge stop` was deleted"
_LOST_STOPS = (LOST_TERMINAL, LOST_SOCKET, "cannot read ")


def is_deliberate(cause: str | None, detail: str) -> bool:
    """Whether someone asked for this stop. Losing a means of stopping stops too, but is a fault."""
    if cause == "signal":
        return detail in ("SIGINT", "SIGTERM")
    return cause == EMERGENCY_STOP and not detail.startswith(_LOST_STOPS)


@dataclass(frozen=True)
class Status:
    """A snapshot.

    Attributes:
        state: preview (nothing can be sent), disarmed (after a restart), waiting (for a healthy
            stream), armed or latched.
        cause: The fault or the stop that latched it, or what it is waiting out.
        detail: The same in words.
        currents_ma: Of each running train, in the rig's order of channels.
        ended: The session is over and the device is off; `state` is the last it had.
        channels: The label of each of `currents_ma`, such as "0" or "0 extensors".
    """

    state: str
    cause: str | None = None
    detail: str = ""
    currents_ma: tuple[float, ...] = ()
    ended: bool = False
    channels: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.state in ("latched", "disarmed"):
            reason = ": ".join(filter(None, [self.cause, self.detail.rstrip(".")]))
            asked = is_deliberate(self.cause, self.detail)
            if asked and self.cause == "signal":
                return f"off; stopped on request ({self.detail})"
            text = f"{self.state} ({reason})" + (" on request" if asked else "")
            return text + ("" if self.ended else "; `myoedge arm` re-arms")
        if self.ended:
            return "off; armed until the end" if self.state == "armed" else "off; never armed"
        labels = [f"{label}: " for label in self.channels] or [""] * len(self.currents_ma)
        currents = ", ".join(
            f"{label}{ma:g} mA" for label, ma in zip(labels, self.currents_ma, strict=False)
        )
        if self.state == "armed":
            return f"armed: {currents}"
        if self.state == "waiting":
            return f"waiting to arm ({self.detail or 'checking the stream'})"
        return "preview, not armed: " + (self.detail or f"would send {currents}")
