"""Correct a decomposition by hand, after the practice taught with the DEMUSE tool."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from myobridge.errors import InputError
from myohost.decomposition._detection import find_peaks, two_means
from myohost.decomposition._doubts import Doubt, find_doubts
from myohost.decomposition._firing import with_missed, without_outliers
from myohost.decomposition._history import State, describe_change, origin_of
from myohost.decomposition._preparation import GridSpace, channels_of, check_compatible
from myohost.decomposition._refinement import MIN_DISCHARGES, redetect
from myohost.decomposition._result import Decomposition, Unit, new_id
from myohost.decomposition._space import Space
from myohost.decomposition._trains import DUPLICATE_SHARE, Floats, Train, agreement, align
from myohost.decomposition._vetting import unit_and_source
from myohost.recording import Recording

_POINTING_MS = 5.0
_MERGE_REACH_MS = 50.0
_LEAST_FOR_A_SPAN = 100  # discharges; a filter fitted to fewer finds little but those
_SOURCES_KEPT = 4
_EDITS = (
    *("add", "remove", "remove_outliers", "add_missed", "fix"),
    *("refit", "split", "merge", "delete", "accept"),
)


class Editor:
    """Edits to the units of a decomposition, which itself stays as it is.

    An edit that changes discharges also fits the filter to them and scores the unit again. Units
    keep their numbers until `result` closes the gaps. Samples count from the start of the file.
    An edit that fails changes nothing.

    Args:
        decomposition: The units to start from.
        recording: The one decomposed, or a longer part of its file. For units with `pieces`, it is
            what `myohost.training.joined_signal` gives.

    Attributes:
        change: What the last edit, undo or redo changed, in words.

    Raises:
        InputError: The recording is another; or, from any edit, there is no such unit.
    """

    def __init__(self, decomposition: Decomposition, recording: Recording) -> None:
        check_compatible(decomposition, recording)
        self._original, self.change = decomposition, ""
        self._origin = origin_of(decomposition)
        self._recording = _decomposed_span(decomposition, recording)
        units, rejected = decomposition.units, decomposition.rejected
        edits = tuple(map(dict, decomposition.edits))
        self._state = State(
            dict(enumerate(units)), dict(enumerate(rejected)), edits, len(units), len(rejected)
        )
        self._past: list[State] = []
        self._undone: list[State] = []
        self._grids: dict[bytes, GridSpace] = {}
        self._sources: dict[Unit, Floats] = {}
        self._shared: dict[Unit, dict[Unit, tuple[float, int]]] = {}

    def result(self) -> Decomposition:
        """The edited decomposition. Deleted and merged units are among its `rejected`."""
        state = self._state
        return replace(
            self._original,
            units=tuple(state.units.values()),
            rejected=tuple(state.rejected.values()),
            edits=state.edits,
            edited_from=self._origin if state.edits else "",
        )

    @property
    def units(self) -> Mapping[int, Unit]:
        """As they are now, by number."""
        return MappingProxyType(self._state.units)

    @property
    def rejected(self) -> Mapping[int, Unit]:
        """The candidates, by the numbers that `accept` takes. Deleted units join them."""
        return MappingProxyType(self._state.rejected)

    def number_of(self, id: str, *, rejected: bool = False) -> int:
        """The number of the unit with this `id`, or with `rejected`, of that candidate."""
        for number, unit in (self.rejected if rejected else self.units).items():
            if unit.id == id:
                return number
        raise InputError(f"there is no {'rejected candidate' if rejected else 'unit'} {id!r}.")

    def source(self, unit: Unit) -> Floats:
        """Of `unit`, one of `units` or `rejected`, over the whole span: 1 at its discharges."""
        if unit not in self._sources:
            grid = self._grid(unit)
            source = next(grid.space.run(unit.filter[None, :, grid.channels]))
            train = unit.discharges - self._recording.first_sample
            if len(train) and not 0.8 < source[train].mean() < 1.25:
                number = next((n for n, each in self.units.items() if each is unit), unit.id)
                raise InputError(
                    f"{self._recording.source} does not show unit {number} at its discharges. Give "
                    f"the recording that was decomposed, {self._original.source}, read in the same "
                    "way."
                )
            self._keep(unit, source)
        return self._sources[unit]

    def peaks(self, unit: Unit) -> Train:
        """The samples at which the `source` of `unit` peaks, its discharges among them."""
        peaks = find_peaks(self.source(unit), self._original.fs) + self._recording.first_sample
        others = unit.discharges[~np.isin(unit.discharges, peaks, assume_unique=True)]
        return np.insert(peaks, np.searchsorted(peaks, others), others)

    def doubts(self, unit: int) -> list[Doubt]:
        """Where `unit` may have a missed or a false discharge, in order of time. See `fix`."""
        space, source, train = self._open(unit)
        return find_doubts(source, train, space.fs, self._recording.first_sample)

    def duplicates(self, unit: Unit) -> list[tuple[int, float, int]]:
        """The other units that share 30 % or more of their discharges with `unit`, most first.

        Returns:
            Each one's number, the share of the shorter train, and by how many samples it is later.
        """
        known, found = self._shared.setdefault(unit, {}), []
        for number, other in self.units.items():
            shorter = min(len(unit.discharges), len(other.discharges))
            if other is unit or shorter < MIN_DISCHARGES:
                continue
            if other not in known:
                matched, lag = align(unit.discharges, other.discharges, self._original.fs)
                known[other] = matched / shorter, lag
                self._shared.setdefault(other, {})[unit] = matched / shorter, -lag
            found += [(number, *known[other])] * (known[other][0] >= DUPLICATE_SHARE)
        return sorted(found, key=lambda each: -each[1])

    def add(self, unit: int, samples: Iterable[int]) -> None:
        """Give `unit` a discharge at its source's peak within 5 ms of each of `samples`."""
        samples = list(map(int, samples))
        with self._edit("add", unit, samples=samples):
            self._fit(unit, self._with(unit, self._open(unit)[2], samples))

    def remove(self, unit: int, samples: Iterable[int]) -> None:
        """Remove the discharge of `unit` within 5 ms of each of `samples`.

        Raises:
            InputError: One of them has no discharge so near.
        """
        samples = list(map(int, samples))
        with self._edit("remove", unit, samples=samples):
            self._fit(unit, self._without(unit, samples))

    def fix(self, unit: int, add: Iterable[int] = (), remove: Iterable[int] = ()) -> None:
        """`remove` some discharges of `unit` and `add` others in one edit, as `doubts` proposes."""
        add, remove = list(map(int, add)), list(map(int, remove))
        with self._edit("fix", unit, add=add, remove=remove):
            self._fit(unit, self._with(unit, self._without(unit, remove), add))

    def remove_outliers(self, unit: int) -> None:
        """Remove the discharges of `unit` that are under half the usual height.

        Of two that come within half the median interval, the lower goes too.
        """
        with self._edit("remove_outliers", unit):
            _, source, train = self._open(unit)
            self._fit(unit, without_outliers(source, train))

    def add_missed(self, unit: int) -> None:
        """Fill the long intervals of `unit` with peaks of at least half the usual height.

        Long is 1.5 to 5 times the median.
        """
        with self._edit("add_missed", unit):
            space, source, train = self._open(unit)
            self._fit(unit, with_missed(source, train, space.fs))

    def refit(self, unit: int, span: Sequence[int] | None = None) -> None:
        """Fit the filter of `unit` to its discharges, then detect them anew in its source.

        With `span`, a first sample and a stop, only the discharges in it are detected anew, by a
        filter that is fitted to those, or to the 100 nearest if they are fewer.
        """
        with self._edit("refit", unit, span=span and list(map(int, span))):
            space, _, train = self._open(unit)
            if span is None or not len(train):
                return self._fit(unit, space.recentred([train], finely=True)[0], redetect=True)
            start, stop = (sample - self._recording.first_sample for sample in span)
            away = np.maximum(start - train, train - stop + 1)
            count = max(np.count_nonzero(away <= 0), _LEAST_FOR_A_SPAN)
            found = redetect(space, [np.sort(train[np.argsort(away)[:count]])])[0].train
            found = found[(found >= start) & (found < stop)]
            return self._fit(unit, np.union1d(train[away > 0], found))

    def split(self, unit: int) -> int:
        """Split `unit`, whose train holds two units, by their MUAPs. Returns the new one's number.

        The part with more discharges keeps the id.

        Raises:
            InputError: The parts are one unit, or either has under 10 discharges.
        """
        with self._edit("split", unit):
            space, _, train = self._open(unit)
            parts = _two_shapes(space, train) if len(train) >= 2 * MIN_DISCHARGES else [train] * 2
            if (
                min(map(len, parts)) < MIN_DISCHARGES
                or agreement(parts[0], parts[1], space.fs) > 0.3
            ):
                raise InputError(
                    f"unit {unit} does not part into two units. Leave it, or delete it."
                )
            whole = self._unit(unit)
            taken = {each.id for each in (*self.units.values(), *self.rejected.values())}
            name = whole.id
            while name in taken:
                name = new_id(list(name.encode()))
            second = self._state.add_unit(replace(whole, id=name))
            self._fit(unit, parts[0])
            self._fit(second, parts[1])
            return second

    def merge(self, unit: int, other: int) -> None:
        """Give `unit` the discharges of `other` too, aligned by its own filter. `other` goes."""
        if unit == other:
            raise InputError(f"unit {unit} cannot be merged with itself. Name two units.")
        with self._edit("merge", unit, other=self._unit(other).id):
            space, source, train = self._open(unit)
            theirs = self._unit(other).discharges - self._recording.first_sample
            shifts = np.arange(-space.samples(_MERGE_REACH_MS), space.samples(_MERGE_REACH_MS) + 1)
            heights = source.take(theirs + shifts[:, None], mode="clip").sum(1)
            theirs = theirs + shifts[heights.argmax()]
            taken = train[:, None] + shifts[np.abs(shifts) <= space.samples(_POINTING_MS)]
            new = np.setdiff1d(theirs[(theirs >= 0) & (theirs < len(source))], taken)
            self._fit(unit, np.union1d(train, new))
            self._state.reject(other, "merged by hand")

    def delete(self, unit: int) -> None:
        """Move `unit` to the rejected."""
        with self._edit("delete", unit):
            self._state.reject(unit, "deleted by hand")

    def accept(self, rejected: int) -> int:
        """Make a unit of candidate number `rejected`, and return its number as a unit."""
        if rejected not in self.rejected:
            raise InputError(
                f"there is no rejected candidate {rejected}; there are {list(self.rejected)}."
            )
        with self._edit("accept", self.rejected[rejected]):
            return self._state.add_unit(replace(self._state.rejected.pop(rejected), rejection=""))

    def undo(self) -> None:
        """Take back this editor's last edit, which also leaves the record."""
        self._step(self._past, self._undone, "undo")

    def redo(self) -> None:
        """Make the edit again that was last undone."""
        self._step(self._undone, self._past, "redo")

    def replay(self, edit: Mapping[str, Any]) -> None:
        """Make one `edit` of a decomposition's `edits`.

        It has the method's name as "edit", the unit's id as "unit", and any other arguments.
        """
        arguments = dict(edit)
        name, unit = arguments.pop("edit", None), arguments.pop("unit", None)
        if name not in _EDITS:
            raise InputError(f"{name!r} is not an edit. It may be of a later release.")
        if "other" in arguments:
            arguments["other"] = self.number_of(arguments["other"])
        try:
            getattr(self, name)(self.number_of(unit, rejected=name == "accept"), **arguments)
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the arguments of the edit {name} are malformed.") from error

    @contextmanager
    def _edit(self, name: str, unit: int | Unit, **arguments: Any) -> Iterator[None]:
        before, target = self._state, unit if isinstance(unit, Unit) else self._unit(unit)
        self._state = before.copy()
        try:
            yield
        except BaseException:
            self._state = before
            raise
        self._state.edits += ({"edit": name, "unit": target.id, **arguments},)
        self._past.append(before)
        self._undone.clear()
        self.change = describe_change(before, self._state, self._original.fs)

    def _step(self, ahead: list[State], behind: list[State], name: str) -> None:
        if not ahead:
            raise InputError(f"there is nothing to {name}.")
        behind.append(self._state)
        self._state = ahead.pop()
        self.change = describe_change(behind[-1], self._state, self._original.fs)

    def _unit(self, number: int) -> Unit:
        if number not in self.units:
            raise InputError(f"there is no unit {number}; the units are {list(self.units)}.")
        return self.units[number]

    def _grid(self, unit: Unit) -> GridSpace:
        channels = channels_of(unit)
        if not len(channels):
            raise InputError(f"unit {unit.id} has an empty filter, so it can only be deleted.")
        if channels.tobytes() not in self._grids:
            self._grids[channels.tobytes()] = GridSpace(self._recording, channels, self._original)
        return self._grids[channels.tobytes()]

    def _open(self, number: int) -> tuple[Space, Floats, Train]:
        """A unit's space, its source, and its discharges as rows of the recording."""
        unit = self._unit(number)
        train = unit.discharges - self._recording.first_sample
        return self._grid(unit).space, self.source(unit), train

    def _keep(self, unit: Unit, source: Floats) -> None:
        source.flags.writeable = False
        self._sources = dict([*self._sources.items(), (unit, source)][-_SOURCES_KEPT:])

    def _with(self, unit: int, train: Train, samples: list[int]) -> Train:
        space, source, _ = self._open(unit)
        reach = space.samples(_POINTING_MS)
        for sample in self._rows(samples):
            first = max(sample - reach, 0)
            peak = first + int(source[first : sample + reach + 1].argmax())
            if not (np.abs(train - peak) <= reach).any():
                train = np.insert(train, np.searchsorted(train, peak), peak)
        return train

    def _without(self, unit: int, samples: list[int]) -> Train:
        space, _, train = self._open(unit)
        doomed = np.zeros(len(train), bool)
        for sample in self._rows(samples):
            near = np.abs(train - sample) <= space.samples(_POINTING_MS)
            if not near.any():
                raise InputError(
                    f"unit {unit} has no discharge within {_POINTING_MS:g} ms of sample "
                    f"{sample + self._recording.first_sample}. Take the time from its spikes."
                )
            doomed |= near
        return train[~doomed]

    def _fit(self, number: int, train: Train, *, redetect: bool = False) -> None:
        old = self._unit(number)
        fitted, source = unit_and_source(self._grid(old), train, redetect=redetect)
        # With no discharge left, only the old filter can show where to add some.
        fitted = replace(fitted, id=old.id, filter=fitted.filter if len(train) else old.filter)
        self._state.units[number] = fitted
        if len(train):
            self._keep(fitted, source)

    def _rows(self, samples: Iterable[int]) -> list[int]:
        first, count = self._recording.first_sample, self._recording.n_samples
        rows = [int(sample) - first for sample in samples]
        for row in rows:
            if not 0 <= row < count:
                raise InputError(
                    f"sample {row + first} is outside the decomposed span, "
                    f"{first} to {first + count - 1}."
                )
        return rows


def _decomposed_span(decomposition: Decomposition, recording: Recording) -> Recording:
    start = decomposition.first_sample - recording.first_sample
    stop = start + (decomposition.n_samples or recording.n_samples)
    if start < 0 or stop > recording.n_samples:
        raise InputError(
            f"{recording.source} lacks part of the {decomposition.n_samples} samples from "
            f"{decomposition.first_sample} that were decomposed. Give the whole file."
        )
    return recording.crop(start / recording.fs, stop / recording.fs)


def _two_shapes(space: Space, train: Train) -> list[Train]:
    """Split the whitened windows along their first principal axis, then refine each part."""
    windows = space.whitened_means(list(train[:, None]))
    axis = np.linalg.svd(windows - windows.mean(axis=0), full_matrices=False)[0][:, 0]
    high = axis > two_means(axis)[0]
    parts = [train[high], train[~high]]
    for _ in range(3):
        parts = [candidate.train for candidate in redetect(space, space.recentred(parts))]
    return sorted(parts, key=len, reverse=True)
