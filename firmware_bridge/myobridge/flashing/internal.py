"""What a run uses of this package, beyond its public names."""

from myobridge.flashing._runs import pack_runs, unpack_runs

__all__ = ["pack_runs", "unpack_runs"]
