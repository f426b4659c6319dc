"""All of a training's units as one decomposition, on its stretches of signal laid end to end."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from myobridge.errors import InputError
from myoedge.internal.atomic import StrPath
from myohost.artefacts import Prepared, prepare
from myohost.decomposition import Decomposition
from myohost.decomposition.internal import SHARED
from myohost.recording import Recording
from myohost.training._options import TrainingOptions
from myohost.training._split import Span
from myohost.training._tasks import Tasks, with_discharges

Piece = tuple[int, int, int]


def units_path(bundle_path: StrPath) -> Path:
    """Where `myohost train` puts the units of `bundle_path`: `leg.units.npz` for `leg.myob`."""
    return Path(bundle_path).with_suffix(".units.npz")


def joined_signal(
    units: Decomposition, recordings: Sequence[Recording], options: TrainingOptions | None = None
) -> Recording:
    """The signal in which the units of a training count their samples, for an `Editor`.

    Args:
        units: `Training.units`, or an edited form of them.
        recordings: Those that were trained on, in the same order.
        options: Those of the training, for how it removed stimulation.

    Returns:
        Their `pieces` end to end, with labels and targets, and with any stimulation as gaps.

    Raises:
        InputError: A recording is missing, or too short for its piece.
    """
    if (stretches := cut_pieces(units.pieces, recordings)) is None:
        raise InputError(
            f"the units of {units.source} were trained on other recordings than these. Give the "
            "same ones, in the same order."
        )
    artefacts = (options or TrainingOptions()).artefacts
    joined = end_to_end([prepare(each, artefacts) for each in stretches])[0]

    def along(name: str) -> "np.typing.NDArray[np.number] | None":
        parts = [getattr(each, name) for each in stretches]
        if (known := next((part for part in parts if part is not None), None)) is None:
            return None
        unknown = -1 if name == "label" else np.nan
        return np.concatenate(
            [
                np.full((each.n_samples, *known.shape[1:]), unknown) if part is None else part
                for each, part in zip(stretches, parts, strict=True)
            ]
        )

    names = next((each.target_names for each in stretches if each.target is not None), ())
    signals = {"label": along("label"), "target": along("target"), "target_names": names}
    return replace(joined, first_sample=units.first_sample, **signals)


def cut_pieces(pieces: Sequence[Piece], recordings: Sequence[Recording]) -> list[Recording] | None:
    """None unless the recordings hold them all."""
    stretches = []
    for index, first, count in pieces:
        if not 0 <= index < len(recordings):
            return None
        start, fs = first - recordings[index].first_sample, recordings[index].fs
        if not 0 <= start < start + count <= recordings[index].n_samples:
            return None
        stretches.append(recordings[index].crop(start / fs, (start + count) / fs))
    return stretches or None


def end_to_end(prepared: Sequence[Prepared]) -> Tasks:
    """Its one task is all of them."""
    return Tasks(prepared, [[Span(i, 0, each.raw.n_samples) for i, each in enumerate(prepared)]])


def as_one(parts: Sequence[Decomposition], pieces: Sequence[Piece]) -> Decomposition | None:
    """`parts` count from the first row of the pieces. None if their filters differ in shape."""
    if len({(part.taps, part.lag) for part in parts}) > 1:
        return None
    rejected = (unit for part in parts for unit in part.rejected if unit.rejection != SHARED)
    one = replace(
        parts[0],
        units=tuple(unit for part in parts for unit in part.units),
        rejected=tuple(rejected),
        bad_channels=tuple(sorted({channel for part in parts for channel in part.bad_channels})),
        first_sample=pieces[0][1],
        n_samples=sum(count for *_, count in pieces),
        pieces=tuple(pieces),
        reading={},
        edits=(),
        edited_from="",
    )
    return with_discharges(one, lambda rows: rows + one.first_sample)
