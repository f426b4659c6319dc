"""What the commands and the console use of this package, beyond its public names."""

from myoedge.live._feed import Feed, Patience, StoppedWaiting
from myoedge.live._piece import Piece
from myoedge.live._tally import Tally
from myoedge.live._watch import LocalRuns
from myoedge.live._writers import recording_file

__all__ = ["Feed", "LocalRuns", "Patience", "Piece", "StoppedWaiting", "Tally", "recording_file"]
