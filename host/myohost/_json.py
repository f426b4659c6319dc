"""Numbers as JSON can hold them."""

import math


def finite_or_none(value: float, digits: int | None = None) -> float | None:
    """JSON has no NaN or infinity. With `digits`, the value is rounded too."""
    if not math.isfinite(value):
        return None
    return float(value) if digits is None else round(float(value), digits)
