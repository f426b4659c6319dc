"""What `run` and `apply` use of this package, beyond its public names."""

from myoedge.adaptation import _updates_file as updates_file
from myoedge.adaptation._adaptation import drive
from myoedge.adaptation._process import SolverProcess
from myoedge.adaptation._schedule import Schedule, Supplier
from myoedge.adaptation._solver import Update

__all__ = ["Schedule", "SolverProcess", "Supplier", "Update", "drive", "updates_file"]
