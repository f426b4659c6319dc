"""From a file of units to the signal that they count their samples in."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from myobridge.errors import InputError
from myoedge.internal.destinations import check_destinations
from myoedge.internal.file_kinds import SPIKES, UNITS
from myohost.artefacts import Artefacts
from myohost.decomposition import Decomposition, fit_filters, read_units
from myohost.formats import read_recording, write_spikes
from myohost.recording import Recording

_OF_TRAINING = ("path", "others", "blank_ms")


def how_to_read(
    path: Path, units: Decomposition, recording: Path | None, given: dict[str, Any]
) -> dict[str, Any]:
    """The options stored with the units, under those given now.

    Units from training may have a session file as `path`, or further recordings as `others`. They
    have `blank_ms` if they were trained with blanking, or as None with no removal of stimulation.
    """

    def find(stored: Path, *first: Path) -> str:
        below = (path.parent.joinpath(*stored.parts[-depth:]) for depth in (1, 2, 3))
        places = [*first, stored, *below]
        if (found := next((place for place in places if place.exists()), None)) is None:
            raise InputError(
                f"{path}: its recording {stored} is not there. Name it with --recording."
            )
        return str(found.resolve())

    reading = {**units.reading, **given}
    if recording and not recording.exists():
        raise InputError(f"{path}: its recording {recording} is not there. Check --recording.")
    reading["path"] = find(recording or Path(reading.get("path", units.source)))
    if "others" in reading:
        others, folder = map(Path, reading["others"]), Path(reading["path"]).parent
        reading["others"] = [find(each, *[folder / each.name] * bool(recording)) for each in others]
    return reading


def files_read(reading: dict[str, Any]) -> list[str]:
    return [reading["path"], *reading.get("others", ())]


def read_signal(units: Decomposition, reading: dict[str, Any]) -> Recording:
    """`reading` is what `how_to_read` gave."""
    options = {key: value for key, value in reading.items() if key not in _OF_TRAINING}
    if not units.pieces:
        return read_recording(reading["path"], **options)
    from myohost.training import TrainingOptions, joined_signal, read_session

    trained = TrainingOptions()
    if "blank_ms" in reading:
        blank_ms = reading["blank_ms"]
        trained = TrainingOptions(artefacts=blank_ms and Artefacts(blank_ms=blank_ms))
    if Path(reading["path"]).suffix.lower() == ".toml":
        return joined_signal(units, read_session(reading["path"], **options).recordings, trained)
    whole = {key: value for key, value in options.items() if key not in ("start_s", "stop_s")}
    return joined_signal(
        units, [read_recording(file, **whole) for file in files_read(reading)], trained
    )


def open_units(
    path: Path, recording: Path | None, given: dict[str, Any]
) -> tuple[Decomposition, Recording]:
    """A units file, or another tool's file with discharges. The units get today's `reading`."""
    if UNITS.holds(path) or not path.exists():
        units = read_units(path)
        units = replace(units, reading=how_to_read(path, units, recording, given))
        return units, read_signal(units, dict(units.reading))
    if recording is not None:
        raise InputError(
            f"{path} is no units file, so it is its own recording. Leave out --recording."
        )
    signal = read_recording(path, **given)
    if signal.file_spikes is None:
        raise InputError(f"{path} holds no motor units. Find some with `myohost decompose`.")
    return replace(fit_filters(signal), reading={"path": str(path.resolve()), **given}), signal


def spike_files(path: Path, units: Decomposition) -> dict[int, Path]:
    """Units of several recordings need a table for each: S.1.tsv, S.2.tsv and so on."""
    recordings = sorted({index for index, *_ in units.pieces})
    if len(recordings) < 2:
        return dict.fromkeys(recordings or [0], path)
    return {index: path.with_name(f"{path.stem}.{index + 1}{path.suffix}") for index in recordings}


def write_discharges(path: Path, units: Decomposition) -> list[Path]:
    """In the time of each recording's own file."""
    files, spikes = spike_files(path, units), units.spikes
    check_destinations([(file, SPIKES) for file in files.values()])
    indices, firsts, counts = np.transpose(units.pieces or [(0, units.first_sample, 0)])
    starts = units.first_sample + np.cumsum(counts) - counts
    piece = np.maximum(np.searchsorted(starts, spikes[:, 1], "right") - 1, 0)
    spikes[:, 1] += (firsts - starts)[piece]
    for index, file in files.items():
        write_spikes(file, spikes[indices[piece] == index], units.fs)
    return list(files.values())
