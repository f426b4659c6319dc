"""Keeping a second process from the files that a page is writing."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from myobridge.errors import InputError
from myobridge.system import ON_LINUX


def lock_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.lock")


@contextmanager
def only_one(path: Path, refusal: str) -> Iterator[None]:
    """The lock is a hidden file beside `path`, and dies with the process.

    Only Linux locks it. The file stays, and so also tells that a page wrote `path`.
    """
    with lock_of(path).open("ab") as file:
        if ON_LINUX:
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{refusal} Use that one, or end it first.") from None
        yield
