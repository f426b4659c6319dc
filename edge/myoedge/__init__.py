"""The board's side: run a filter bundle on a stream of EMG."""

from typing import TYPE_CHECKING

from myoedge._lazy import lazy_names

__all__ = ["Bundle", "Decoded", "Pipeline", "kernels", "to_counts"]

if TYPE_CHECKING:
    from myoedge._core import Decoded, Pipeline, kernels
    from myoedge._counts import to_counts
    from myoedge.bundle import Bundle
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "_core": ["Decoded", "Pipeline", "kernels"],
            "_counts": ["to_counts"],
            "bundle": ["Bundle"],
        },
    )
