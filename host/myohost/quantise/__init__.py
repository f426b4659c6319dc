"""From motor-unit filters in floating point to a bundle that the C core runs."""

from myohost.quantise._build import Features, build_bundle
from myohost.quantise._reference import fixed_point_agreement
from myohost.quantise._scale import find_step

__all__ = ["Features", "build_bundle", "find_step", "fixed_point_agreement"]
