"""A run's summary, with the tables and the log that it names."""

import hashlib
import math
import os
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import datetime
from itertools import repeat
from pathlib import Path
from typing import Any, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from myobridge.errors import InputError
from myoedge import Bundle
from myoedge.internal.text_files import check_sane, read_text
from myoedge.internal.tsv import name_in
from myoedge.live import RunSummary
from myoedge.stimulation import LogEntry, read_log
from myohost.formats import read_spikes

_SAME_START_S = 30.0
_MAX_LOG_BYTES = 1 << 28


@dataclass(eq=False)
class RunFiles:
    """`outputs` has the sample in its first column. `notes` say which files could not be used.

    `bundle` is set if that very bundle is at hand. `names` are of the classes or the outputs.
    """

    path: Path
    summary: RunSummary
    spikes: NDArray[np.int64] | None = None
    outputs: NDArray[np.float64] | None = None
    output_names: list[str] = field(default_factory=list)
    log: list[LogEntry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    bundle: Path | None = None
    names: dict[str, str] = field(default_factory=dict)

    def name_of(self, number: int) -> str:
        return self.names.get(str(number), str(number))

    def channel_label(self, index: int) -> str:
        """As in the live view: "0", or "0 extensors"."""
        channels = self.log[0].details["rig"]["channels"]
        name = next((each.get("name") for each in channels if each["index"] == index), None)
        return f"{index} {name}" if name else str(index)

    def entries(self, *events: str) -> list[LogEntry]:
        return [entry for entry in self.log if entry.event in events]

    def stimulation_faults(self) -> list[LogEntry]:
        return [entry for entry in self.entries("fault") if not entry.deliberate]

    def find(self, written: str) -> Path | None:
        """Files are copied from the board together, so look beside the summary first."""
        folder = self.path.parent
        places = [folder / Path(written).name, folder / written, Path(written)]
        return next((place for place in places if os.path.isfile(place)), None)  # noqa: PTH113


def read_run(path: Path) -> RunFiles:
    run = RunFiles(path, RunSummary.load(path))
    if wrong := _misfits(run.summary):
        raise InputError(f"{path} is damaged: `{wrong[0]}` is of the wrong kind. Copy it again.")
    for role, read in [("spikes", _spikes), ("outputs", _outputs), ("stimulation_log", _log)]:
        if written := run.summary.files.get(role):
            try:
                if (found := run.find(written)) is None:
                    raise InputError(f"{written} was not found. Copy it beside {path.name}.")
                read(run, found)
            except InputError as error:
                run.notes.append(f"Not shown: {error}")
    _bundle(run)
    return run


def _bundle(run: RunFiles) -> None:
    path = run.find(run.summary.bundle) if run.summary.bundle else None
    if path and hashlib.sha256(path.read_bytes()).hexdigest() == run.summary.bundle_sha256:
        run.bundle = path
        run.names |= {str(label): name for label, name in Bundle.load(path).class_names.items()}


def _is_a(value: Any, hint: Any) -> bool:
    """Whether a value from JSON is what its annotation says."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin is tuple:
        if not isinstance(value, tuple):
            return False
        return all(map(_is_a, value, repeat(parts[0]) if parts[-1] is ... else parts))
    if origin is dict:
        return isinstance(value, dict) and all(_is_a(item, parts[1]) for item in value.values())
    if is_dataclass(hint):
        return not _misfits(value)
    if hint is float:
        return isinstance(value, int | float) and math.isfinite(value)
    return isinstance(value, hint)


def _misfits(record: Any) -> list[str]:
    return [f.name for f in fields(record) if not _is_a(getattr(record, f.name), f.type)]


def _spikes(run: RunFiles, path: Path) -> None:
    spikes = read_spikes(path)
    if len(spikes) != sum(run.summary.discharges):
        raise InputError(
            f"{path.name} has {len(spikes)} discharges and this run had "
            f"{sum(run.summary.discharges)}, so it is incomplete or from another run."
        )
    run.spikes = spikes


def _outputs(run: RunFiles, path: Path) -> None:
    header, *rows = read_text(path).splitlines() or [""]
    names = [name_in(cell) for cell in header.split("\t")[1:]]
    if names and rows:
        try:
            run.outputs = np.loadtxt(rows, usecols=range(len(names) + 1), ndmin=2)
        except ValueError as error:
            raise InputError(f"{path.name} is damaged ({error}).") from error
        run.output_names = names


def _log(run: RunFiles, path: Path) -> None:
    """Every run of a rig appends to one log; this run's part is the one that began with it."""
    if path.stat().st_size > _MAX_LOG_BYTES:
        raise InputError(
            f"{path.name} is over {_MAX_LOG_BYTES >> 20} MB. Give a copy that starts with this run."
        )
    entries = read_log(path)
    try:
        started = datetime.fromisoformat(run.summary.started)
        delays = {
            entry.run: (datetime.fromisoformat(entry.details["utc"]) - started).total_seconds()
            for entry in entries
            if entry.event == "start"
        }
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path.name} has a damaged start time.") from error
    nearest = min(delays, key=lambda number: abs(delays[number]))
    if abs(delays[nearest]) > _SAME_START_S:
        raise InputError(f"{path.name} holds no run that started at {run.summary.started}.")
    own = [entry for entry in entries if entry.run == nearest]
    check_sane([vars(entry) for entry in own], path.name)
    run.log = own
    if isinstance(names := own[0].details.get("names"), dict):  # release 0.1.0 logged none
        run.names = {number: str(name) for number, name in names.items()}
