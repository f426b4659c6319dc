"""Frames of ScienceMode 2 (RehaStim2) and of ScienceMode 3 and 4 (RehaMove3, P24).

A frame is F0, a header of escaped bytes, an escaped payload and 0F. An escaped header byte may
itself be F0 or 0F, so headers are matched by position. A payload holds neither.
"""

import binascii
import re
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

_SPECIAL = b"\xf0\x0f\x81"
_LONGEST_FRAME = 1200


class Packet(NamedTuple):
    number: int
    command: int
    data: bytes = b""
    intact: bool = True
    """False if its length or checksum was wrong."""


def _escape(plain: bytes, special: bytes) -> bytes:
    return b"".join(bytes([0x81, byte ^ 0x55] if byte in special else [byte]) for byte in plain)


def _unescape(escaped: bytes) -> bytes:
    return re.sub(rb"(?s)\x81(.)", lambda pair: bytes([pair[1][0] ^ 0x55]), escaped)


class Framing(ABC):
    """Encodes packets, and finds them in a stream that arrives in pieces, between any garbage."""

    _FRAME: ClassVar[re.Pattern[bytes]]

    def __init__(self) -> None:
        self._unread = b""

    def encode(self, packet: Packet) -> bytes:
        payload = self._pack(packet)
        header = self._header(payload)
        return b"\xf0" + _escape(header, header) + payload + b"\x0f"

    def decode(self, data: bytes) -> list[Packet]:
        stream, end, packets = self._unread + data, 0, []
        for frame in self._FRAME.finditer(stream):
            header, payload = frame.groups()
            plain, end = _unescape(payload), frame.end()
            if len(plain) >= 2:
                intact = _unescape(header) == self._header(payload)
                packets.append(Packet(*self._address(plain), plain[2:], intact))
        self._unread = stream[end:][-_LONGEST_FRAME:]
        return packets

    @abstractmethod
    def _pack(self, packet: Packet) -> bytes:
        """The escaped payload."""

    @abstractmethod
    def _header(self, payload: bytes) -> bytes:
        """Length and checksum of an escaped payload."""

    @abstractmethod
    def _address(self, plain: bytes) -> tuple[int, int]:
        """The packet number and command of a payload."""


class ScienceMode2Framing(Framing):
    _FRAME = re.compile(rb"(?s)\xf0((?:\x81.){2})([^\xf0\x0f]{0,255})\x0f")
    # pysciencemode, which is used with real devices, also escapes 0A and 55 in data. The vendor
    # does not ask for that, but every escaped pair decodes the same way.
    SPECIAL_IN_DATA = _SPECIAL + b"\x0a\x55"

    def _pack(self, packet: Packet) -> bytes:
        address = _escape(bytes([packet.number, packet.command]), _SPECIAL)
        return address + _escape(packet.data, self.SPECIAL_IN_DATA)

    def _header(self, payload: bytes) -> bytes:
        crc = 0
        for byte in payload:
            crc ^= byte
            for _ in range(8):
                crc = crc << 1 ^ (0x107 if crc & 0x80 else 0)
        return bytes([crc, len(payload)])

    def _address(self, plain: bytes) -> tuple[int, int]:
        return plain[0], plain[1]


class ScienceMode4Framing(Framing):
    _FRAME = re.compile(rb"(?s)\xf0((?:\x81.){4})([^\xf0\x0f]{0,1190})\x0f")

    def _pack(self, packet: Packet) -> bytes:
        return _escape((packet.number << 10 | packet.command).to_bytes(2) + packet.data, _SPECIAL)

    def _header(self, payload: bytes) -> bytes:
        return (len(payload) + 10).to_bytes(2) + binascii.crc_hqx(payload, 0).to_bytes(2)

    def _address(self, plain: bytes) -> tuple[int, int]:
        return divmod(int.from_bytes(plain[:2]), 1024)
