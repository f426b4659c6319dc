"""What the rest of `myohost` uses of this package, beyond its public names."""

from myohost.quantise._banks import Filter
from myohost.quantise._build import assemble, check_alike, list_filters, used_channels
from myohost.quantise._reference import float_agreement
from myohost.quantise._scale import step_and_bits
from myohost.quantise._stimulated import against_stimulation
from myohost.quantise._survey import Survey, survey

__all__ = [
    "Filter",
    "Survey",
    "against_stimulation",
    "assemble",
    "check_alike",
    "float_agreement",
    "list_filters",
    "step_and_bits",
    "survey",
    "used_channels",
]
