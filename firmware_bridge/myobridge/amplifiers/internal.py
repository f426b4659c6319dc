"""What the board uses of this package, beyond its public names."""

from myobridge.amplifiers._receiver import tap_of
from myobridge.amplifiers._relay import relay

__all__ = ["relay", "tap_of"]
