"""Replace a file whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from myobridge.errors import InputError

StrPath = str | os.PathLike[str]


def check_writable(path: StrPath) -> None:
    """Refuse a destination that cannot be written, before any long work is spent on it."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}. Create it first.")
    if not os.access(path if _is_special(path) else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied. Choose another folder.")


def check_destinations(outputs: Iterable[StrPath | None], inputs: Iterable[StrPath | None]) -> None:
    """As `check_writable`, and refuse to write over an input or twice to one file."""
    taken = {Path(path).resolve(): "an input" for path in inputs if path is not None}
    for path in outputs:
        if path is None:
            continue
        check_writable(path)
        place = Path(path).resolve()
        if place in taken and not _is_special(place):
            raise InputError(f"{path} is also {taken[place]} of this command. Choose another name.")
        taken[place] = "another output"


def sync_folder(folder: StrPath) -> None:
    """Make the names in a folder survive a power cut."""
    if os.name != "posix":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def atomic_write(path: StrPath) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path`, synced, only if the block ends without error."""
    check_writable(path)
    if _is_special(Path(path)):
        with Path(path).open("wb") as file:
            yield file
        return
    path = Path(path).resolve()
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def _is_special(path: Path) -> bool:
    """A device or pipe, such as /dev/stdout, must be written through and never replaced."""
    return path.exists() and not path.is_file()
