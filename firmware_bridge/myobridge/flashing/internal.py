"""What a run and the console use of this package, beyond its public names."""

from myobridge.flashing._lines import DEFAULT_STORE
from myobridge.flashing._runs import pack_runs, unpack_runs

__all__ = ["DEFAULT_STORE", "pack_runs", "unpack_runs"]
