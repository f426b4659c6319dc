"""What a board says about the runs on it."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Protocol

from myobridge.flashing._status import known_fields


@dataclass(frozen=True, kw_only=True)
class Run:
    """A live `myoedge run`, at one moment.

    Attributes:
        pid: Its process.
        state: Of its stream: waiting, running, stalled or reconnecting. A run that did not answer
            is silent, and has nothing more.
        bundle_sha256: The digest of the bundle that it runs, in hexadecimal.
        seconds: Of signal so far.
        intent: The decoded class or outputs, in words.
        stimulation: The state of `myoedge.stimulation.Status`; None without a rig.
        detail: Why it is not stimulating, if there is a reason.
        channels, currents_ma: The name and the present current of each of the rig's channels.
    """

    pid: int
    state: str
    bundle_sha256: str = ""
    seconds: float = 0.0
    intent: str = ""
    stimulation: str | None = None
    detail: str = ""
    channels: tuple[str, ...] = ()
    currents_ma: tuple[float, ...] = ()


class Runs(Protocol):
    """What an agent may do to the runs on its board. Nothing here can arm one."""

    def watch(self) -> Sequence[Run]:
        """Each live run."""

    def stop(self) -> Sequence[tuple[int, str | None]]:
        """Stop all stimulation, and return each run's process id and answer, or None."""


def pack_runs(runs: Sequence[Run], room: int) -> bytes:
    """As many as fit in `room` bytes, those with a rig first."""
    records = [asdict(run) for run in sorted(runs, key=lambda run: run.stimulation is None)]
    while len(body := json.dumps(records, separators=(",", ":")).encode()) > room:
        records.pop()
    return body


def unpack_runs(body: bytes) -> list[Run]:
    return [_run(known_fields(Run, record)) for record in json.loads(body)]


def _run(values: dict[str, Any]) -> Run:
    for key in ("channels", "currents_ma"):
        values[key] = tuple(values.get(key, ()))
    return Run(**values)
