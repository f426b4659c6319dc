"""What the rest of `myohost` uses of this package, beyond its public names."""

from myohost.decomposition._convolver import lag_products
from myohost.decomposition._firing import PAUSE_S
from myohost.decomposition._history import origin_of
from myohost.decomposition._pooling import SHARED, pool_units
from myohost.decomposition._preparation import check_compatible
from myohost.decomposition._result import spike_rows

__all__ = [
    "PAUSE_S",
    "SHARED",
    "check_compatible",
    "lag_products",
    "origin_of",
    "pool_units",
    "spike_rows",
]
