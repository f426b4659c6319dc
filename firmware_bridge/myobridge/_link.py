"""Frames of the serial link, through the C codec. Amplifiers and flashing share them."""

from collections.abc import Callable
from typing import NamedTuple

from myobridge._link_cffi import ffi, lib

MAX_PAYLOAD: int = lib.MYO_LINK_MAX_PAYLOAD
_MAX_FRAME: int = lib.MYO_LINK_MAX_FRAME


class Frame(NamedTuple):
    kind: int
    payload: bytes


def encode_frame(kind: int, payload: bytes = b"") -> bytes:
    """The bytes that carry one message. Kinds 0x20 to 0x3F belong to flashing."""
    if len(payload) > MAX_PAYLOAD:
        raise ValueError(f"a frame holds at most {MAX_PAYLOAD} bytes, not {len(payload)}")
    return encode_with(
        lib.myo_link_encode, kind, ffi.from_buffer("uint8_t[]", payload), len(payload)
    )


def encode_with(encoder: Callable[..., int], *arguments: object) -> bytes:
    """Call one of the C encoders. The result is empty if it refuses its arguments."""
    out = ffi.new("uint8_t[]", lib.MYO_LINK_MAX_FRAME)
    return ffi.buffer(out, encoder(*arguments, out, len(out)))[:]


class FrameDecoder:
    """Finds whole frames in bytes that come in any pieces, with any garbage between them.

    Attributes:
        begun: The bytes since the last boundary, up to one frame's worth.
    """

    def __init__(self) -> None:
        self._state = ffi.new("myo_link_decoder *")
        self._frame = ffi.new("myo_link_frame *")
        self.begun = b""

    @property
    def damaged(self) -> int:
        """How many runs of bytes were no frame."""
        return self._state.damaged

    def feed(self, data: bytes) -> list[Frame]:
        """The frames that `data` completes."""
        _, boundary, rest = data.rpartition(b"\0")
        self.begun = (rest if boundary else self.begun + rest)[:_MAX_FRAME]
        frames = []
        frame, start, used = self._frame, ffi.from_buffer("uint8_t[]", data), 0
        while used < len(data):
            used += lib.myo_link_decode(self._state, start + used, len(data) - used, frame)
            if frame.payload:
                frames.append(Frame(frame.kind, ffi.buffer(frame.payload, frame.size)[:]))
        return frames
