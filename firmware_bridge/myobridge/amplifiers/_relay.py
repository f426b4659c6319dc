"""`ssh:HOST:WIRE`: an amplifier that is plugged into the board, carried by the project's link."""

import math
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace

from myobridge._ports import Absent, Disconnected, Port
from myobridge._ssh import COMMAND_NOT_FOUND, SshPort, StandardStreams, check_host
from myobridge._wire import Wire
from myobridge.amplifiers import _link_messages as messages
from myobridge.amplifiers._link_source import LinkSource
from myobridge.amplifiers._source import EndOfStream, Source, Stream

_WAIT_S = 5.0
_LOGIN_EVERY_S = 2.0
_POLL_S = 0.05


def relay(source: Source) -> None:
    """The board's end: copy `source` to standard output, until it or standard input ends."""
    line, hung_up = StandardStreams(), threading.Event()

    def listen() -> None:
        with suppress(Disconnected, OSError):
            while True:
                line.read(math.inf)
        hung_up.set()

    threading.Thread(target=listen, daemon=True).start()
    stream, position = source.connect(_WAIT_S), 0
    stream = replace(stream, bits=16 if stream.bits <= 16 else 24)
    limit = 1 << (stream.bits - 1)
    line.write(b"\0" + messages.encode_description(stream))  # the zero ends a login's banner
    try:
        while not hung_up.is_set():
            if block := source.read(_POLL_S):
                counts = block.counts.clip(-limit, limit - 1)
                line.write(messages.encode_samples(counts, position + block.lost, stream.bits))
                position += block.lost + len(counts)
    except EndOfStream:
        line.write(messages.encode_end(position))


class _RelayPort(SshPort):
    def __init__(self, host: str, words: list[str]) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._said = ""
        super().__init__(host, words, self._errors)

    def close(self) -> None:
        super().close()
        if not self._errors.closed:
            with self._errors:
                self._errors.seek(0)
                self._said = self._errors.read()[-2000:].decode(errors="replace").strip()

    def explain_end(self) -> str:
        if self.status == COMMAND_NOT_FOUND:
            return "the board's shell cannot find myoedge. Install it there, or add ,program=PATH."
        if "No such command" in self._said:
            return "the board needs upgrading, since its myoedge cannot relay an amplifier."
        last = self._said.rpartition("\n")[2].removeprefix("Error: ")
        return "".join(filter(str.isprintable, last)) or super().explain_end()


class RelayedSource(LinkSource):
    """The laptop's end. Options are the board's, but for `program`."""

    def __init__(self, wire: Wire, uv_per_count: float | None) -> None:
        super().__init__(replace(wire, options={}), uv_per_count)
        self._host, remote = split_relayed(wire)
        check_host(self._host)
        self._words = [wire.options.get("program", "myoedge"), "relay", "--source", remote]
        self._login_due_s, self._problem = 0.0, ""

    def _open(self) -> Port:
        if time.monotonic() < self._login_due_s:
            raise Absent(self._problem or f"{self._wire}: logging in again.")
        self._login_due_s = time.monotonic() + _LOGIN_EVERY_S
        return _RelayPort(self._host, self._words)

    def _attach(self, timeout_s: float) -> Stream:
        try:
            stream = super()._attach(timeout_s)
        except Disconnected as error:
            self._problem = str(error)
            raise
        self._problem = ""
        self._timeline.forget_counter()  # each login counts from 0
        return stream

    def _diagnosis(self) -> str:
        return self._problem or "waiting for the login, and for the amplifier on the board."


def split_relayed(wire: Wire) -> tuple[str, str]:
    """The host, and the wire as the board names it."""
    host, _, address = wire.address.partition(":")
    options = [f",{name}={value}" for name, value in wire.options.items() if name != "program"]
    return host, address + "".join(options)
