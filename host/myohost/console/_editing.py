"""A file of units being edited. Every edit is on the disk before the page hears of it."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain, count, takewhile
from pathlib import Path
from typing import Any

from myobridge.errors import InputError
from myoedge.internal.atomic import StrPath
from myoedge.internal.destinations import check_destinations
from myoedge.internal.file_kinds import UNITS
from myohost._lock import only_one
from myohost._units_signal import files_read, open_units, spike_files, write_discharges
from myohost.console._server import Action, Json, field, serving
from myohost.console._unit_views import describe_signal, describe_unit, list_units
from myohost.decomposition import Decomposition, Editor, Unit, read_units, write_units
from myohost.decomposition.internal import origin_of
from myohost.formats import write_recording

_EXPORTS = {"openhdemg": ".json", "MUedit": ".mat", "BIDS": "_events.tsv"}


@contextmanager
def open_editor(
    path: StrPath,
    *,
    output: StrPath | None = None,
    recording: StrPath | None = None,
    **reading: Any,
) -> Iterator[str]:
    """Serve the editor on loopback, from threads, until the block ends.

    Args:
        path: A units file, or a recording that holds another tool's units. It is never written.
        output: The file that gets each edit; NAME.edited.npz by default. If it holds earlier edits
            of these units, editing goes on from them.
        recording: The units' recording, if it has moved.
        **reading: Options of `read_recording`.

    Yields:
        The page's address, with its token.

    Raises:
        InputError: The units or their recording cannot be read, or `output` holds something else.
    """
    to, moved = (None if each is None else Path(each) for each in (output, recording))
    with (
        closing(Editing(Path(path), to, moved, reading)) as editing,
        serving(_Alone(editing)) as address,
    ):
        yield address


class _Alone:
    home = "editor.html"

    def __init__(self, editing: "Editing") -> None:
        self.actions: dict[str, Action] = {}
        self.slow_actions = {name: getattr(editing, name) for name in Editing.ACTIONS}

    def report(self) -> None:
        """It has none."""

    def tick(self) -> None:
        """Nothing happens unasked."""


class Editing:
    """The page names units by id, so that a second tab's old numbers can do no harm."""

    ACTIONS = ("units", "unit", "edit", "export")

    def __init__(
        self, path: Path, output: Path | None, recording: Path | None, reading: dict[str, Any]
    ) -> None:
        original, self._signal = open_units(path, recording, reading)
        self.path, self._output = path, output or _free_output(path, original)
        check_destinations([(self._output, UNITS)], [path, *files_read(dict(original.reading))])
        earlier = _continuation(self._output, original)
        if earlier is None and self._output.exists():
            raise InputError(
                f"{self._output} holds other units, or other edits. Choose another name."
            )
        start = replace(earlier or original, reading=original.reading)
        self._editor, self._stack = Editor(start, self._signal), ExitStack()
        for unit in start.units[:1]:  # the wrong recording is refused here, and not on the page
            self._editor.source(unit)
        self._stack.enter_context(
            only_one(self._output, f"another editor is writing {self._output}.")
        )

    def close(self) -> None:
        self._stack.close()

    def units(self, request: Json) -> Json:
        signal = describe_signal(self._signal, self._editor.result())
        return {
            "file": self.path.name,
            **signal,
            "units": list_units(self._editor),
            "saved": self._saved(),
        }

    def unit(self, request: Json) -> Json:
        return describe_unit(self._editor, self._find(field(request, "unit", str)), self._signal)

    def edit(self, request: Json) -> Json:
        """An entry for `Editor.replay`, or else undo or redo. The answer shows its unit."""
        editor, before = self._editor, self._editor.result().edits
        name = field(request, "edit", str)
        {"undo": editor.undo, "redo": editor.redo}.get(name, lambda: editor.replay(request))()
        result = editor.result()
        with ThreadPoolExecutor(1) as disk:
            saving = disk.submit(write_units, self._output, result)
            concerned = self._find(max(before, result.edits, key=len)[-1]["unit"])
            answer: Json = {
                "change": editor.change,
                "shown": describe_unit(editor, concerned, self._signal),
                "units": list_units(editor),
            }
        if failure := saving.exception():
            (editor.redo if name == "undo" else editor.undo)()
            raise failure
        return answer | {"saved": self._saved()}

    def export(self, request: Json) -> Json:
        if (ending := _EXPORTS.get(field(request, "format", str))) is None:
            raise InputError(f"the formats are {', '.join(_EXPORTS)}.")
        result, stem = self._editor.result(), self._output.stem
        names = _numbered(self._output, stem, ending)
        path = next(
            n for n in names if not any(map(Path.exists, [n, *spike_files(n, result).values()]))
        )
        if path.suffix == ".tsv":
            return {"change": f"Wrote {', '.join(map(str, write_discharges(path, result)))}."}
        write_recording(path, self._signal, units=result)
        return {"change": f"Wrote {path}."}

    def _find(self, id: str) -> Unit:
        for unit in (*self._editor.units.values(), *self._editor.rejected.values()):
            if unit.id == id:
                return unit
        raise InputError("that unit is gone. Load the page again.")

    def _saved(self) -> str:
        edits = len(self._editor.result().edits)
        saved = (
            f"{edits} edit{'s' * (edits != 1)} saved in" if self._output.exists() else "Edits go to"
        )
        return f"{saved} {self._output.name}"


def _numbered(beside: Path, stem: str, ending: str) -> Iterator[Path]:
    return (beside.with_name(f"{stem}{f'-{n}' * (n > 1)}{ending}") for n in count(1))


def _outputs(path: Path) -> Iterator[Path]:
    return _numbered(path, f"{path.stem}.edited", ".npz")


def _free_output(path: Path, original: Decomposition) -> Path:
    return next(
        each for each in _outputs(path) if not each.exists() or _continuation(each, original)
    )


def _continuation(output: Path, original: Decomposition) -> Decomposition | None:
    """What `output` holds, if that is these very units after further edits."""
    if not UNITS.holds(output):
        return None
    saved = read_units(output)
    follows = saved.edits[: len(original.edits)] == original.edits
    return saved if follows and origin_of(saved) == origin_of(original) else None


def edited_file(path: Path) -> Path | None:
    """The file in which the editor would go on with the units at `path`, if it holds edits."""
    files = takewhile(Path.exists, chain([path], _outputs(path)))
    return _edited_file(path, *(file.stat().st_mtime_ns for file in files))


@lru_cache(2)
def _edited_file(path: Path, *changed_ns: int) -> Path | None:
    with suppress(InputError):
        if len(changed_ns) > 1 and (output := _free_output(path, read_units(path))).exists():
            return output if read_units(output).edits else None
    return None
