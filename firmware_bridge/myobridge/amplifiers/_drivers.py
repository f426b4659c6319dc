"""The table of drivers. A new amplifier is one file and one line here."""

from collections.abc import Callable
from typing import NamedTuple

from myobridge._wire import Wire
from myobridge.amplifiers._emager import EmagerSender, EmagerSource
from myobridge.amplifiers._link_sender import LinkSender
from myobridge.amplifiers._link_source import LinkSource
from myobridge.amplifiers._lsl_sender import LslSender
from myobridge.amplifiers._lsl_source import LslSource
from myobridge.amplifiers._otb import OtbSender, OtbSource
from myobridge.amplifiers._relay import RelayedSource, split_relayed
from myobridge.amplifiers._sender import Sender
from myobridge.amplifiers._source import Source, Stream
from myobridge.errors import InputError


class Driver(NamedTuple):
    """Both ends take `options`; only the source takes `source_options`."""

    source: Callable[[Wire, float | None], Source]
    sender: Callable[[Wire, Stream], Sender]
    address: str
    options: str
    source_options: str = ""


_LSL_OPTIONS = "channels unit uv_per_count counter counter_bits buffer_s source_id host"
_SESSANTAQUATTRO = Driver(OtbSource, OtbSender, "HOST[:PORT]", "channels fs inputs gain highpass")
_MUOVI = Driver(OtbSource, OtbSender, "HOST[:PORT]", "channels")

DRIVERS = {
    "serial": Driver(LinkSource, LinkSender, "PATH", "baud", "channels"),
    "lsl": Driver(LslSource, LslSender, "NAME", "", _LSL_OPTIONS),
    "emager": Driver(EmagerSource, EmagerSender, "PATH", "channels fs uv_per_count baud order"),
    "emager3": Driver(EmagerSource, EmagerSender, "PATH", "channels fs uv_per_count baud"),
    "sessantaquattro": _SESSANTAQUATTRO,
    "sessantaquattro+": _SESSANTAQUATTRO,
    "muovi": _MUOVI,
    "muovi+": _MUOVI,
    "quattrocento": Driver(OtbSource, OtbSender, "HOST[:PORT]", "channels fs grids"),
}


def open_source(wire: str, *, uv_per_count: float | None = None) -> Source:
    """The source that a wire names. Its `connect` then starts it.

    Args:
        wire: "DRIVER:ADDRESS" and any ",name=value", such as "serial:/dev/ttyACM0". See
            docs/amplifiers.md.
        uv_per_count: The step to use where the wire has none, as on an LSL stream of floats.

    Raises:
        InputError: The driver, its address or an option is wrong.
    """
    if (parsed := Wire.parse(wire)).driver == "ssh":
        if not (remote := split_relayed(parsed)[1]):
            raise InputError(
                f"{wire!r} names no amplifier. Write ssh:HOST:WIRE, such as "
                "ssh:pi:serial:/dev/ttyUSB0."
            )
        _look_up(remote, receiving=True)
        return RelayedSource(parsed, uv_per_count)
    parsed, driver = _look_up(wire, receiving=True)
    return driver.source(parsed, uv_per_count)


def open_sender(wire: str, stream: Stream) -> Sender:
    parsed, driver = _look_up(wire, receiving=False)
    return driver.sender(parsed, stream)


def _look_up(text: str, *, receiving: bool) -> tuple[Wire, Driver]:
    wire = Wire.parse(text)
    driver = DRIVERS.get(wire.driver)
    if driver is None:
        forms = ", ".join(f"{name}:{known.address}" for name, known in DRIVERS.items())
        raise InputError(f"{text!r} is not a wire. Write one of {forms}.")
    if not wire.address:
        raise InputError(
            f"{text!r} has no address, and there is no default. "
            f"Write {wire.driver}:{driver.address}."
        )
    allowed = driver.options.split() + (driver.source_options.split() if receiving else [])
    for option in wire.options:
        if option not in allowed:
            raise InputError(
                f"{wire}: {option} is not an option of this end of the wire. "
                f"It takes {', '.join(allowed) or 'none'}."
            )
    return wire, driver
