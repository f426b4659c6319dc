"""The commands and frames of OT Bioelettronica's amplifiers, after the vendor's protocol notes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myobridge._wire import Wire
from myobridge.amplifiers._aligner import Frames, Layout
from myobridge.amplifiers._device import Device
from myobridge.amplifiers._source import Counts
from myobridge.amplifiers._taps import ValuesTap

_WIRELESS_UV_PER_COUNT = 0.2861
_QUATTROCENTO_UV_PER_COUNT = 5e6 / 65536 / 150
_MONOPOLAR_10_TO_500_HZ = bytes([0, 0, 0x14])
_EMULATED_FIRST_COUNTER = 65000  # devices promise no first value; this one wraps early


class Values(Layout):
    """One sample as bare 16-bit values. The counter among them is the only sign of alignment."""

    counter_modulus: int = 1 << 16
    proof_in_step = 4
    proof_adrift = 16

    def __init__(self, n_values: int, counter_at: int, *, big_endian: bool) -> None:
        self.frame_bytes = 2 * n_values
        self.counter_at = counter_at
        self._big_endian = big_endian
        self._dtype = np.dtype(">i2" if big_endian else "<i2")
        self._low_byte = 2 * counter_at + big_endian

    def pack(self, counts: Counts, first_sample: int) -> bytes:
        values = np.zeros((len(counts), self.frame_bytes // 2), np.int64)
        values[:, : counts.shape[1]] = counts
        values[:, self.counter_at] = _EMULATED_FIRST_COUNTER + first_sample + np.arange(len(counts))
        return values.astype(self._dtype).tobytes()

    def unpack(self, frames: Frames) -> Counts:
        return frames.view(self._dtype).astype(np.int32)

    def counters(self, frames: Frames) -> NDArray[np.int64]:
        high = frames[..., self._low_byte ^ 1].astype(np.int64)
        return high << 8 | frames[..., self._low_byte]

    def tap(self, descriptor: int, columns: list[int]) -> ValuesTap:
        n_values, big_endian = self.frame_bytes // 2, self._big_endian
        return ValuesTap(descriptor, columns, n_values, self.counter_at, big_endian=big_endian)

    def find_counter(self, frames: Frames, n_inputs: int) -> "tuple[int, Values] | None":
        """The first of these whole frames from which a value counts, and the layout that has it.

        The documented place is believed soonest. Any other must lie after the inputs.
        """
        counting = np.diff(self.unpack(frames), axis=0) % self.counter_modulus == 1
        others = [(at, self.proof_adrift) for at in range(n_inputs, counting.shape[1])]
        for at, proof in [(self.counter_at, self.proof_in_step), *others]:
            first = counting[:, at].tobytes().find(b"\1" * (proof - 1))
            if first >= 0:
                return first, Values(counting.shape[1], at, big_endian=self._big_endian)
        return None


@dataclass(frozen=True, kw_only=True)
class Model(Device):
    """An amplifier with its settings.

    Attributes:
        calls_host: The amplifier is the TCP client.
        go_at: The byte of a command whose bit 0 starts the stream.
        format_mask: The bits of a command that decide the rate, the frame and the scale.
    """

    layout: Values
    port: int
    calls_host: bool
    start: bytes
    stop: bytes
    go_at: int
    format_mask: bytes
    has_crc: bool = False


def crc8(data: bytes) -> int:
    """CRC-8/MAXIM."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8C if crc & 1 else 0)
    return crc


def model(wire: Wire) -> Model:
    family = wire.driver.removesuffix("+")
    return {"sessantaquattro": _sessantaquattro, "muovi": _muovi, "quattrocento": _quattrocento}[
        family
    ](wire)


def _sessantaquattro(wire: Wire) -> Model:
    rates, sizes = (500, 1000, 2000, 4000), (8, 16, 32, 64)
    n_inputs = wire.choice("inputs", sizes, 64)
    fs = wire.choice("fs", rates if n_inputs < 64 else rates[:-1], 2000)
    gain = wire.choice("gain", (0, 1), 0)  # the vendor's documents disagree about codes 2 and 3
    highpass = wire.choice("highpass", ("on", "off"), "on") == "on"
    first, second = rates.index(fs) << 5 | sizes.index(n_inputs) << 3, highpass << 6 | gain << 4
    n_values = n_inputs + (8 if wire.driver.endswith("+") else 4)
    return Model(
        name=wire.driver.capitalize(),
        layout=Values(n_values, n_values - 1, big_endian=True),
        fs=float(fs),
        uv_per_count=_WIRELESS_UV_PER_COUNT * 2**gain,
        n_inputs=n_inputs,
        columns=wire.columns(n_inputs),
        port=45454,
        calls_host=True,
        start=bytes([first, second | 1]),
        stop=bytes([first, second]),
        go_at=1,
        format_mask=b"\xff\xb0",
    )


def _muovi(wire: Wire) -> Model:
    n_inputs = 64 if wire.driver.endswith("+") else 32
    return Model(
        name=wire.driver.capitalize(),
        layout=Values(n_inputs + 6, n_inputs + 5, big_endian=True),
        fs=2000.0,
        uv_per_count=_WIRELESS_UV_PER_COUNT,
        n_inputs=n_inputs,
        columns=wire.columns(n_inputs),
        port=54321,
        calls_host=True,
        start=b"\x09",
        stop=b"\x08",
        go_at=0,
        format_mask=b"\x0e",
    )


def _quattrocento(wire: Wire) -> Model:
    rates = (512, 2048, 5120, 10240)
    fs, n_grids = wire.choice("fs", rates, 2048), wire.choice("grids", (1, 2, 3, 4), 1)
    n_inputs = 96 * n_grids  # two IN connectors of 16 come before each MULTIPLE IN of 64
    n_values = n_inputs + 24
    decimate = 0x40 if fs < rates[-1] else 0
    return Model(
        name="Quattrocento",
        layout=Values(n_values, n_values - 8, big_endian=False),
        fs=float(fs),
        uv_per_count=_QUATTROCENTO_UV_PER_COUNT,
        n_inputs=n_inputs,
        columns=wire.columns(n_inputs, default=range(32 * n_grids, n_inputs)),
        port=23456,
        calls_host=False,
        start=_quattrocento_command(decimate | rates.index(fs) << 3 | (n_grids - 1) << 1 | 1),
        stop=_quattrocento_command(0),
        go_at=0,
        format_mask=b"\x1e",
        has_crc=True,
    )


def _quattrocento_command(settings: int) -> bytes:
    body = bytes([0x80 | settings, 0, 0]) + 12 * _MONOPOLAR_10_TO_500_HZ
    return body + bytes([crc8(body)])
