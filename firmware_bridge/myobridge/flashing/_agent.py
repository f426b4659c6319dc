"""The board's end: gather a bundle in memory, and hand it to the store only when it is whole."""

import hashlib
import json
import struct
import time
from contextlib import closing, suppress
from typing import Protocol

from myobridge._link import MAX_PAYLOAD, FrameDecoder, encode_frame
from myobridge._ports import Disconnected, Port
from myobridge._ssh import StandardStreams
from myobridge.errors import InputError, MyoError
from myobridge.flashing import _messages as messages
from myobridge.flashing._lines import SerialLine
from myobridge.flashing._messages import Operation, Outcome
from myobridge.flashing._runs import Runs, pack_runs
from myobridge.flashing._status import Status, pack_status

_POLL_S = 0.5
_ROOM = MAX_PAYLOAD - messages.HEAD.size


class Target(Protocol):
    """Where an agent puts bundles. Doing any of these twice must equal doing it once."""

    def status(self) -> Status:
        """The store's bundles, checked."""

    def install(self, data: bytes, *, name: str) -> Status:
        """Check the bundle in `data`, make it active under `name`, and return the new status."""

    def activate(self, sha256: str) -> Status:
        """Make the stored bundle with this hexadecimal `sha256` active, and return the status."""


def serve(target: Target, link: str, *, runs: Runs | None = None) -> None:
    """Be the agent: answer `myohost flash`.

    Args:
        target: Where bundles go, such as a `myoedge.store.Store`.
        link: "stdio", served until its input ends, or "serial:PATH", served for ever. If the port
            goes away, the agent waits for it.
        runs: Lets the laptop watch the runs on this board, and stop their stimulation.

    Raises:
        InputError: `link` is neither, or the port is not there at the start.
    """
    agent = Agent(target, runs)
    if link == "stdio":
        return _answer_until_disconnected(agent, StandardStreams())
    if not link.startswith("serial:"):
        raise InputError(f"{link!r} is not a link for the agent. Write serial:PATH or stdio.")
    _answer_until_disconnected(agent, SerialLine(link))
    while True:
        time.sleep(_POLL_S)
        with suppress(InputError):
            _answer_until_disconnected(agent, SerialLine(link))


def _answer_until_disconnected(agent: "Agent", port: Port) -> None:
    with closing(port), suppress(Disconnected):
        while True:
            if replies := agent.feed(port.read(_POLL_S)):
                port.write(replies)


class Agent:
    """The protocol without a wire: bytes in, bytes out."""

    def __init__(self, target: Target, runs: Runs | None = None) -> None:
        self._target, self._runs = target, runs
        self._decoder = FrameDecoder()
        self._size, self._digest, self._name = 0, b"", ""
        self._data = bytearray()

    def feed(self, received: bytes) -> bytes:
        return b"".join(
            encode_frame(messages.REPLY, self._reply(payload))
            for kind, payload in self._decoder.feed(received)
            if kind == messages.REQUEST and len(payload) >= messages.HEAD.size
        )

    def _reply(self, request: bytes) -> bytes:
        version, operation, number = messages.HEAD.unpack_from(request)
        try:
            outcome, body = self._perform(version, operation, request[messages.HEAD.size :])
        except InputError as error:
            outcome, body = Outcome.REFUSED, messages.clip(str(error), _ROOM)
        except (MyoError, OSError, struct.error) as error:
            outcome, body = Outcome.FAILED, messages.clip(str(error), _ROOM)
        return messages.HEAD.pack(messages.VERSION, outcome, number) + body

    def _perform(self, version: int, operation: int, body: bytes) -> tuple[Outcome, bytes]:
        if version != messages.VERSION or operation not in list(Operation):
            raise MyoError("the agent is older than the laptop's myohost. Upgrade the board.")
        if operation == Operation.BEGIN:
            return self._begin(body)
        if operation == Operation.DATA:
            return self._receive(body)
        if operation == Operation.COMMIT:
            return self._commit(body)
        if operation == Operation.ACTIVATE:
            return Outcome.DONE, pack_status(self._target.activate(body.hex()))
        if operation == Operation.STATUS:
            return Outcome.DONE, pack_status(self._target.status())
        if self._runs is None:
            raise MyoError("this agent has no access to runs.")
        if operation == Operation.RUNS:
            return Outcome.DONE, pack_runs(self._runs.watch(), _ROOM)
        confirmed = {pid: answer is not None for pid, answer in self._runs.stop()}
        return Outcome.DONE, json.dumps(list(confirmed.items())).encode()

    def _begin(self, body: bytes) -> tuple[Outcome, bytes]:
        size, digest = messages.BEGIN.unpack_from(body)
        if size > messages.MAX_BUNDLE_BYTES:
            raise InputError(
                f"a bundle may have {messages.MAX_BUNDLE_BYTES >> 20} MiB at most, and this one "
                f"has {size} bytes. Train it with fewer units."
            )
        self._size, self._digest, self._data = size, digest, bytearray()
        self._name = body[messages.BEGIN.size :].decode(errors="replace")
        return Outcome.DONE, b""

    def _receive(self, body: bytes) -> tuple[Outcome, bytes]:
        (offset,) = messages.OFFSET.unpack_from(body)
        piece = body[messages.OFFSET.size :]
        if offset > len(self._data) or offset + len(piece) > self._size:
            return Outcome.START_OVER, b""
        self._data[offset : offset + len(piece)] = piece
        return Outcome.DONE, messages.OFFSET.pack(len(self._data))

    def _commit(self, digest: bytes) -> tuple[Outcome, bytes]:
        if not digest == self._digest == hashlib.sha256(self._data).digest():
            return Outcome.START_OVER, b""
        return Outcome.DONE, pack_status(self._target.install(bytes(self._data), name=self._name))
