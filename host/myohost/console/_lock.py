"""Keeping a second process from the files that a page is writing."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from myobridge.errors import InputError
from myobridge.system import ON_LINUX


@contextmanager
def only_one(path: Path, refusal: str) -> Iterator[None]:
    """The lock is a hidden file beside `path`, and dies with the process. Only Linux has it."""
    if not ON_LINUX:
        yield
        return
    import fcntl

    with path.with_name(f".{path.name}.lock").open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{refusal} Use that one, or end it first.") from None
        yield
