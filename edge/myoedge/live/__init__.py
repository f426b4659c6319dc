"""The run loop: decode or record a stream, and account for everything that goes wrong with it."""

from myoedge.live._record import record
from myoedge.live._run import run
from myoedge.live._summary import Fault, RunSummary

__all__ = ["Fault", "RunSummary", "record", "run"]
