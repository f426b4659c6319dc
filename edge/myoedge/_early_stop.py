"""Finding the runs' sockets, and stopping the runs before the program has finished loading.

Importing click, socket and pathlib takes several times as long as starting Python, so this module
uses none of them.
"""

import _socket
import os
import stat

VARIABLE = "MYOEDGE_RUN_DIR"
# Not TMPDIR or XDG_RUNTIME_DIR: a service and a login shell disagree about those.
_SHARED = "/tmp"


def own_folder() -> str:
    return os.environ.get(VARIABLE) or f"{_SHARED}/myoedge-{os.getuid()}"


def find_sockets(kind: str) -> list[tuple[int, str]]:
    """The process id and path of every user's sockets of a kind, dead or alive."""
    folders = [f"{_SHARED}/{name}" for name in _names(_SHARED) if name.startswith("myoedge-")]
    return [
        (int(name.partition("-")[0]), f"{folder}/{name}")
        for folder in ([own_folder()] if os.environ.get(VARIABLE) else folders)
        for name in _names(folder)
        if name.endswith(f".{kind}")
        and name.partition("-")[0].isdecimal()
        and _is_socket(f"{folder}/{name}")
    ]


def stop_early() -> None:
    """Ask every run to stop. The command proper asks again, and reports the answers."""
    for _, path in find_sockets("stop"):
        connection = _socket.socket(_socket.AF_UNIX)
        connection.setblocking(False)
        connection.connect_ex(path)
        connection.close()


def _names(folder: str) -> list[str]:
    try:
        return sorted(os.listdir(folder))  # noqa: PTH208
    except OSError:
        return []


def _is_socket(path: str) -> bool:
    try:
        return stat.S_ISSOCK(os.lstat(path).st_mode)
    except OSError:
        return False
