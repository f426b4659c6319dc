from dataclasses import replace

import numpy as np
import pytest

from myohost.channels import find_bad_channels
from myohost.recording import Grid, Recording
from myohost.simulation import simulate
from tests.host.decomposition.cases import DAMAGE, FS, small


@pytest.fixture(scope="module")
def muscle():
    return small()


def test_each_simulated_fault_is_named():
    faults = {3: "flat", 9: "noisy", 14: "mains", 20: "saturated"}
    assert find_bad_channels(simulate(4, grid=(6, 6), drive=0.3, bad_channels=faults)) == faults


@pytest.mark.parametrize("name", DAMAGE)
def test_only_lasting_damage_condemns_a_channel(muscle, name):
    reason = {
        "missing channel": "missing",
        "flat channel": "flat",
        "duplicated channel": "copy of 2",
        "saturated channel": "saturated",
    }.get(name)
    damaged = replace(muscle, emg=DAMAGE[name](muscle.emg.copy()))
    assert find_bad_channels(damaged) == ({3: reason} if reason else {})


def test_a_quiet_grid_is_judged_apart_and_marks_in_the_file_count(muscle):
    grids = tuple(Grid("g", layout) for layout in np.arange(32).reshape(2, 4, 4))
    emg = np.hstack([muscle.emg, muscle.emg / 1000])
    recording = Recording(emg, FS, grids=grids, file_bad_channels=(7,))
    assert find_bad_channels(recording) == {7: "marked in the file"}


def test_a_few_samples_are_not_judged():
    assert find_bad_channels(Recording(np.ones((9, 3)), FS)) == {}
