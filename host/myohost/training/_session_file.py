"""The session file: recordings of any format, with their tasks, events and kinematics."""

import math
import reprlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from myobridge.errors import InputError
from myobridge.internal.checks import check_version
from myoedge.internal.atomic import StrPath
from myoedge.internal.text_files import check_table, path_in, read_toml
from myohost.decomposition import Decomposition, fit_filters, read_units
from myohost.formats import read_events, read_recording
from myohost.formats.internal import read_signals
from myohost.recording import Event, Recording
from myohost.training._network import Array
from myohost.training._paging import on_disk

_VERSION = 1
_NUMBER = (int, float)
_READING = {
    "fs": _NUMBER,
    "channels": (str, list),
    "start_s": _NUMBER,
    "stop_s": _NUMBER,
    "unit": (str, *_NUMBER),
    "signal": (str,),
    "target": (str, list),
    "grid": (str,),
    "samples_in": (str,),
}
_SHARED = _READING | {
    "events": (str, list),
    "kinematics_fs": _NUMBER,
    "kinematics_columns": (str, list),
    "kinematics_offset_s": _NUMBER,
    "units": (str,),
}
_RECORDING = _SHARED | {"path": (str,), "task": (str, int), "kinematics": (str,), "test": (bool,)}
_TOP = _SHARED | {"version": (int,), "tasks": (list,), "recording": (list,)}
_EVENT = {"onset_s": _NUMBER, "duration_s": _NUMBER, "task": (str, int)}
_MIN_KINEMATICS_COVER = 0.5
_MAX_PATH = 4096


@dataclass(frozen=True, eq=False, kw_only=True)
class Session:
    """A session file, read. Its fields are the arguments of `train` of the same names.

    Attributes:
        recordings: To train on, with their labels and targets.
        test: To score on.
        class_names: The name of each label.
        decompositions: For each of `recordings`, its ready units or None.
    """

    recordings: list[Recording]
    test: list[Recording]
    class_names: dict[int, str]
    decompositions: list[Decomposition | None]


def read_session(path: StrPath, **reading: Any) -> Session:
    """Read a session file and all that it lists.

    The EMG is mapped from temporary files, which go when the recordings do.

    Args:
        path: The TOML file. docs/training.md gives its keys.
        **reading: Options of `read_recording`, for recordings that do not set them.

    Returns:
        The arguments of `train`.

    Raises:
        InputError: The file, or one that it lists, is missing or wrong.
    """
    path = Path(path)
    content = read_toml(path)
    try:
        return _session(content, path.parent, reading)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def first_recording(path: StrPath, **reading: Any) -> Recording:
    """The first that a session trains on, with its grid, labels and target, read on its own."""
    content = read_toml(Path(path))
    with suppress(KeyError, TypeError, AttributeError):  # `_session` says what is wrong
        first = [entry for entry in content["recording"] if not entry.get("test")][:1]
        content |= {"recording": first}
        for table in (content, *first):
            table.pop("units", None)
    return _session(content, Path(path).parent, reading).recordings[0]


def _session(content: dict[str, Any], folder: Path, reading: dict[str, Any]) -> Session:
    check_table(content, _TOP, [], "the top of the file")
    check_version(content.get("version", _VERSION), _VERSION)
    if not content.get("recording"):
        raise InputError('it lists no recordings. Add a [[recording]] with path = "FILE" for each.')
    for number, entry in enumerate(content["recording"], 1):
        check_table(entry, _RECORDING, ["path"], f"recording {number}")
        if "task" in entry and "events" in entry:
            raise InputError(f"recording {number} has both a task and events. Keep one of them.")
    shared = reading | {key: value for key, value in content.items() if key in _SHARED}
    entries = [shared | entry for entry in content["recording"]]
    recordings = [on_disk(_read(entry, folder)) for entry in entries]
    events = [_events(e, r, folder) for e, r in zip(entries, recordings, strict=True)]
    labels = _number_tasks(content.get("tasks"), events)
    _check_named_tasks(entries, labels)
    names = {label: name for name, label in labels.items()}
    session = Session(recordings=[], test=[], class_names=names, decompositions=[])
    sources = []
    for entry, recording, spans in zip(entries, recordings, events, strict=True):
        if spans is not None:
            recording = replace(recording, label=_label(recording, spans, labels))
        if entry.get("test"):
            session.test.append(recording)
            continue
        units = entry.get("units")
        session.recordings.append(recording)
        sources.append(units if units in (None, "file") else _locate(folder, units))
    session.decompositions.extend(ready_decompositions(sources, session.recordings))
    return session


def ready_decompositions(
    sources: Sequence[StrPath | None], recordings: Sequence[Recording]
) -> list[Decomposition | None]:
    """For each recording, its units from a saved decomposition or, for `file`, from its own."""
    found = [None if path in (None, "file") else read_units(path) for path in sources]
    conditioning = next((each.conditioning for each in found if each), None)
    for index, source in enumerate(sources):
        if source == "file":
            found[index] = fitted = fit_filters(recordings[index], conditioning=conditioning)
            conditioning = fitted.conditioning
    return found


def _locate(folder: Path, name: str) -> Path:
    if "\0" in name or len(name) > _MAX_PATH:
        raise InputError(f"{reprlib.repr(name)} cannot be a file's name. Correct it.")
    return path_in(folder, name.replace("\\", "/"))


def _read(entry: dict[str, Any], folder: Path) -> Recording:
    reading = {key: value for key, value in entry.items() if key in _READING}
    if "grid" in reading and _locate(folder, reading["grid"]).is_file():
        reading["grid"] = str(_locate(folder, reading["grid"]))
    recording = read_recording(_locate(folder, entry["path"]), **reading)
    if "kinematics" in entry:
        return _with_kinematics(recording, _locate(folder, entry["kinematics"]), entry)
    return recording


def _times_s(recording: Recording) -> Array:
    return (recording.first_sample + np.arange(recording.n_samples)) / recording.fs


def _with_kinematics(recording: Recording, path: Path, entry: dict[str, Any]) -> Recording:
    signals = read_signals(
        path, fs=entry.get("kinematics_fs"), columns=entry.get("kinematics_columns")
    )
    sampled_s = entry.get("kinematics_offset_s", 0) + signals.time_s
    times_s = _times_s(recording)
    target = np.column_stack(
        [
            np.interp(times_s, sampled_s, column, left=np.nan, right=np.nan)
            for column in signals.values.T
        ]
    )
    if np.isfinite(target).all(axis=1).mean() < _MIN_KINEMATICS_COVER:
        raise InputError(
            f"{path} has values for under half of {recording.source}: it runs from "
            f"{sampled_s[0]:g} to {sampled_s[-1]:g} s, and the EMG from {times_s[0]:g} to "
            f"{times_s[-1]:g} s. Check kinematics_fs and kinematics_offset_s, or set stop_s."
        )
    return replace(recording, target=target.astype(np.float32), target_names=signals.names)


def _events(entry: dict[str, Any], recording: Recording, folder: Path) -> list[Event] | None:
    """The labelled spans of a recording; None leaves its own labels as they are."""
    if "task" in entry:
        return [Event(0.0, math.inf, _task_name(entry["task"]))]
    given = entry.get("events")
    if given is None:
        return None
    if isinstance(given, list):
        for event in given:
            check_table(event, _EVENT, list(_EVENT), f"an event of {entry['path']}")
        events = [Event(e["onset_s"], e["duration_s"], e["task"]) for e in given]
    elif given == "file":
        events = list(recording.events)
    else:
        events = list(read_events(_locate(folder, given), fs=recording.fs))
    return [replace(e, name=_task_name(e.name)) for e in events if e.duration_s > 0]


def _task_name(name: object) -> str:
    text = str(name).strip()
    return "rest" if text.lower() in ("rest", "0") else text


def _number_tasks(listed: list[Any] | None, events: list[list[Event] | None]) -> dict[str, int]:
    """By place in `tasks`; else numbers stand for themselves; else in order of appearance."""
    seen = [event.name for spans in events for event in spans or ()]
    names = [_task_name(name) for name in (seen if listed is None else listed)]
    names = [name for name in dict.fromkeys(names) if name != "rest"]
    if listed is None and all(name.isdecimal() and len(name) < 5 for name in names):
        return {"rest": 0} | {name: int(name) for name in names}
    return {"rest": 0} | {name: label for label, name in enumerate(names, 1)}


def _check_named_tasks(entries: list[dict[str, Any]], labels: dict[str, int]) -> None:
    for entry in entries:
        if "task" in entry and _task_name(entry["task"]) not in labels:
            raise InputError(
                f"the task {entry['task']!r} of {entry['path']} is not in `tasks`. "
                "Add it there, or correct its spelling."
            )


def _label(recording: Recording, events: list[Event], labels: dict[str, int]) -> Array:
    """Time between events is rest, unless rest has events of its own. Other names are left out."""
    label = np.full(recording.n_samples, -1, np.int16)
    covered = np.zeros(recording.n_samples, bool)
    times_s = _times_s(recording)
    for event in events:
        rows = slice(*np.searchsorted(times_s, [event.onset_s, event.onset_s + event.duration_s]))
        covered[rows] = True
        if event.name in labels:
            clash = (label[rows] >= 0) & (label[rows] != labels[event.name])
            if clash.sum() > 0.05 * recording.fs:
                raise InputError(
                    f"in {recording.source}, {event.name!r} at {event.onset_s:g} s overlaps "
                    "another task. Correct the times, or list only the movements in `tasks`."
                )
            label[rows] = labels[event.name]
    if np.all(label < 0):
        raise InputError(
            f"no event of a task falls within {recording.source}. Each needs an onset in seconds "
            "from the start of the file, a duration above 0, and a name that is in `tasks`."
        )
    if all(event.name != "rest" for event in events):
        label[~covered] = 0
    return label
