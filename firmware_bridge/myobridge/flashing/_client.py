"""The laptop's end: one request at a time, repeated until it is answered."""

import hashlib
import json
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from myobridge._link import FrameDecoder, encode_frame
from myobridge.errors import InputError, MyoError
from myobridge.flashing import _messages as messages
from myobridge.flashing._lines import Line, open_board_line
from myobridge.flashing._messages import Operation, Outcome
from myobridge.flashing._runs import Run, unpack_runs
from myobridge.flashing._status import Status, unpack_status

_LARGEST_PIECE = 1024
_SMALLEST_PIECE = 32
_TRANSFERS = 3

_TOO_NEW = ("from a newer release", "newer than this release")  # as every release words it


class _StartOver(Exception):
    """The agent was restarted in mid-transfer."""


@contextmanager
def connect(
    to: str, *, store: str | None = None, program: str | None = None, timeout_s: float = 15.0
) -> Iterator["Board"]:
    """Reach a board's agent.

    Args:
        to: "serial:PATH", where `myoedge agent` is listening, or "ssh:HOST", to start it there.
        store: For ssh, the store's folder on the board; /var/lib/myoedge by default.
        program: For ssh, the path of `myoedge` on the board, if it is not on the PATH there.
        timeout_s: How long a request may go unanswered. An ssh login gets two minutes.

    Yields:
        The board, until the block ends.

    Raises:
        InputError: `to` is malformed, or its port cannot be opened.
    """
    with closing(open_board_line(to, store, program)) as line:
        yield Board(line, timeout_s)


class Board:
    """A board's agent. Get one from `connect`, which supplies `line` and `timeout_s`.

    Each call raises `MyoError` if the board stays silent.

    Attributes:
        retries: How many requests were sent again.
    """

    def __init__(self, line: Line, timeout_s: float) -> None:
        self.retries = 0
        self._line, self._timeout_s = line, timeout_s
        self._decoder = FrameDecoder()
        # A random start keeps replies to an earlier connection from passing for ours.
        self._number = secrets.randbits(32)
        self._answered = False
        self._piece = _LARGEST_PIECE

    def status(self) -> Status:
        """Check the bundles in the board's store."""
        return unpack_status(self._ask(Operation.STATUS, lambda: b""))

    def flash(
        self, data: bytes, *, name: str, progress: Callable[[str, float], None] | None = None
    ) -> Status:
        """Send a bundle. It becomes active if its checksum and self-test pass on the board.

        Args:
            data: The bytes of a `.myob` file, as in `Bundle.data`.
            name: The file's name, which the status shows.
            progress: Gets the stage's name and the share of it that is done, from 0 to 1.

        Returns:
            The store's status afterwards.

        Raises:
            InputError: The board refused the bundle.
            MyoError: The board is silent, failed to store it, or lost the transfer three times.
        """
        for _ in range(_TRANSFERS):
            try:
                return self._transfer(data, name, progress or (lambda stage, done: None))
            except _StartOver:
                self.retries += 1
        raise MyoError(
            f"{self._line.name}: the agent lost the transfer {_TRANSFERS} times, and the active "
            "bundle is unchanged. Check that the board is not restarting, then flash again."
        )

    def rollback(self) -> Status:
        """Bring back the previous bundle, or confirm the one that the store fell back to.

        Raises:
            InputError: The store holds no earlier bundle that can run.
        """
        status = self.status()
        slot = status.active if status.fell_back else status.previous
        if slot is None:
            raise InputError(
                f"{self._line.name}: the store {status.store} holds no earlier bundle that can "
                "run. Flash the one you want."
            )
        digest = bytes.fromhex(slot.sha256)
        return unpack_status(self._ask(Operation.ACTIVATE, lambda: digest))

    def runs(self) -> list[Run]:
        """What each live run on the board is doing."""
        return unpack_runs(self._ask(Operation.RUNS, lambda: b""))

    def stop(self) -> dict[int, bool]:
        """Do as `myoedge stop` does there. It may be called from `flash`'s `progress` too.

        Returns:
            For the process id of each run with a rig, whether it confirmed.
        """
        return dict(json.loads(self._ask(Operation.STOP, lambda: b"")))

    def _transfer(self, data: bytes, name: str, progress: Callable[[str, float], None]) -> Status:
        digest = hashlib.sha256(data).digest()
        label = messages.clip(name, messages.MAX_NAME_BYTES)
        self._ask(Operation.BEGIN, lambda: messages.BEGIN.pack(len(data), digest) + label)
        sent = 0

        def next_piece() -> bytes:
            return messages.OFFSET.pack(sent) + data[sent : sent + self._piece]

        while sent < len(data):
            progress("Sending", sent / len(data))
            (sent,) = messages.OFFSET.unpack(self._ask(Operation.DATA, next_piece))
            self._piece = min(self._piece + _SMALLEST_PIECE, _LARGEST_PIECE)
        progress("Testing on the board", 1.0)
        return unpack_status(self._ask(Operation.COMMIT, lambda: digest))

    def _ask(self, operation: Operation, body: Callable[[], bytes]) -> bytes:
        self._number = (self._number + 1) % 2**32
        head = messages.HEAD.pack(messages.VERSION, operation, self._number)
        timeout_s = self._timeout_s if self._answered else max(self._timeout_s, self._line.login_s)
        deadline = time.monotonic() + timeout_s
        while time.monotonic() < deadline:
            self._line.write(encode_frame(messages.REQUEST, head + body()))
            reply = self._await_reply(min(time.monotonic() + self._line.resend_s, deadline))
            if reply is not None:
                self._answered = True
                return self._body_of(reply)
            self.retries += 1
            # Shorter frames get through a noisier line.
            self._piece = max(self._piece // 2, _SMALLEST_PIECE)
        raise MyoError(self._silence(timeout_s))

    def _await_reply(self, until: float) -> bytes | None:
        while (left_s := until - time.monotonic()) > 0:
            for kind, payload in self._decoder.feed(self._line.read(left_s)):
                is_reply = kind == messages.REPLY and len(payload) >= messages.HEAD.size
                if is_reply and messages.HEAD.unpack_from(payload)[2] == self._number:
                    return payload
        return None

    def _body_of(self, reply: bytes) -> bytes:
        outcome, body = messages.HEAD.unpack_from(reply)[1], reply[messages.HEAD.size :]
        if outcome == Outcome.DONE:
            return body
        if outcome == Outcome.START_OVER:
            raise _StartOver
        text = "".join(c if c.isprintable() else "?" for c in body.decode(errors="replace"))
        if outcome == Outcome.REFUSED and any(words in text for words in _TOO_NEW):
            raise InputError(
                f"{self._line.name}: the board needs upgrading, since its myoedge is older than "
                "this bundle. Install this release there, then flash again. Its store is unchanged."
            )
        error = InputError if outcome == Outcome.REFUSED else MyoError
        raise error(f"{self._line.name}: the board says: {text}")

    def _silence(self, timeout_s: float) -> str:
        if self._answered:
            return (
                f"{self._line.name}: the board stopped answering. It holds the old or the new "
                "bundle, whole. Check the connection, then flash again."
            )
        return (
            f"{self._line.name}: no answer in {timeout_s:g} s. Check the connection, and that "
            "`myoedge agent --store DIR --link serial:PATH` runs there at the same baud rate."
        )
