"""The kinds of file that commands write or depend on, and how to know each by its content."""

import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

SLOT_NAMES = ("slot-a", "slot-b")
SLOT_MAGIC = b"MYOSLOT\n"
UPDATES_MAGIC = b"MYOUPD\r\n"
# The members that tell our two kinds of .npz apart, and hold their versions.
VERSION_KEY, UNITS_KEY = "format_version", "units_version"

_HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class Kind:
    """A kind of file.

    Attributes:
        name: As in "x is a bundle".
        holds: Whether an existing file is one.
        measured: It may be the only copy of an observation, which no command could make again.
    """

    name: str
    holds: Callable[[Path], bool]
    measured: bool = False


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _begins(pattern: bytes) -> Callable[[Path], bool]:
    return lambda path: bool(re.match(pattern, _head(path)))


def _has_arrays(path: Path, *names: str) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return {f"{name}.npy" for name in names} <= set(archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def _is_recording(path: Path) -> bool:
    """The formats that the project writes. A vendor's file is kept as any unknown file is."""
    marks = (b"MYOREC\r\n", b"\xffBIOSEMI", b"MATLAB")
    return _head(path).startswith(marks) or _has_arrays(path, "emg")


def _is_outputs(path: Path) -> bool:
    """A recording saved as text may begin with `sample` too, but has a row for every one."""
    header, *rows = _head(path).split(b"\n")[:-1] or [b""]
    samples = [row.partition(b"\t")[0] for row in rows[:2]]
    if not header.startswith(b"sample\t") or not all(map(bytes.isdigit, samples)):
        return False
    return len(samples) < 2 or float(samples[1]) > float(samples[0]) + 1


def _is_slot(path: Path) -> bool:
    """The name is enough: a slot that is damaged or missing is still its store's."""
    return path.name.lower() in SLOT_NAMES or (
        path.is_file() and _head(path).startswith(SLOT_MAGIC)
    )


SLOT = Kind("a slot of a store", _is_slot)
RECORDING = Kind("a recording", _is_recording, measured=True)
SIMULATION = Kind(
    "a simulated recording", lambda path: _has_arrays(path, "emg", "true_spikes", VERSION_KEY)
)
EVENTS = Kind("a table of events", _begins(rb"onset\tduration\ttrial_type"), measured=True)
UNITS = Kind("a units file", lambda path: path.is_file() and _has_arrays(path, UNITS_KEY))
BUNDLE = Kind("a bundle", _begins(rb"MYOB"))
SPIKES = Kind("a table of discharges", _begins(rb"onset\tduration\tsample\tunit_id\r?\n"))
OUTPUTS = Kind("a table of outputs", _is_outputs)
UPDATES = Kind(
    "a run's filter updates", lambda path: path.is_file() and _head(path).startswith(UPDATES_MAGIC)
)
RUN_SUMMARY = Kind("a run summary", _begins(rb'\{\s*"format": "myoedge-run"'))
TRAINING_SUMMARY = Kind("a training summary", _begins(rb'\{\s*"format": "myoedge training'))
REPORT = Kind("a report", _begins(rb"(?s)<!DOCTYPE html>.* myoedge report</title>"))
C_ARRAY = Kind("a bundle as C source", _begins(rb"/\* A myoedge bundle"))
TOML = Kind("a rig or session file", lambda path: path.suffix.lower() == ".toml")

KNOWN = (
    *(SLOT, RECORDING, EVENTS, UNITS, BUNDLE, SPIKES, OUTPUTS),
    *(RUN_SUMMARY, TRAINING_SUMMARY, REPORT, C_ARRAY, UPDATES),
    Kind("a stimulation log", _begins(rb'\{"time_s":')),
    TOML,
)
