"""One page for any of a decomposition, a bundle and a run."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from myobridge.errors import InputError
from myoedge.internal.atomic import StrPath, atomic_write
from myoedge.internal.destinations import check_destinations
from myoedge.internal.file_kinds import REPORT, UNITS
from myohost._progress import Progress, no_progress
from myohost.decomposition import Decomposition, read_units
from myohost.recording import Recording
from myohost.report._decomposition_part import decomposition_part
from myohost.report._page import Part, render
from myohost.report._run_part import run_part

if TYPE_CHECKING:
    from myohost.training import Session


def write_report(
    path: StrPath,
    results: StrPath | Decomposition | Sequence[StrPath | Decomposition],
    *,
    recording: Recording | None = None,
    check: "bool | Session" = True,
    progress: Progress = no_progress,
) -> list[str]:
    """Write one HTML page that needs no other file, and return its verdicts.

    Args:
        path: The page to write.
        results: Each is a decomposition or its `.npz`, a `.myob` bundle (with its training
            summary beside it), or the `.json` summary of a run.
        recording: Adds signal quality and pulse trains. For a decomposition it is the one that
            was decomposed; a bundle is run on it.
        check: Whether a bundle is scored on `recording`, if that is labelled and new to it. Its
            verdict then rests on `myohost.checking.check_bundle`. A `myohost.training.Session` is
            scored in the recording's place.
        progress: Gets the stage's name and the share of it that is done, from 0 to 1.

    Returns:
        A line for each result, with its name and its verdict's headline.

    Raises:
        InputError: A result is missing or of no known kind, or `path` may not be replaced.
    """
    listed = [results] if isinstance(results, str) or not isinstance(results, Sequence) else results
    items = [item if isinstance(item, Decomposition) else _resolve(Path(item)) for item in listed]
    if not items:
        raise InputError("a report needs a result: a units file, a bundle or a run summary.")
    paths = [item for item in items if isinstance(item, Path)]
    check_destinations([(path, REPORT)], paths)
    bundles = [item for item in paths if _kind(item) == "bundle"]
    digests = {item.name: hashlib.sha256(item.read_bytes()).hexdigest() for item in bundles}
    parts = []
    for done, item in enumerate(items):
        progress("Drawing the report", done / len(items))
        parts.append(_part(item, recording, check, digests))
    with atomic_write(path) as file:
        file.write(render(parts).encode())
    return [f"{part.name}: {part.verdict.headline}." for part in parts]


def _resolve(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    if path.name.endswith(".training.json"):
        return _resolve(path.with_name(path.name.removesuffix(".training.json") + ".myob"))
    return path


def _kind(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(64)
    if path.suffix.lower() == ".myob" or head.startswith(b"MYOB"):
        return "bundle"
    if UNITS.holds(path):
        return "units"
    if path.suffix.lower() == ".json" or head.lstrip().startswith(b"{"):
        return "run"
    raise InputError(
        f"{path} is no result. Give a units file from `myohost decompose`, a bundle from "
        "`myohost train`, or a summary from `myoedge run --summary`."
    )


def _part(
    item: Path | Decomposition,
    recording: Recording | None,
    check: "bool | Session",
    digests: dict[str, str],
) -> Part:
    if isinstance(item, Decomposition):
        return decomposition_part(item.source, item, recording)
    if _kind(item) == "units":
        return decomposition_part(item.name, read_units(item), recording)
    try:
        if _kind(item) == "run":
            return run_part(item, digests)
        from myohost.report._training_part import training_part  # brings in scikit-learn

        return training_part(item, recording, check)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:  # JSON of the wrong shape
        raise InputError(
            f"{item}, or a file that goes with it, is damaged ({error!r}). Copy them again."
        ) from error
