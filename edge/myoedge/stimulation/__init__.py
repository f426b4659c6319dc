"""Closed-loop stimulation: the rig file, its calibration, the governed session and its log.

This is research software, not a medical device, and it has not been tried on hardware.
"""

from myoedge._run_sockets import rearm, stop_all
from myoedge.stimulation._calibration import calibrate
from myoedge.stimulation._fitness import cautions
from myoedge.stimulation._log import LogEntry, read_log
from myoedge.stimulation._rig import Rig, RigChannel, load_rig, parse_rig
from myoedge.stimulation._status import Status
from myoedge.stimulation._stimulation import Stimulation

__all__ = [
    "LogEntry",
    "Rig",
    "RigChannel",
    "Status",
    "Stimulation",
    "calibrate",
    "cautions",
    "load_rig",
    "parse_rig",
    "read_log",
    "rearm",
    "stop_all",
]
