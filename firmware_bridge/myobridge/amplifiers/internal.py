"""What the run loop uses of this package, beyond its public names."""

from myobridge.amplifiers._receiver import tap_of

__all__ = ["tap_of"]
