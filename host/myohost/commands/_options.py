"""Options that several commands share."""

import functools
from collections.abc import Callable
from typing import Any

import click

_READING: dict[str, tuple[str, dict[str, Any], str]] = {
    "fs": ("--fs", {"type": float, "metavar": "HZ"}, "Sampling rate, if the file lacks it."),
    "channels": (
        "--channels",
        {"metavar": "LIST"},
        "EMG channels to read, by number from 0 or by name: 0-31,40.",
    ),
    "start_s": ("--start", {"type": float, "metavar": "S"}, "Start this far into the file."),
    "stop_s": ("--stop", {"type": float, "metavar": "S"}, "Stop this far into the file."),
    "unit": (
        "--unit",
        {"metavar": "UNIT"},
        "Unit of the file's values: V, mV, uV, or the microvolts in a count.",
    ),
    "signal": (
        "--signal",
        {"metavar": "NAME"},
        "Variable or stream with the EMG, if the file has several.",
    ),
    "target": ("--target", {"metavar": "LIST"}, "Channels that hold the force or other target."),
    "grid": ("--grid", {"metavar": "GRID"}, "Electrode layout: GR08MM1305, 8x8 or 8x8@10 (mm)."),
    "samples_in": (
        "--samples-in",
        {"type": click.Choice(["rows", "columns"])},
        "Which way an array lies, if its shape leaves doubt.",
    ),
}


def recording_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add --fs, --channels, --start, --stop and the rest to a command.

    The command gets those that were given as one argument, `reading`, to be used as
    `read_recording(path, **reading)`.
    """

    @functools.wraps(function)
    def gather(*arguments: Any, **options: Any) -> Any:
        given = {name: options.pop(name) for name in _READING}
        reading = {name: value for name, value in given.items() if value is not None}
        return function(*arguments, reading=reading, **options)

    command: Callable[..., Any] = gather
    for name, (flag, settings, text) in reversed(_READING.items()):
        command = click.option(flag, name, help=text, **settings)(command)
    return command


def reading_flags(reading: dict[str, Any]) -> list[str]:
    """The words of a command line that gives `reading`."""
    return [word for name, value in reading.items() for word in (_READING[name][0], str(value))]
