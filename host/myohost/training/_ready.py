"""Units that were found before training: as they are in their own recording, else tracked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from myobridge.errors import InputError
from myohost.artefacts import Prepared
from myohost.decomposition import Decomposition, sources, track_units
from myohost.decomposition.internal import check_compatible
from myohost.recording import Recording

_OWN_HEIGHT = 0.7  # a source's mean at its unit's discharges is 1, and at other times about 0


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
        if len(units.pieces) <= 1 and came_from(units, recording):
            return index, units
    tracked = [(index, track_units(units, recording)) for index, recording in candidates.items()]
    index, best = max(tracked, key=lambda pair: sum(len(u.discharges) > 0 for u in pair[1].units))
    if units.units and not len(best.spikes):
        raise InputError(
            f"none of the units of {units.source} is found in {candidates[index].source}. "
            "Give units of the same placement, or train without them."
        )
    return index, best


def came_from(units: Decomposition, recording: Recording) -> bool:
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
