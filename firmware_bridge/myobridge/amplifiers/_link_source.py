"""`serial:PATH`: the receiving end of the project's own link."""

import time
from dataclasses import replace

import numpy as np

from myobridge._link import Frame, FrameDecoder
from myobridge._ports import Absent, Disconnected, Port, SerialPort
from myobridge._wire import Wire
from myobridge.amplifiers import _link_messages as messages
from myobridge.amplifiers._receiver import Receiver
from myobridge.amplifiers._source import Counts, EndOfStream, Stream
from myobridge.amplifiers._taps import LinkTap
from myobridge.errors import InputError
from myobridge.system import ON_LINUX

DEFAULT_BAUD = 3_000_000
_HELLO_EVERY_S = 0.25


class LinkSource(Receiver):
    def __init__(self, wire: Wire, uv_per_count: float | None) -> None:
        super().__init__(wire)
        self._baud = round(wire.positive("baud") or DEFAULT_BAUD)
        self._port: Port | None = None
        self._detach()

    def _detach(self) -> None:
        if self._port is not None:
            self._port.close()
        self._port = self._tap = None
        self._decoder = FrameDecoder()
        self._described: Stream | None = None
        self._columns: list[int] = []
        self._early: list[Frame] = []
        self._heard_bytes = self._heard_frames = False
        self._hello_due_s = self._arrival_s = 0.0

    def _open(self) -> Port:
        return SerialPort(self._wire.address, self._baud, write_timeout_s=0.5)

    def _attach(self, timeout_s: float) -> Stream:
        if self._port is None:
            self._port = self._open()
        frames = self._listen(timeout_s)
        for index, frame in enumerate(frames):
            if frame.kind == messages.DESCRIPTION:
                self._early = frames[index + 1 :]
                return self._adopt(frame)
        raise Absent(f"{self._wire}: {self._diagnosis()}")

    def _adopt(self, frame: Frame) -> Stream:
        stream = self._described = messages.parse_description(frame)
        if stream is None:
            raise InputError(
                f"{self._wire}: the sender's description is malformed, or of a newer version of "
                "the link. Check its firmware against docs/link.md, or update myoedge."
            )
        self._columns = self._wire.columns(stream.n_channels)
        if ON_LINUX and isinstance(self._port, SerialPort):
            self._tap = LinkTap(self._port.fileno(), self._columns, stream, frame.payload)
        return replace(stream, n_channels=len(self._columns))

    def _diagnosis(self) -> str:
        if self._heard_frames:
            return (
                "frames arrive, but none describes a stream. Check that this is the amplifier's "
                "port, and that its firmware repeats the description."
            )
        if self._heard_bytes:
            return (
                f"bytes arrive, but they are not the link's frames at {self._baud} baud. "
                "Add ,baud=N with the sender's rate, or name the device's own driver."
            )
        return "the port is open, but nothing arrives. Start the amplifier, or `myohost replay`."

    def _listen(self, timeout_s: float) -> list[Frame]:
        """Greets a sender that has been silent for a while: it may be waiting for a receiver."""
        assert self._port is not None
        if time.monotonic() >= self._hello_due_s:
            self._port.write(messages.encode_hello())
            self._hello_due_s = time.monotonic() + _HELLO_EVERY_S
        data = self._port.read(min(timeout_s, _HELLO_EVERY_S))
        self._arrival_s = time.monotonic()
        frames = self._decoder.feed(data)
        self._heard_bytes |= bool(data)
        self._heard_frames |= bool(frames)
        if frames and self._described is not None:
            self._hello_due_s = self._arrival_s + _HELLO_EVERY_S
        return frames

    def _receive(self, timeout_s: float) -> None:
        frames, self._early = self._early or self._listen(timeout_s), []
        self._take(frames)

    def _begun(self, counter: int) -> bytes | None:
        return self._decoder.begun

    def _resume(self, unread: bytes, n_samples: int) -> None:
        self._decoder, self._arrival_s = FrameDecoder(), time.monotonic()
        if n_samples:
            self._hello_due_s = self._arrival_s + _HELLO_EVERY_S
        self._take(self._decoder.feed(unread))

    def _take(self, frames: list[Frame]) -> None:
        for frame in frames:
            if frame.kind == messages.SAMPLES:
                self._take_samples(frame)
            elif frame.kind == messages.DESCRIPTION:
                if messages.parse_description(frame) != self._described:
                    raise self._changed()
            elif (next_sample := messages.parse_end(frame)) is not None:
                assert self._described is not None
                nothing = np.empty((0, self._described.n_channels), np.int32)
                self._place(nothing, next_sample)
                raise EndOfStream(f"{self._wire}: the stream has ended.")

    def _take_samples(self, frame: Frame) -> None:
        assert self._described is not None
        if (parsed := messages.parse_samples(frame)) is None:
            return
        counter, bits, counts = parsed
        if (bits, counts.shape[1]) != (self._described.bits, self._described.n_channels):
            raise self._changed()
        self._place(counts, counter)

    def _place(self, counts: Counts, counter: int) -> None:
        counts = counts.take(self._columns, axis=1)
        block = self._timeline.place(counts, self._arrival_s, counter, messages.COUNTER_MODULUS)
        self._deliver(block)

    def _changed(self) -> Disconnected:
        return Disconnected(f"{self._wire}: the sender has changed its rate, channels or scale.")
