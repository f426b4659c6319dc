"""What the loop tells the governor, seen from an emulated stimulator on the script's clock."""

from functools import partial

import numpy as np
import pytest

from myobridge import InputError
from myobridge.amplifiers import Disconnected
from myobridge.stimulators import P24Emulator
from myoedge import stimulation
from myoedge.live import _feed, _file_source, _loop, run
from tests.edge.live.bench import STREAM, Script, blocks, decoding_bundle, toy_counts
from tests.edge.stimulation.bench import MINIMAL

FS = 2048


@pytest.fixture
def stimulate(monkeypatch):
    """Returns the times of the pulses, and the summary."""

    def stimulate(events, source=None, *, arm=True, **options):
        script, device = Script(events, [(0, STREAM), (0, STREAM)]), P24Emulator()
        for module in (_feed, _file_source, _loop):
            monkeypatch.setattr(module, "time", script)
        session = partial(stimulation.Stimulation, emulator=device, clock=script.monotonic)
        monkeypatch.setattr(stimulation, "Stimulation", session)
        rig = stimulation.parse_rig(MINIMAL)
        summary = run(
            decoding_bundle(), source or script, rig=rig, arm=arm, realtime=False, **options
        )
        return np.array([pulse.time_s for pulse in device.pulses]), summary

    return stimulate


def with_rows_changed(change):
    counts = toy_counts().copy()
    change(counts[2 * FS : 2 * FS + 800])
    return blocks(counts)


def stutter(rows):
    for start in range(0, len(rows), 200):
        rows[start : start + 180] = np.resize(rows[start : start + 8], (180, 8))


FAULTS = {
    "stall": lambda c: blocks(c, when=lambda due: 2.4 if 2 < due < 2.4 else due),
    "backlog": lambda c: blocks(c, when=lambda due: max(due, min(3 * due - 4, 2.6))),
    "loss": lambda c: blocks(c, 0, 2 * FS) + blocks(c, 2 * FS + 400, lost=400),
    "disconnect": lambda c: [*blocks(c, 0, 2 * FS), (2, Disconnected("")), *blocks(c, 2 * FS)],
    "stutter": lambda c: with_rows_changed(stutter),
    "electrode": lambda c: with_rows_changed(lambda rows: rows[:, 3].fill(0)),
}


def test_a_healthy_stream_is_stimulated_at_the_rigs_rate(stimulate):
    times, summary = stimulate(blocks(toy_counts()))
    assert (times[0] < 1.5, times[-1] > 3.9, summary.faults) == (True, True, ())
    np.testing.assert_allclose(np.diff(times), 0.05, atol=0.002)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_of_the_stream_ends_the_pulses_for_good_but_not_the_run(stimulate, fault):
    times, summary = stimulate(FAULTS[fault](toy_counts()))
    assert 1.9 < times[-1] < 2.15
    assert "latched" in summary.stimulation.lower()
    assert summary.samples == 4 * FS


@pytest.mark.parametrize("arm", [False, True])
def test_a_file_is_paced_and_only_arming_sends_pulses(stimulate, tmp_path, arm):
    np.savez(tmp_path / "r.npz", emg=toy_counts() * STREAM.uv_per_count, fs=FS)
    times, _ = stimulate([], f"file:{tmp_path}/r.npz", arm=arm)
    assert np.sum(times >= 2) == pytest.approx(40 * arm, abs=arm)


def test_a_long_block_is_refused(stimulate):
    with pytest.raises(InputError, match="102 or fewer"):
        stimulate([], block=103)
