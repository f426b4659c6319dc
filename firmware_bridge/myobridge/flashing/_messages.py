"""Requests and replies, each one frame of the link. `docs/flashing.md` has the bytes.

Every request may arrive twice without harm, so the laptop repeats whatever goes unanswered.
"""

import struct
from enum import IntEnum

VERSION = 1
REQUEST, REPLY = 0x20, 0x21  # frame kinds
MAX_BUNDLE_BYTES = 64 << 20
MAX_NAME_BYTES = 64

HEAD = struct.Struct("<BBI")  # version, Operation or Outcome, the request's number
BEGIN = struct.Struct("<I32s")  # size, SHA-256; the name follows
OFFSET = struct.Struct("<I")


class Operation(IntEnum):
    STATUS = 1
    BEGIN = 2
    DATA = 3
    COMMIT = 4
    ACTIVATE = 5
    RUNS = 6
    STOP = 7


class Outcome(IntEnum):
    DONE = 0
    REFUSED = 1  # bad input; a message follows
    FAILED = 2  # the board's own trouble; a message follows
    START_OVER = 3  # the agent does not hold this transfer


def clip(text: str, size: int) -> bytes:
    """At most `size` bytes of UTF-8 that end on a whole character."""
    return text.encode(errors="replace")[:size].decode(errors="ignore").encode()
