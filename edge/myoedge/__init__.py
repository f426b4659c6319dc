"""The board's side: run a filter bundle on a stream of EMG."""

from myoedge._lazy import lazy_names

TYPE_CHECKING = False  # an emergency stop passes through here, and `typing` is slow to import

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
