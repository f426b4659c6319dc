"""`myohost edit`."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from myobridge.errors import InputError
from myoedge.internal.destinations import check_destinations
from myoedge.internal.file_kinds import SPIKES, UNITS
from myohost.commands._options import recording_options
from myohost.commands._units import write_and_show

if TYPE_CHECKING:
    from myohost.decomposition import Decomposition, Editor

_FILE = click.Path(path_type=Path)

# Each edit's arguments. It is the `Editor` method of the same name.
_EDITS = {
    "add": "UNIT SECONDS[,SECONDS...]",
    "remove": "UNIT SECONDS[,SECONDS...]",
    "add-missed": "UNIT",
    "remove-outliers": "UNIT",
    "refit": "UNIT",
    "split": "UNIT",
    "merge": "UNIT OTHER",
    "delete": "UNIT",
    "accept": "REJECTED",
}


@click.command()
@click.argument("path", metavar="UNITS.npz", type=_FILE)
@click.argument("words", metavar="[EDIT...]", nargs=-1)
@click.option(
    "-o",
    "--output",
    type=_FILE,
    metavar="NEW.npz",
    help="File to write.  [with --view: UNITS.edited.npz]",
)
@click.option("--view", is_flag=True, help="Edit by eye, in a browser.")
@click.option("--no-browser", is_flag=True, help="With --view: only print the page's address.")
@click.option(
    "--replay",
    type=_FILE,
    metavar="EDITED.npz",
    help="First make the edits that this file records.",
)
@click.option("--spikes", type=_FILE, metavar="S.tsv", help="Also write the discharges.")
@click.option("--recording", type=_FILE, metavar="REC", help="The recording, if it has moved.")
@recording_options
def command(
    path: Path,
    words: tuple[str, ...],
    output: Path | None,
    view: bool,
    no_browser: bool,
    replay: Path | None,
    spikes: Path | None,
    recording: Path | None,
    reading: dict[str, Any],
) -> None:
    """Correct motor units, and write them to a new file.

    Edits run in the order given. Name a unit by its number, which it keeps until the last edit is
    done, or by its id. UNITS may also be a file of MUedit, DEMUSE, OTBiolab or openhdemg.

    \b
      add UNIT SECONDS,...     add discharges at these times, as the editor shows them
      remove UNIT SECONDS,...  remove the discharges at these times
      add-missed UNIT          fill long intervals with lower peaks
      remove-outliers UNIT     remove discharges that are too low or too close
      refit UNIT               fit the filter again and take its peaks
      split UNIT               part a train that holds two units
      merge UNIT OTHER         join two trains of one unit
      delete UNIT              reject a unit
      accept REJECTED          take back a rejected candidate

    \b
    Example:
      myohost edit units.npz remove-outliers 3 add-missed 3 delete 7 -o edited.npz
    """
    if view and (words or replay or spikes):
        raise click.UsageError("--view goes with no edits, --replay or --spikes. Leave one out.")
    if view:
        from myohost.commands._browser import show_until_stopped
        from myohost.console import open_editor

        with open_editor(path, output=output, recording=recording, **reading) as address:
            click.echo("Each edit is saved at once. Ctrl-C ends the editor.", err=True)
            return show_until_stopped(address, browser=not no_browser)
    if output is None or not (words or replay):
        raise click.UsageError("give edits and -o NEW.npz, or else --view.")
    from myohost._units_signal import files_read, open_units
    from myohost.decomposition import Editor

    edits = _parse(list(words))
    original, signal = open_units(path, recording, reading)
    inputs = [path, replay, *files_read(dict(original.reading))]
    check_destinations([(output, UNITS), (spikes, SPIKES)], inputs)
    editor = Editor(original, signal)
    steps = [(str(e.get("edit")), partial(editor.replay, e)) for e in _recorded(replay, original)]
    steps += [(name, partial(_apply, editor, name, each, original.fs)) for name, each in edits]
    for name, step in steps:
        try:
            step()
        except InputError as error:
            raise InputError(f"{path}: {name}: {error} Nothing was written.") from error
        click.echo(f"{name}: {editor.change}", err=True)
    _spare(output, editor.result())
    return write_and_show(editor.result(), output, spikes)


def _spare(output: Path, result: "Decomposition") -> None:
    """Edits that were made by eye in `output` cannot be typed again, so they are never replaced."""
    from myohost._lock import lock_of, only_one
    from myohost.decomposition import read_units

    if not (lock_of(output).exists() and output.exists()):
        return
    with only_one(output, f"an editor is writing {output}."):
        if result.edits[: len(edits := read_units(output).edits)] != edits:
            raise InputError(
                f"{output} holds {len(edits)} edits from the editor. Choose another name."
            )


def _recorded(path: Path | None, original: "Decomposition") -> Sequence[Mapping[str, Any]]:
    """The edits of the file at `path` that `original` has not had."""
    from myohost.decomposition import read_units

    edits = read_units(path).edits if path else ()
    if path and not edits:
        raise InputError(f"{path} records no edits. Give a file that `myohost edit` wrote.")
    had = len(original.edits)
    return edits[had:] if edits[:had] == original.edits else edits


def _unit(word: str) -> int | str:
    return word if re.fullmatch(r"[a-z][a-z2-7]{5}", word) else int(word)


def _parse(words: list[str]) -> list[tuple[str, list[Any]]]:
    edits = []
    while words:
        name = words.pop(0)
        if name not in _EDITS:
            raise InputError(f"{name!r} is not an edit. The edits are {', '.join(_EDITS)}.")
        try:
            arguments = [
                _seconds(words.pop(0)) if kind.startswith("SECONDS") else _unit(words.pop(0))
                for kind in _EDITS[name].split()
            ]
        except (IndexError, ValueError):
            raise InputError(f"write this edit as: {name} {_EDITS[name]}") from None
        edits.append((name, arguments))
    return edits


def _seconds(word: str) -> list[float]:
    times = [float(part) for part in word.split(",")]
    if not all(math.fabs(time) < 1e9 for time in times):
        raise ValueError(word)
    return times


def _apply(editor: "Editor", name: str, arguments: list[Any], fs: float) -> None:
    def resolved(argument: Any) -> Any:
        if isinstance(argument, str):
            return editor.number_of(argument, rejected=name == "accept")
        return [round(s * fs) for s in argument] if isinstance(argument, list) else argument

    getattr(editor, name.replace("-", "_"))(*map(resolved, arguments))
