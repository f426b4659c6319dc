"""How much stimulation a channel gave."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from myoedge.stimulation import LogEntry

# Within a train, a round can be this late, waiting for the device to acknowledge the last.
_LATE_S = 0.1


@dataclass(frozen=True)
class Dose:
    trains: int
    on_s: float
    charge_mc: float
    peak_ma: float


def dose_of(pulses: Sequence[LogEntry], rate_hz: float) -> Dose:
    """Of one channel's pulses. As in the governor, a train's first pulse counts for one period."""
    period_s = 1 / rate_hz
    intervals_s = (later.time_s - earlier.time_s for earlier, later in pairwise(pulses))
    within_s = [interval_s for interval_s in intervals_s if interval_s <= period_s + _LATE_S]
    trains = len(pulses) - len(within_s)
    return Dose(
        trains=trains,
        on_s=sum(within_s) + trains * period_s,
        charge_mc=sum(p.details["current_ma"] * p.details["width_us"] for p in pulses) / 1e6,
        peak_ma=max((p.details["current_ma"] for p in pulses), default=0),
    )
