"""One TCP connection to a device, whichever side calls."""

import errno
import os
import re
import select
import socket
import time
from typing import Any

from myobridge._ports import Absent, Disconnected
from myobridge._wire import Wire
from myobridge.errors import InputError

_ADDRESS = re.compile(r"(?:\[([^\]]+)\]|([^:\[\]]+))(?::([0-9]{1,5}))?")
_CALL_S = 3.0


class Connection:
    """A `Port` over a socket."""

    def __init__(self, connected: socket.socket, wire: Wire) -> None:
        connected.setblocking(True)
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket, self._wire = connected, wire
        self._used_s = time.monotonic()

    @property
    def silent_s(self) -> float:
        """Since the last byte in either direction, so that an answer gets its full time."""
        return time.monotonic() - self._used_s

    def read(self, timeout_s: float) -> bytes:
        if not select.select([self._socket], [], [], max(timeout_s, 0.0))[0]:
            return b""
        try:
            data = self._socket.recv(1 << 18)
        except OSError as error:
            raise self._gone() from error
        if not data:
            raise self._gone()
        self._used_s = time.monotonic()
        return data

    def write(self, data: bytes) -> None:
        try:
            self._socket.sendall(data)
        except OSError as error:
            raise self._gone() from error
        self._used_s = time.monotonic()

    def fileno(self) -> int:
        return self._socket.fileno()

    def note_use(self) -> None:
        """Bytes have just been read from the descriptor itself."""
        self._used_s = time.monotonic()

    def close(self) -> None:
        self._socket.close()

    def _gone(self) -> Disconnected:
        return Disconnected(
            f"{self._wire}: the connection was closed. Check the amplifier's power and network."
        )


class Endpoint:
    """Makes connections on the wire's address, by listening there or by calling it."""

    def __init__(self, wire: Wire, default_port: int, *, listens: bool) -> None:
        match = _ADDRESS.fullmatch(wire.address)
        if match is None or not 0 < int(match[3] or default_port) < 65536:
            raise InputError(
                f"{wire}: the address must be HOST or HOST:PORT, with a port of 1-65535."
            )
        self._wire, self._listens = wire, listens
        self._host, self._port = match[1] or match[2], int(match[3] or default_port)
        self._socket: socket.socket | None = None
        self._called_s = 0.0

    def open(self, timeout_s: float) -> Connection:
        """Raises `Absent` after `timeout_s`; a call that is under way goes on."""
        connected = self._accept(timeout_s) if self._listens else self._call(timeout_s)
        return Connection(connected, self._wire)

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket = None

    def _accept(self, timeout_s: float) -> socket.socket:
        if self._socket is None:
            self._socket = self._listen()
        self._socket.settimeout(timeout_s)
        try:
            return self._socket.accept()[0]
        except OSError:
            raise Absent(
                f"{self._wire}: no amplifier has called port {self._port}. Switch it on, join its "
                "network, give it this machine's address, and open that port in the firewall."
            ) from None

    def _listen(self) -> socket.socket:
        family, address = self._resolve()
        try:
            return socket.create_server(address, family=family)
        except OSError as error:
            if error.errno == errno.EADDRNOTAVAIL:
                raise Absent(
                    f"{self._wire}: {self._host} is not an address of this machine. The other end "
                    "calls this one, so join its network and give this machine's address there."
                ) from error
            cause = os.strerror(error.errno or 0)
            raise InputError(
                f"{self._wire}: cannot listen on port {self._port}: {cause}. "
                "Close the program that holds it, such as OT BioLab, or choose another port."
            ) from error

    def _call(self, timeout_s: float) -> socket.socket:
        if self._socket is None:
            family, address = self._resolve()
            self._socket = socket.socket(family)
            self._socket.setblocking(False)
            self._socket.connect_ex(address)
            self._called_s = time.monotonic()
        calling = [self._socket]
        if any(select.select([], calling, calling, timeout_s)):
            if _has_peer(self._socket):
                self._socket = None
                return calling[0]
            self.close()
        elif time.monotonic() - self._called_s > _CALL_S:
            self.close()
        raise Absent(
            f"{self._wire}: nothing answers on port {self._port}. Check the address, the cable and "
            "the amplifier's power, and close OT BioLab."
        )

    def _resolve(self) -> tuple[socket.AddressFamily, Any]:
        try:
            found = socket.getaddrinfo(self._host, self._port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            raise Absent(
                f"{self._wire}: the name {self._host} is unknown. Give an IP address."
            ) from error
        family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return family, address


def _has_peer(calling: socket.socket) -> bool:
    """Repeated calls to a free local port sooner or later get that port, and reach themselves."""
    try:
        return calling.getpeername() != calling.getsockname()
    except OSError:
        return False
