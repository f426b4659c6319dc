"""The stimulation log: one JSON object a line, only ever appended to."""

import json
import os
import queue
import stat
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from myobridge.errors import InputError
from myobridge.system import ON_LINUX
from myoedge.internal.atomic import StrPath
from myoedge.internal.process import start_helper
from myoedge.stimulation._status import is_deliberate

VERSION = 1
_OPENING = b'{"time_s":'
_SYNC_EVERY_S = 1.0
_STUCK_S = 5.0


@dataclass(frozen=True)
class LogEntry:
    """One line of a log.

    Attributes:
        run: Counts the runs in the file, from 0.
        time_s: Since the start of the run.
        sample: How far the stream had come, lost samples included.
        event: start, caution, state, withheld, fault, refusal, pulse, rest, command or end; in
            calibration also train and mark. A line that cannot be read, such as one cut short by
            a power failure, is `damaged`.
        details: The event's other fields.
    """

    run: int
    time_s: float
    sample: int
    event: str
    details: dict[str, Any]

    @property
    def deliberate(self) -> bool:
        """Whether its `cause` is a stop that someone asked for, and not something gone wrong."""
        return is_deliberate(self.details.get("cause"), str(self.details.get("detail")))


def read_log(path: StrPath) -> list[LogEntry]:
    """Every entry of the stimulation log at `path`, in order.

    Raises:
        InputError: The file holds no run, or one of another version.
        OSError: It cannot be read.
    """
    entries: list[LogEntry] = []
    last = LogEntry(-1, 0.0, 0, "", {})
    for number, line in enumerate(Path(path).read_bytes().splitlines(), 1):
        try:
            details = dict(json.loads(line))
            when = float(details.pop("time_s")), int(details.pop("sample"))
            event = str(details.pop("event"))
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            when, event, details = (last.time_s, last.sample), "damaged", {"line": number}
        if event == "start" and details.get("version") != VERSION:
            raise InputError(
                f"{path}, line {number}: the log has version {details.get('version')!r}, and this "
                f"myoedge reads version {VERSION}. Upgrade myoedge."
            )
        last = LogEntry(last.run + (event == "start"), *when, event, details)
        if last.run >= 0:
            entries.append(last)
    if not entries:
        raise InputError(f"{path} is not a stimulation log. Give the RIG.log.jsonl of a run.")
    return entries


class LogWriter:
    """Writes in a thread, so that a slow disk delays no pulse and no stop."""

    def __init__(self, path: StrPath) -> None:
        self._path = path
        self._descriptor = _open(path)
        self._entries: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._error: str | None = None
        self._alive_s = time.monotonic()
        self._thread = start_helper(self._run)

    @property
    def problem(self) -> str | None:
        """Why entries are not reaching the disk; after `close`, why some never did."""
        silent = self._thread.is_alive() and time.monotonic() - self._alive_s > _STUCK_S
        return self._error or (self._stuck() if silent else None)

    def _stuck(self) -> str:
        return f"{self._path} has taken nothing for {_STUCK_S:g} s"

    def add(self, time_s: float, sample: int, event: str, details: dict[str, Any]) -> None:
        if self._error is None:
            self._entries.put(
                {"time_s": round(time_s, 6), "sample": sample, "event": event, **details}
            )

    def close(self) -> None:
        self._entries.put(None)
        self._thread.join(_STUCK_S)
        if self._thread.is_alive():
            self._error = self._error or self._stuck()

    def _run(self) -> None:
        try:
            self._copy_entries()
        except Exception as error:
            cause = getattr(error, "strerror", None) or repr(error)
            self._error = f"cannot write {self._path}: {cause}"
        finally:
            os.close(self._descriptor)

    def _copy_entries(self) -> None:
        synced_s, unsynced = 0.0, False
        while True:
            self._alive_s = time.monotonic()
            if unsynced and self._alive_s - synced_s >= _SYNC_EVERY_S:
                os.fsync(self._descriptor)
                synced_s, unsynced = time.monotonic(), False
            try:
                entry = self._entries.get(timeout=_SYNC_EVERY_S / 2)
            except queue.Empty:
                continue
            if entry is None:
                os.fsync(self._descriptor)
                return
            line = json.dumps(entry, separators=(",", ":"), default=str).encode() + b"\n"
            while line:
                line = line[os.write(self._descriptor, line) :]
            unsynced = True


def _open(path: StrPath) -> int:
    remedy = 'Name another file in the rig, with log = "PATH".'
    try:
        own = getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)  # POSIX's, and Windows'
        descriptor = os.open(path, os.O_RDWR | os.O_APPEND | os.O_CREAT | own, 0o644)
    except OSError as error:
        raise InputError(f"cannot open the log {path}: {error.strerror}. {remedy}") from error
    try:
        facts = os.fstat(descriptor)
        regular = stat.S_ISREG(facts.st_mode)
        if not regular or not _OPENING.startswith(os.read(descriptor, len(_OPENING))):
            raise InputError(f"{path} exists and is not a stimulation log. {remedy}")
        if ON_LINUX:  # elsewhere no run can arm
            _lock(descriptor, path)
        os.lseek(descriptor, max(facts.st_size - 1, 0), os.SEEK_SET)
        if os.read(descriptor, 1) not in (b"", b"\n"):
            os.write(descriptor, b"\n")
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor


def _lock(descriptor: int, path: StrPath) -> None:
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"another run is writing {path}. End that run first.") from None
