"""The flashing link: the laptop's end (`connect`) and the board's (`serve`)."""

from myobridge.flashing._agent import Target, serve
from myobridge.flashing._client import Board, connect
from myobridge.flashing._runs import Run, Runs
from myobridge.flashing._status import Slot, Status

__all__ = ["Board", "Run", "Runs", "Slot", "Status", "Target", "connect", "serve"]
