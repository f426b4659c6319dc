"""The units file. Its layout is in docs/decomposition.md."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from myobridge.errors import InputError
from myobridge.internal.checks import check_version
from myoedge.internal.atomic import StrPath, atomic_write
from myoedge.internal.file_kinds import UNITS_KEY
from myoedge.internal.npz import open_npz, positive_number
from myohost._json import finite_or_none
from myohost.conditioning import Conditioning
from myohost.decomposition._result import Decomposition, Unit, spike_rows

_VERSION = 3
_SETTINGS = {
    "fs": float,
    "n_channels": int,
    "lag": int,
    "taps": int,
    "method": str,
    "seed": int,
    "first_sample": int,
    "n_samples": int,
    "source": str,
    "reading": dict,
}
_FIGURES = (
    "sil",
    "pnr_db",
    "held_out_sil",
    "held_out_agreement",
    "rate_hz",
    "interval_cov",
    "recruitment",
)


def write_units(path: StrPath, decomposition: Decomposition) -> None:
    """Write `decomposition`, rejected candidates included, to `path`: a `.npz` without pickles."""
    units = (*decomposition.units, *decomposition.rejected)
    description = {name: kind(getattr(decomposition, name)) for name, kind in _SETTINGS.items()} | {
        "band_hz": [float(hz) for hz in decomposition.conditioning.band_hz],
        "notches_hz": [float(hz) for hz in decomposition.conditioning.notches_hz],
        "high_pass_order": int(decomposition.conditioning.high_pass_order),
        "bad_channels": [int(channel) for channel in decomposition.bad_channels],
        "pieces": [list(map(int, piece)) for piece in decomposition.pieces],
        "edits": decomposition.edits,
        "edited_from": decomposition.edited_from,
        "n_accepted": len(decomposition.units),
        "units": [_describe(unit) for unit in units],
    }
    filters = np.zeros((len(units), decomposition.taps, decomposition.n_channels), np.float32)
    rows = max((len(unit.muap) for unit in units), default=0)
    muaps = np.zeros((len(units), rows, decomposition.n_channels), np.float32)
    for number, unit in enumerate(units):
        filters[number] = unit.filter
        muaps[number, : len(unit.muap), : unit.muap.shape[1]] = unit.muap
    with atomic_write(path) as file:
        np.savez(
            file,
            units_version=np.int64(_VERSION),
            description=np.array(json.dumps(description, default=str)),
            filters=filters,
            muaps=muaps,
            spikes=spike_rows([unit.discharges for unit in units]),
        )


def read_units(path: StrPath) -> Decomposition:
    """Read what `write_units`, `myohost decompose` or `myohost edit` wrote to `path`.

    Raises:
        InputError: The file is missing, damaged, no units file, or of a newer version.
    """
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    with open_npz(path) as arrays:
        if UNITS_KEY not in arrays:
            raise InputError("it holds no motor units. Make a units file with `myohost decompose`.")
        check_version(positive_number(arrays, UNITS_KEY), _VERSION)
        try:
            return _parse({name: np.asarray(array) for name, array in arrays.items()})
        except (KeyError, TypeError, IndexError, OverflowError) as error:
            raise InputError(
                f"it is a damaged units file ({error!r}). Copy it or decompose again."
            ) from error


def _describe(unit: Unit) -> dict[str, Any]:
    figures = {name: finite_or_none(getattr(unit, name)) for name in _FIGURES}
    return figures | {"concerns": unit.concerns, "rejection": unit.rejection, "id": unit.id}


def _parse(arrays: Mapping[str, Any]) -> Decomposition:
    description = json.loads(arrays["description"].item())
    settings = {name: kind(description[name]) for name, kind in _SETTINGS.items()}
    filters, muaps = arrays["filters"].astype(np.float32), arrays["muaps"].astype(np.float32)
    spikes = arrays["spikes"].astype(np.int64, casting="same_kind")
    _check(settings, len(description["units"]), filters, muaps, spikes)
    units = tuple(
        Unit(
            filter=filters[number],
            discharges=np.unique(spikes[spikes[:, 0] == number, 1]),
            muap=muaps[number],
            concerns=tuple(map(str, entry["concerns"])),
            rejection=str(entry["rejection"]),
            id=str(entry.get("id", "")),
            **{name: np.nan if entry[name] is None else float(entry[name]) for name in _FIGURES},
        )
        for number, entry in enumerate(description["units"])
    )
    low, high = map(float, description["band_hz"])
    notches_hz = tuple(map(float, description["notches_hz"]))
    order = 2 if arrays[UNITS_KEY] == 1 else int(description["high_pass_order"])
    return Decomposition(
        conditioning=Conditioning(settings["fs"], (low, high), notches_hz, order),
        bad_channels=tuple(map(int, description["bad_channels"])),
        units=units[: description["n_accepted"]],
        rejected=units[description["n_accepted"] :],
        pieces=tuple((int(a), int(b), int(c)) for a, b, c in description.get("pieces", ())),
        edits=tuple(map(dict, description.get("edits", ()))),
        edited_from=str(description.get("edited_from", "")),
        **settings,
    )


def _check(settings: Mapping[str, Any], count: int, filters: Any, muaps: Any, spikes: Any) -> None:
    taps, lag, channels = settings["taps"], settings["lag"], settings["n_channels"]
    samples = spikes[:, 1] - settings["first_sample"]
    sound = {
        "rate, taps and lag": min(taps, lag) >= 1
        and max(taps - 1, 1) * lag <= 0.1 * settings["fs"] < math.inf,
        "filters": filters.shape == (count, taps, channels) and np.isfinite(filters).all(),
        "MUAPs": muaps.ndim == 3 and muaps.shape[::2] == (count, channels),
        "spikes": ((samples >= 0) & (samples < (settings["n_samples"] or np.inf))).all()
        and np.isin(spikes[:, 0], np.arange(count)).all(),
    }
    for name, ok in sound.items():
        if not ok:
            raise InputError(f"its {name} do not fit its description. Copy it or decompose again.")
