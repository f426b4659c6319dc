"""Decompose in a process of its own, on one thread, and measure the whole process."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks._release import current_python, release_python
from myohost.decomposition import read_units
from myohost.formats import write_recording
from tests.outside import peer_python

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import json, resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([used.ru_utime + used.ru_stime, peak / 1e6]))
"""


@dataclass(frozen=True)
class Measured:
    trains: list
    cpu_s: float
    peak_mb: float


def trains_of(spikes):
    return [np.sort(spikes[spikes[:, 0] == unit, 1]) for unit in np.unique(spikes[:, 0])]


def run_command(path, *options, release=False):
    """`myohost decompose`, whose units all have a SIL of 0.9 or more."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "units.npz")
        python = release_python() if release else current_python()
        cost = _cost([python, "-m", "myohost", "decompose", path, "-o", output, *options])
        return Measured(trains_of(read_units(output).spikes), *cost)


def release_trains(recording, *options, tracked_into=None):
    """What the release finds in a recording, or then follows into another."""
    with tempfile.TemporaryDirectory() as folder:
        path, units = Path(folder, "recording.npz"), Path(folder, "units.npz")
        write_recording(path, recording)
        if tracked_into is not None:
            _cost([release_python(), "-m", "myohost", "decompose", path, "-o", units, *options])
            write_recording(path, tracked_into)
            options = ("--track", units)
        return run_command(path, *options, release=True).trains


def run_peer(recording):
    """muniverse-emg's CBSS, which also keeps the distinct units with a SIL of 0.9 or more."""
    package = peer_python("muniverse-emg==0.1.4", "--no-deps")
    python = peer_python("scikit-learn", "pandas", "pydantic")
    site = next(package.parent.parent.glob("lib/python*/site-packages"))
    with tempfile.TemporaryDirectory() as folder:
        emg, spikes = Path(folder, "emg.npy"), Path(folder, "spikes.npy")
        np.save(emg, recording.emg)
        script = Path(__file__).with_name("_muniverse.py")
        cost = _cost([python, "-P", script, emg, recording.fs, spikes], PYTHONPATH=str(site))
        return Measured(trains_of(np.load(spikes)), *cost)


def _cost(command, **variables):
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *map(str, command)],
        env=os.environ | _ONE_THREAD | variables,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout)
