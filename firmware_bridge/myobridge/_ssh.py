"""A `myoedge` command on the board, started by the system's ssh, as a port."""

import os
import queue
import shlex
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO

from myobridge._ports import Disconnected
from myobridge.errors import InputError

COMMAND_NOT_FOUND = 127


class SshPort:
    """ssh keeps the terminal for its prompts, and for its errors unless `errors` takes them.

    Attributes:
        status: Of ssh, once `read` or `write` has raised `Disconnected`.
    """

    def __init__(self, host: str, words: list[str], errors: IO[bytes] | None = None) -> None:
        self.name, self.status = f"ssh:{host}", 0
        check_host(host)
        try:
            self._ssh = subprocess.Popen(
                ["ssh", host, " ".join(map(_shell_word, words))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                bufsize=0,
            )
        except FileNotFoundError as error:
            raise InputError(
                f"{self.name}: there is no `ssh` program. Install OpenSSH, or use serial:PATH."
            ) from error
        # Windows cannot wait on a pipe with a timeout.
        self._received: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def read(self, timeout_s: float) -> bytes:
        try:
            data = self._received.get(timeout=timeout_s)
        except queue.Empty:
            return b""
        if not data:
            raise self._ended()
        return data

    def write(self, data: bytes) -> None:
        assert self._ssh.stdin is not None
        try:
            self._ssh.stdin.write(data)
        except OSError as error:
            raise self._ended() from error

    def close(self) -> None:
        assert self._ssh.stdin is not None
        with suppress(OSError):
            self._ssh.stdin.close()
        try:
            self._ssh.wait(2.0)
        except subprocess.TimeoutExpired:
            self._ssh.kill()
            self._ssh.wait()

    def explain_end(self) -> str:
        return f"ssh ended with status {self.status}."

    def _listen(self) -> None:
        assert self._ssh.stdout is not None
        with self._ssh.stdout as output:
            while data := output.read(1 << 16):
                self._received.put(data)
        self._received.put(b"")

    def _ended(self) -> Disconnected:
        self.close()
        self.status = self._ssh.returncode
        return Disconnected(f"{self.name}: {self.explain_end()}")


class StandardStreams:
    """The board's end of an ssh session. `read` waits for as long as it takes."""

    def read(self, timeout_s: float) -> bytes:
        data = os.read(sys.stdin.fileno(), 1 << 16)
        if not data:
            raise Disconnected("standard input has ended")
        return data

    def write(self, data: bytes) -> None:
        while data:
            data = data[os.write(sys.stdout.fileno(), data) :]

    def close(self) -> None:
        """They belong to the process."""


def check_host(host: str) -> None:
    if not host or host.startswith("-") or not host.isprintable() or " " in host:
        raise InputError(
            f"{f'ssh:{host}'!r} does not name a host. Write ssh:HOST or ssh:USER@HOST, and put "
            "ports and keys in ~/.ssh/config."
        )


def _shell_word(word: str) -> str:
    """Quote a word for the board's shell, which is left to expand a leading `~/`."""
    return "~/" + shlex.quote(word[2:]) if word.startswith("~/") else shlex.quote(word)
