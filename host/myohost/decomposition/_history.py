"""The states that an editor has been through, and how to say what lies between two of them."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from myohost.decomposition._result import Decomposition, Unit
from myohost.decomposition._trains import align

_FIGURES = (("SIL", "sil", ".3f"), ("held out", "held_out_sil", ".3f"), ("PNR", "pnr_db", ".1f"))


@dataclass
class State:
    """Units never change, so states share them."""

    units: dict[int, Unit]
    rejected: dict[int, Unit]
    edits: tuple[dict[str, Any], ...]
    next_unit: int
    next_rejected: int

    def copy(self) -> "State":
        return replace(self, units=dict(self.units), rejected=dict(self.rejected))

    def add_unit(self, unit: Unit) -> int:
        self.units[self.next_unit] = unit
        self.next_unit += 1
        return self.next_unit - 1

    def reject(self, number: int, reason: str) -> None:
        self.rejected[self.next_rejected] = replace(self.units.pop(number), rejection=reason)
        self.next_rejected += 1


def origin_of(decomposition: Decomposition) -> str:
    """A digest of the units as they were before any of their recorded edits."""
    if decomposition.edited_from:
        return decomposition.edited_from
    digest = hashlib.sha256()
    for unit in (*decomposition.units, *decomposition.rejected):
        digest.update(f"{unit.id} {bool(unit.rejection)}".encode())
        digest.update(np.asarray(unit.discharges, "<i8").tobytes())
    return digest.hexdigest()[:16]


def describe_change(before: State, after: State, fs: float) -> str:
    return " ".join(_changes(before, after, fs)) or "Nothing changed."


def _changes(before: State, after: State, fs: float) -> Iterator[str]:
    for number in sorted({*before.units, *after.units}):
        old, new = before.units.get(number), after.units.get(number)
        if old and not new:
            yield f"Unit {number} ({old.id}) is no longer a unit."
        elif new and not old:
            yield f"Made unit {number} ({new.id}), with {len(new.discharges)} discharges."
        elif old and new and old is not new:
            kept, lag = align(old.discharges, new.discharges, fs, tolerance_ms=0)
            added, removed = len(new.discharges) - kept, len(old.discharges) - kept
            moved = f", the rest moved by {1e3 * lag / fs:+.1f} ms" if lag and kept else ""
            figures = ", ".join(
                f"{name} {getattr(old, key):{spec}} to {getattr(new, key):{spec}}"
                for name, key, spec in _FIGURES
            )
            yield f"Unit {number} ({new.id}): {added} added, {removed} removed{moved}; {figures}."
