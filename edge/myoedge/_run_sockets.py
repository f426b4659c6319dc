"""How `myoedge stop` and `myoedge arm` reach a run, and how it is watched: a Unix socket each.

Connecting is the whole request, so there is nothing to parse. The answer is one line. Any local
user may stop or watch a run; only its owner may arm it.
"""

import errno
import os
import select
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

from myobridge.errors import InputError, MyoError
from myoedge._early_stop import VARIABLE, find_sockets, own_folder

LONGEST_ANSWER = 4096
_ANSWER_S = 5.0
_MODES = {"stop": 0o666, "arm": 0o600, "watch": 0o666}


class Request:
    """Someone waiting for an answer."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        connection.setblocking(False)

    @property
    def abandoned(self) -> bool:
        """Askers send nothing, so a readable connection is a closed one."""
        return bool(select.select([self._connection], [], [], 0)[0])

    def answer(self, text: str) -> None:
        with self._connection, suppress(OSError):
            self._connection.send(text.encode(errors="replace") + b"\n")


class RunSockets:
    """The run's end. No call blocks."""

    def __init__(self, *kinds: str) -> None:
        folder = Path(own_folder())
        name = f"{os.getpid()}-{os.urandom(2).hex()}"
        self._paths = {kind: folder / f"{name}.{kind}" for kind in kinds or ("stop", "arm")}
        self._sockets = {kind: socket.socket(socket.AF_UNIX) for kind in self._paths}
        try:
            _prepare(folder)
            for kind in self._paths:
                self._sockets[kind].bind(str(self._paths[kind]))
                self._paths[kind].chmod(_MODES[kind])
                self._sockets[kind].listen()
                self._sockets[kind].setblocking(False)
        except OSError as error:
            self.close()
            raise InputError(
                f"cannot listen for `myoedge stop` in {folder}: {error.strerror or error}. "
                f"Set {VARIABLE} to a short path of your own, for the run and for `myoedge stop`."
            ) from error

    @property
    def reachable(self) -> bool:
        return self._paths["stop"].exists()

    def listener(self, kind: str) -> socket.socket:
        return self._sockets[kind]

    def requests(self, kind: str) -> list[Request]:
        listener = self._sockets[kind]
        waiting = select.select([listener], [], [], 0)[0]
        return [Request(listener.accept()[0])] if waiting else []

    def close(self) -> None:
        for kind, listener in self._sockets.items():
            with suppress(OSError):
                self._paths[kind].unlink()
            listener.close()


def _prepare(folder: Path) -> None:
    with suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o755)
    if folder.lstat().st_uid != os.getuid():
        raise PermissionError(errno.EACCES, "it belongs to another user")
    for _, path in (found for kind in _MODES for found in find_sockets(kind)):
        if Path(path).parent == folder and not _listening(path):
            Path(path).unlink(missing_ok=True)


def _listening(path: str) -> bool:
    """A datagram socket cannot connect, and so asks nothing, but its error tells live from dead."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        return probe.connect_ex(path) not in (errno.ECONNREFUSED, errno.ENOENT)


def _runs(kind: str) -> list[tuple[int, str]]:
    return [(pid, path) for pid, path in find_sockets(kind) if _listening(path)]


def _ask(paths: list[str], timeout_s: float = _ANSWER_S) -> list[str | None]:
    """Every request is made before any answer is awaited, so a frozen run delays no other."""
    with ExitStack() as stack:
        connections = [stack.enter_context(socket.socket(socket.AF_UNIX)) for _ in paths]
        for connection, path in zip(connections, paths, strict=True):
            connection.settimeout(timeout_s)
            connection.connect_ex(path)
        return [_answer(connection) for connection in connections]


def _answer(connection: socket.socket) -> str | None:
    try:
        return connection.recv(LONGEST_ANSWER).decode(errors="replace").strip() or None
    except OSError:
        return None


def ask_all(kind: str, timeout_s: float = _ANSWER_S) -> list[tuple[int, str | None]]:
    runs = _runs(kind)
    answers = _ask([path for _, path in runs], timeout_s)
    return [(pid, answer) for (pid, _), answer in zip(runs, answers, strict=True)]


def stop_all() -> list[tuple[int, str | None]]:
    """Stop and latch stimulation in every run on this machine.

    Returns each run's process id and answer. None means that the run did not confirm. If it is
    only frozen, it sends no pulse, and finds the request when it wakes.
    """
    return ask_all("stop")


def rearm(*, pid: int | None = None) -> str:
    """Arm a run that was started with `--arm`, now or not at all.

    Args:
        pid: The run's process id, needed only if there are several.

    Returns:
        The run's answer.

    Raises:
        InputError: There are several runs and no `pid`.
        MyoError: There is no such run, or it refused or did not answer.
    """
    runs = [run for run in _runs("arm") if pid in (None, run[0])]
    if not runs:
        raise MyoError("no such run. Start `myoedge run` with --rig and --arm.")
    if len(runs) > 1:
        pids = ", ".join(str(run[0]) for run in runs)
        raise InputError(f"there are several runs ({pids}). Choose one with --pid.")
    answer = _ask([runs[0][1]])[0]
    if answer is None:
        raise MyoError(f"run {runs[0][0]} did not answer. Only the user who started it can arm it.")
    if not answer.startswith("armed"):
        raise MyoError(answer)
    return answer
