"""The whole chain on a simulated person, with no hardware and no download."""

from myohost._demo.steps import run_demo

__all__ = ["run_demo"]
