"""The device's end of a serial port that exists only in software."""

import os
import select
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from myobridge.errors import InputError
from myobridge.system import ON_LINUX

_POLL_S = 0.005


def is_abandoned(link: Path) -> bool:
    """Whether a killed emulator left `link` behind. It may now lead to anyone's terminal."""
    if not ON_LINUX:
        return False
    import fcntl

    with suppress(OSError, ValueError), _lock_beside(link).open("rb") as lock:
        fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        return lock.read() == _identity(link)
    return False


def is_emulated(link: Path) -> bool:
    """Whether `link` leads to a `PseudoTerminal`."""
    with suppress(OSError, ValueError):
        return _lock_beside(link).read_bytes() == _identity(link)
    return False


def _lock_beside(link: Path) -> Path:
    return link.with_name(f".{link.name}.lock")


def _identity(link: Path) -> bytes:
    """Tells a link from a later one of the same name, which some other program may have made."""
    facts = link.lstat()
    return f"{facts.st_ino} {facts.st_ctime_ns}".encode()


class PseudoTerminal:
    """A driver opens `path` as a serial port; an emulator reads and writes here.

    With `link`, `path` is a symbolic link of that name, which lasts until `close`. As on a cable,
    drivers may come and go, and what is written while none is there is lost.
    """

    def __init__(self, link: str | os.PathLike[str] | None = None) -> None:
        if not ON_LINUX:  # those of macOS cannot be polled, and take no high baud rate
            raise InputError("emulated serial ports need Linux. Use a pair of real ones.")
        import tty

        self._link = ExitStack()
        self._master, slave = os.openpty()
        self.path = self._device = os.ttyname(slave)
        tty.setraw(slave)
        os.close(slave)
        os.set_blocking(self._master, False)
        if link is not None:
            self._make_link(Path(link))

    @property
    def connected(self) -> bool:
        """Whether a driver has the port open."""
        return not self._poll(0, 0.0) & (select.POLLHUP | select.POLLNVAL)

    def read(self, timeout_s: float) -> bytes:
        """All that has arrived, as soon as there is any; empty after `timeout_s`."""
        deadline = time.monotonic() + timeout_s
        while True:
            if self._poll(select.POLLIN, deadline - time.monotonic()) & select.POLLIN:
                with suppress(OSError):
                    return os.read(self._master, 1 << 16)
            left_s = deadline - time.monotonic()
            if left_s <= 0:
                return b""
            time.sleep(min(left_s, _POLL_S))  # without a driver, poll returns at once

    def write(self, data: bytes) -> None:
        """Blocks while a driver has the port open and does not read."""
        rest = memoryview(data)
        while rest and not self._poll(select.POLLOUT, 1.0) & (select.POLLHUP | select.POLLNVAL):
            with suppress(BlockingIOError):
                rest = rest[os.write(self._master, rest) :]

    def forget_speed(self) -> None:
        """Let the next driver ask for parity too. Call it once the present one has spoken.

        A pseudo-terminal drops parity, and settings of which none takes effect are refused.
        """
        import termios

        mode = termios.tcgetattr(self._master)
        mode[4] = mode[5] = termios.B50
        termios.tcsetattr(self._master, termios.TCSANOW, mode)

    def drain(self, timeout_s: float) -> None:
        """Wait until the driver has read everything, because `close` drops what it has not."""
        deadline = time.monotonic() + timeout_s
        quiet = 0
        while quiet < 2 and self.connected and time.monotonic() < deadline:
            quiet = 0 if self._has_unread() else quiet + 1
            time.sleep(_POLL_S)

    def close(self) -> None:
        """To the driver this is a pulled cable."""
        if self._master < 0:
            return
        self._link.close()
        master, self._master = self._master, -1
        os.close(master)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _make_link(self, link: Path) -> None:
        """The lock beside the link dies with this process, which is how `is_abandoned` tells."""
        import fcntl

        try:
            if is_abandoned(link) or (link.is_symlink() and not link.exists()):
                link.unlink()
            link.symlink_to(self._device)
            self._link.callback(self._remove_link, link.absolute())
            _lock_beside(link).unlink(missing_ok=True)
            lock = self._link.enter_context(_lock_beside(link).open("xb", buffering=0))
            fcntl.flock(lock, fcntl.LOCK_EX)
            lock.write(_identity(link))
        except OSError as error:
            self.close()
            raise InputError(
                f"cannot make the port {link}: {error.strerror}. "
                "Give a new name in a folder that you can write to."
            ) from error
        self.path = os.fspath(link)

    def _remove_link(self, link: Path) -> None:
        with suppress(OSError):
            if link.readlink() == Path(self._device):
                link.unlink()
                _lock_beside(link).unlink()

    def _poll(self, events: int, timeout_s: float) -> int:
        if self._master < 0:
            return select.POLLNVAL
        poller = select.poll()
        poller.register(self._master, events)
        ready = poller.poll(1000 * min(max(timeout_s, 0.0), 1e6))
        return ready[0][1] if ready else 0

    def _has_unread(self) -> bool:
        slave = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            return bool(select.select([slave], [], [], 0)[0])
        finally:
            os.close(slave)
