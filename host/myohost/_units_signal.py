"""From a file of units to the signal that they count their samples in."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from myobridge.errors import InputError
from myoedge.internal.file_kinds import UNITS
from myohost.decomposition import Decomposition, fit_filters, read_units
from myohost.formats import read_recording
from myohost.recording import Recording


def how_to_read(
    path: Path, units: Decomposition, recording: Path | None, given: dict[str, Any]
) -> dict[str, Any]:
    """The options stored with the units, under those given now.

    Units from training may have a session file as `path`, or further recordings as `others`.
    """

    def find(stored: Path, *first: Path) -> str:
        places = [*first, stored, path.with_name(stored.name)]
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
    options = {key: value for key, value in reading.items() if key not in ("path", "others")}
    if not units.pieces:
        return read_recording(reading["path"], **options)
    from myohost.training import joined_signal, read_session

    if Path(reading["path"]).suffix.lower() == ".toml":
        return joined_signal(units, read_session(reading["path"], **options).recordings)
    whole = {key: value for key, value in options.items() if key not in ("start_s", "stop_s")}
    return joined_signal(units, [read_recording(file, **whole) for file in files_read(reading)])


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
