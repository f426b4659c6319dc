"""What the editor's page draws. Long arrays go as the base64 of their little-endian bytes."""

import base64
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from myohost._json import finite_or_none
from myohost.console._electrodes import grid_places, usual_grid
from myohost.console._server import Json
from myohost.decomposition import Decomposition, Editor, Unit
from myohost.formats.internal import described_grids
from myohost.recording import Recording

_TARGET_HZ = 20
_FIGURES = {"sil": 3, "held_out_sil": 3, "pnr_db": 1, "rate_hz": 1}


def _packed(values: ArrayLike, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def describe_signal(recording: Recording, units: Decomposition) -> Json:
    """Its span, and the force or the labels that go behind the rate."""
    first, every = recording.first_sample, max(round(recording.fs / _TARGET_HZ), 1)
    shown: Json = {
        "fs": units.fs,
        "start": units.first_sample,
        "stop": units.first_sample + (units.n_samples or recording.n_samples),
        "seams": (units.first_sample + np.cumsum([n for *_, n in units.pieces])[:-1]).tolist(),
        "targets": [],
        "labels": [],
    }
    if recording.target is not None:
        names = recording.target_names or ("target",) * recording.target.shape[1]
        for name, column in zip(names, recording.target[::every].T, strict=True):
            values = np.nan_to_num(column)
            share = (values - values.min()) / (np.ptp(values) or 1)
            shown["targets"].append(
                {"name": name, "first": first, "every": every, "share": _packed(share, "<f4")}
            )
    elif recording.label is not None:
        edges = np.flatnonzero(np.diff(recording.label, prepend=-2, append=-2))
        spans = zip(
            recording.label[edges[:-1]].tolist(), edges[:-1] + first, edges[1:] + first, strict=True
        )
        shown["labels"] = [[label, int(a), int(b)] for label, a, b in spans if label > 0]
    return shown


def list_units(editor: Editor) -> list[Json]:
    """Worst first, and then the rejected, of which the best are the likeliest to be wanted."""
    units = [_entry(editor, number, unit) for number, unit in editor.units.items()]
    rejected = [_entry(editor, None, unit) for unit in editor.rejected.values()]
    units.sort(key=lambda each: (-len(each["concerns"]), each["held_out_sil"] or 0))
    return units + sorted(rejected, key=lambda each: -(each["sil"] or 0))


def _entry(editor: Editor, number: int | None, unit: Unit) -> Json:
    twins = [] if number is None else editor.duplicates(unit)
    concerns = [unit.rejection, *unit.concerns, *(f"like unit {twin}" for twin, *_ in twins)]
    figures = {
        name: finite_or_none(getattr(unit, name), digits) for name, digits in _FIGURES.items()
    }
    facts = {"id": unit.id, "number": number, "count": len(unit.discharges)}
    return facts | figures | {"concerns": list(dict.fromkeys(filter(None, concerns)))}


def describe_unit(editor: Editor, unit: Unit, recording: Recording) -> Json:
    first, peaks = editor.result().first_sample, editor.peaks(unit)
    heights = editor.source(unit)[peaks - first]
    doubts = [] if unit.rejection else editor.doubts(editor.number_of(unit.id))
    twin: dict[str, Any] | None = None
    for number, share, lag in editor.duplicates(unit)[:1]:
        other = editor.units[number]
        twin = {"id": other.id, "number": number, "share": share, "muap": _muap(other, recording)}
        twin["discharges"] = _packed(other.discharges - lag, "<i4")
    return {
        "id": unit.id,
        "peaks": _packed(peaks, "<i4"),
        "pulses": _packed(heights * np.abs(heights), "<f4"),
        "discharges": _packed(unit.discharges, "<i4"),
        "doubts": [vars(doubt) for doubt in doubts],
        "muap": _muap(unit, recording),
        "twin": twin,
    }


def _muap(unit: Unit, recording: Recording) -> Json:
    """On the grids that its filter reads. Channels with no known place go in rows."""
    read, n_channels = np.count_nonzero(unit.filter, axis=0) > 0, recording.n_channels
    grids = [
        grid for grid in recording.grids if min(grid.layout.shape) > 1 and read[grid.channels].any()
    ]
    guessed = described_grids(usual_grid(n_channels), n_channels)
    places = grid_places(
        grids or [grid for grid in guessed if read[grid.channels].any()] or guessed
    )
    channels = [channel for channel in places if read[channel]] if len(unit.muap) else []
    return {
        "places": [places[channel] for channel in channels],
        "uv": _packed(unit.muap[:, channels].T, "<f4"),
        "guessed": not grids,
    }
