"""The table of drivers."""

from myobridge.amplifiers._link_source import LinkSource
from myobridge.amplifiers._source import Source
from myobridge.amplifiers._wire import Wire
from myobridge.errors import InputError


def open_source(wire: str, *, uv_per_count: float | None = None) -> Source:
    """The source that `wire` names, such as `serial:/dev/ttyACM0`. `connect` then starts it.

    `uv_per_count` is the step to use where the wire has none, as on an LSL stream of floats.
    """
    parsed = Wire.parse(wire)
    if parsed.driver != "serial" or not parsed.address:
        raise InputError(f"{wire!r} is not a wire. Write serial:PATH.")
    return LinkSource(parsed)
