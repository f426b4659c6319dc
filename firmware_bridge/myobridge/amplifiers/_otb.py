"""The driver and the emulator of OT Bioelettronica's amplifiers, over TCP."""

import logging
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from myobridge._ports import Absent, Disconnected, Port
from myobridge._wire import Wire
from myobridge.amplifiers._aligner import Aligner
from myobridge.amplifiers._device import DeviceSource
from myobridge.amplifiers._otb_models import Values, crc8, model
from myobridge.amplifiers._sender import Sender, corrupt
from myobridge.amplifiers._source import Counts, Stream
from myobridge.amplifiers._tcp import Connection, Endpoint
from myobridge.errors import InputError
from myobridge.system import ON_LINUX

_DEAD_S = 3.0  # an amplifier that loses power or Wi-Fi never closes its connection
_DRAINED_S = 0.1


class OtbSource(DeviceSource):
    _drop_first = True  # the counter ends a frame, and says nothing about the bytes before it

    def __init__(self, wire: Wire, uv_per_count: float | None) -> None:
        self._model = model(wire)
        self._endpoint = Endpoint(wire, self._model.port, listens=self._model.calls_host)
        self._connection: Connection | None = None
        self._counter_known = False
        super().__init__(wire, self._model)

    def close(self) -> None:
        super().close()
        self._endpoint.close()

    def _open(self, timeout_s: float) -> Port:
        if self._connection is None:
            self._connection = self._endpoint.open(timeout_s)
            if not self._model.calls_host:
                self._connection.write(self._model.stop)
        if not self._model.calls_host:
            self._drain(self._connection, timeout_s)
        self._connection.write(self._model.start)
        return self._connection

    def _drain(self, connection: Connection, timeout_s: float) -> None:
        """Started while it still streams for an earlier program, it would lose alignment."""
        connection.read(timeout_s)
        if connection.silent_s < _DRAINED_S:
            raise Absent(
                f"{self._wire}: connected, but it may still stream for an earlier program. "
                "Wait a few seconds longer, or restart it."
            )

    def _detach(self) -> None:
        if self._connection is not None:
            with suppress(Disconnected):
                self._connection.write(self._model.stop)
            self._connection.close()
        self._connection = self._tap = None
        self._opening = b""
        super()._detach()

    def _take(self, data: bytes) -> None:
        super()._take(data if self._counter_known else self._once_counter_is_found(data))

    def _once_counter_is_found(self, data: bytes) -> bytes:
        """Only the stream's first byte shows where frames begin, so the counter is sought from it.

        Searching at any byte would move a counter from its true place to the documented one, and
        every channel with it.
        """
        layout, size = self._model.layout, self._model.layout.frame_bytes
        self._opening += data
        n_frames = len(self._opening) // size
        frames = np.frombuffer(self._opening, np.uint8, n_frames * size).reshape(n_frames, size)
        found = layout.find_counter(frames, self._model.n_inputs)
        if found is None:
            self._opening = self._opening[max(n_frames - layout.proof_adrift, 0) * size :]
            return b""
        first, seen = found
        if seen.counter_at != layout.counter_at:
            logging.getLogger("myobridge").warning(
                f"{self._wire}: the sample counter is value {seen.counter_at} of a frame, not "
                f"{layout.counter_at} as expected. Touch an electrode to check the channels' order."
            )
        self._device, self._counter_known = replace(self._model, layout=seen), True
        self._aligner = Aligner(seen, drop_first=self._drop_first)
        return self._opening[first * size :]

    def _attach(self, timeout_s: float) -> Stream:
        try:
            stream = super()._attach(timeout_s)
        except Absent:
            self._check_alive()
            raise
        assert self._connection and isinstance(self._device.layout, Values)
        if ON_LINUX:
            self._tap = self._device.layout.tap(self._connection.fileno(), self._device.columns)
        return stream

    def _begun(self, counter: int) -> bytes | None:
        return self._aligner.begun(counter)

    def _resume(self, unread: bytes, n_samples: int) -> None:
        if self._connection and n_samples:
            self._connection.note_use()
        self._aligner.follow(n_samples)
        self._take(unread)

    def _receive(self, timeout_s: float) -> None:
        super()._receive(timeout_s)
        self._check_alive()

    def _check_alive(self) -> None:
        if self._connection is not None and self._connection.silent_s > _DEAD_S:
            raise Disconnected(
                f"{self._wire}: no samples for {_DEAD_S:g} s. "
                "Check the amplifier's power and network."
            )

    def _misfit(self, heard: bytes) -> str:
        driver = self._wire.driver
        if self._model.calls_host:
            other = driver.removesuffix("+") if driver.endswith("+") else f"{driver}+"
            options = {key: value for key, value in self._wire.options.items() if key != "channels"}
            layout = model(replace(self._wire, driver=other, options=options)).layout
            if Aligner(layout, drop_first=False).feed(heard):
                raise InputError(
                    f"{self._wire}: the frames are those of a {other.capitalize()}. "
                    f"Write {other}:{self._wire.address}."
                )
        return (
            f"bytes arrive, but no sample counter follows a {self._model.name}'s inputs. "
            "Check the model, then restart the amplifier."
        )


class OtbSender(Sender):
    def __init__(self, wire: Wire, stream: Stream) -> None:
        self._wire, self._model = wire, model(wire)
        self.stream = self._model.stream
        self._endpoint = Endpoint(wire, self._model.port, listens=not self._model.calls_host)
        self._connection: Connection | None = None
        self._commands = b""
        self._going = False

    def wait(self, timeout_s: float) -> bool:
        try:
            if self._connection is None:
                self._connection = self._endpoint.open(timeout_s)
            self._obey(self._connection.read(0.0 if self._going else timeout_s))
        except Absent:
            time.sleep(timeout_s / 2)  # a refused call returns at once
        except Disconnected:
            self._hang_up()
        return self._going

    def send(self, counts: Counts, first_sample: int, damage: np.random.Generator | None) -> None:
        if self.wait(0.0) and self._connection is not None:
            try:
                self._connection.write(corrupt(self._model.pack(counts, first_sample), damage))
            except Disconnected:
                self._hang_up()

    def drop(self) -> None:
        self._endpoint.close()
        self._hang_up()

    def close(self) -> None:
        self.drop()

    def _obey(self, data: bytes) -> None:
        self._commands += data
        size = len(self._model.start)
        while len(self._commands) >= size:
            command, self._commands = self._commands[:size], self._commands[size:]
            if self._model.has_crc and crc8(command) != 0:
                continue
            self._going = bool(command[self._model.go_at] & 1)
            if self._going:
                self._check_format(command)
            elif self._model.name.startswith("Sessantaquattro"):
                self._hang_up()

    def _check_format(self, command: bytes) -> None:
        bytes_and_masks = zip(command, self._model.start, self._model.format_mask, strict=False)
        if any((asked ^ own) & mask for asked, own, mask in bytes_and_masks):
            raise InputError(
                f"{self._wire}: the receiver asks for another rate, gain or number of inputs "
                f"(command {command[:2].hex(' ')}). Give both ends the same options."
            )

    def _hang_up(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection, self._commands, self._going = None, b"", False
