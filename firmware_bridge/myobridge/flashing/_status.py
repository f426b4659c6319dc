"""What a board says about its store."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal


@dataclass(frozen=True)
class Slot:
    """One bundle in a store.

    Attributes:
        role: "active" for the bundle that a run would load now, "previous" for the one that a
            rollback would bring back, "damaged" for one that cannot run.
        name: The name of the file that was flashed. Empty if unreadable, as are the next two.
        sha256: The bundle's digest, in hexadecimal.
        flashed: When it became active, by the board's clock, in ISO 8601.
        problem: Why it cannot run.
    """

    role: Literal["active", "previous", "damaged"]
    name: str
    sha256: str
    flashed: str
    problem: str | None = None


@dataclass(frozen=True)
class Status:
    """What a store holds.

    Attributes:
        store: Its folder on the board.
        slots: Its bundles, newest first.
        fell_back: Whether a spare stands in for a damaged active bundle.
    """

    store: str
    slots: tuple[Slot, ...] = ()
    fell_back: bool = False

    @property
    def active(self) -> Slot | None:
        """The slot that a run would load, if any."""
        return next((slot for slot in self.slots if slot.role == "active"), None)

    @property
    def previous(self) -> Slot | None:
        """The slot that a rollback would bring back, if any."""
        return next((slot for slot in self.slots if slot.role == "previous"), None)


def pack_status(status: Status) -> bytes:
    return json.dumps(asdict(status), separators=(",", ":"), ensure_ascii=False).encode(
        errors="replace"
    )


def unpack_status(body: bytes) -> Status:
    """Keys that a newer agent adds are ignored."""
    values = known_fields(Status, json.loads(body))
    values["slots"] = tuple(Slot(**known_fields(Slot, slot)) for slot in values["slots"])
    return Status(**values)


def known_fields(kind: Any, values: dict[str, Any]) -> dict[str, Any]:
    return {field.name: values[field.name] for field in fields(kind) if field.name in values}
