"""Units that were found before training: as they are in their own recording, else tracked."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from myobridge.errors import InputError
from myohost.artefacts import Artefacts, Prepared, prepare
from myohost.decomposition import Decomposition, sources, track_units
from myohost.decomposition.internal import check_compatible
from myohost.recording import Recording
from myohost.training._joined import Piece, cut_pieces
from myohost.training._network import Array
from myohost.training._tasks import with_discharges

_OWN_HEIGHT = 0.7  # a source's mean at its unit's discharges is 1, and at other times about 0
_TRIED, _ENOUGH = 3, 10  # units in each piece, and their discharges there


def group_ready(
    decompositions: Sequence[Decomposition | None], recordings: Sequence[Recording]
) -> list[tuple[Decomposition, list[int]]]:
    """Each distinct set of units, with the recordings that it was given for."""
    if decompositions and len(decompositions) != len(recordings):
        raise InputError(
            f"got {len(decompositions)} decompositions for {len(recordings)} recordings. "
            "Give one for each, or None."
        )
    groups: dict[bytes, tuple[Decomposition, list[int]]] = {}
    for index, each in enumerate(decompositions):
        if each is not None:
            check_compatible(each, recordings[index])
            key = b"".join(unit.filter.tobytes() for unit in each.units)
            groups.setdefault(key, (each, []))[1].append(index)
    return list(groups.values())


def locate(
    units: Decomposition, own: Sequence[int], recordings: Sequence[Prepared]
) -> tuple[int, Decomposition]:
    """The one of `own` that shows the units best, and the units with their discharges in it.

    The bundle leaves out a channel that any recording marks bad, so the filters must do without it.
    """
    marked = tuple(sorted({c for each in recordings for c in each.raw.file_bad_channels}))
    candidates = {i: replace(recordings[i].clean, file_bad_channels=marked) for i in own}
    for index, recording in candidates.items():
        if len(units.pieces) <= 1 and _came_from(units, recording):
            return index, units
    tracked = [(index, track_units(units, recording)) for index, recording in candidates.items()]
    index, best = max(tracked, key=lambda pair: sum(len(u.discharges) > 0 for u in pair[1].units))
    if units.units and not len(best.spikes):
        raise InputError(
            f"none of the units of {units.source} is found in {candidates[index].source}. "
            "Give units of the same placement, or train without them."
        )
    return index, best


def matched(
    units: Decomposition, recordings: Sequence[Recording], artefacts: Artefacts | None
) -> Decomposition | None:
    """A training's units on as much of their pieces as `recordings` hold, in whatever order."""
    marked = [channel for each in recordings for channel in each.file_bad_channels]
    if not units.pieces or any(unit.filter[:, marked].any() for unit in units.units):
        return None
    starts = units.first_sample + np.cumsum([0, *(count for *_, count in units.pieces)])

    def overlap(number: int, index: int) -> Piece | None:
        (_, first, count), there = units.pieces[number], recordings[index]
        low = max(first, there.first_sample)
        length = min(first + count, there.first_sample + there.n_samples) - low
        return (index, low, length) if length >= min(count, there.fs) else None

    def in_file(number: int, piece: Piece, samples: Array) -> Array:
        samples = samples - starts[number] + units.pieces[number][1]
        return samples[(samples >= piece[1]) & (samples < piece[1] + piece[2])]

    def shows(number: int, piece: Piece) -> bool | None:
        """None if too few discharges lie there to tell."""
        there = with_discharges(units, partial(in_file, number, piece)).units
        busiest = sorted(there, key=lambda unit: -len(unit.discharges))[:_TRIED]
        if not (tried := tuple(unit for unit in busiest if len(unit.discharges) >= _ENOUGH)):
            return None
        (stretch,) = cut_pieces([piece], recordings) or []
        return _came_from(replace(units, units=tried), prepare(stretch, artefacts).clean)

    found: dict[int, Piece] = {}
    silent: dict[int, Piece] = {}
    for number, (own, *_) in enumerate(units.pieces):
        for index in sorted(range(len(recordings)), key=lambda index: index != own):
            if piece := overlap(number, index):
                if seen := shows(number, piece):
                    found[number] = piece
                    break
                if seen is None and index == own:
                    silent[number] = piece
    if not found:
        return None
    if all(piece[0] == units.pieces[number][0] for number, piece in found.items()):
        found = dict(sorted((silent | found).items()))
    pieces = tuple(found.values())
    shifts = pieces[0][1] + np.cumsum([0, *(count for *_, count in pieces)])

    def moved(samples: Array) -> Array:
        parts = zip(found.items(), shifts, strict=False)
        return np.concatenate(
            [in_file(n, piece, samples) - piece[1] + at for (n, piece), at in parts]
        )

    return replace(with_discharges(units, moved), pieces=pieces, first_sample=pieces[0][1])


def with_distinct_ids(parts: Sequence[Decomposition]) -> list[Decomposition]:
    """A unit that was given twice, such as once tracked, keeps its id the first time."""
    every = replace(parts[0], units=tuple(u for part in parts for u in part.units), rejected=())
    renamed = iter(every.units)
    owns = [tuple(islice(renamed, len(part.units))) for part in parts]
    return [
        p if own == p.units else replace(p, units=own) for p, own in zip(parts, owns, strict=True)
    ]


def _came_from(units: Decomposition, recording: Recording) -> bool:
    """Names and lengths prove nothing, so look at the sources. Filters must suit its channels."""
    marked = list(recording.file_bad_channels)
    if any(unit.filter[:, marked].any() for unit in units.units):
        return False
    heights = []
    for unit, source in zip(units.units, sources(units, recording).T, strict=True):
        rows = unit.discharges - recording.first_sample
        rows = rows[(rows >= 0) & (rows < len(source))]
        heights.append(source[rows].mean() if len(rows) else 0.0)
    return not heights or bool(np.median(heights) >= _OWN_HEIGHT)
