"""What the loop tells the governor, seen from an emulated stimulator on the script's clock."""

import errno
import os
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from myobridge import InputError, MyoError
from myobridge.amplifiers import Absent, Disconnected
from myobridge.stimulators import P24Emulator
from myoedge import stimulation
from myoedge.bundle import seal
from myoedge.live import RunSummary, _feed, _file_source, run
from myoedge.stimulation import Stimulation, _log
from myohost.artefacts import Cancellation
from tests.edge.bundles import toy_bundle
from tests.edge.live.bench import STREAM, Script, blocks, decoding_bundle, stamped, toy_counts
from tests.edge.stimulation.bench import MINIMAL

FS = 2048


@pytest.fixture
def stimulate(monkeypatch):
    """Returns the times of the pulses, and the summary."""

    def stimulate(events, source=None, *, arm=True, log=None, bundle=None, **options):
        script, device = Script(events, [(0, STREAM), (0, STREAM)]), P24Emulator()
        for module in (_feed, _file_source):
            monkeypatch.setattr(module, "time", script)

        def session(*arguments, **keywords):
            keywords |= {"emulator": device, "clock": script.monotonic, "log": log}
            stimulate.session = Stimulation(*arguments, **keywords)
            return stimulate.session

        monkeypatch.setattr(stimulation, "Stimulation", session)
        rig = stimulation.parse_rig(MINIMAL)
        summary = run(
            bundle or decoding_bundle(),
            source or script,
            rig=rig,
            arm=arm,
            realtime=False,
            **options,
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


@pytest.mark.parametrize("arm", [True, False])
def test_the_core_is_told_of_the_pulses_that_are_sent(stimulate, arm):
    plain, checks = decoding_bundle(), []
    pulses = toy_bundle(artefacts=Cancellation(threshold_uv=1000))._chain.pulses
    bundle = seal(replace(plain._chain, pulses=pulses), plain.metadata)
    stimulate(blocks(toy_counts()), arm=arm, bundle=bundle, on_decoded=checks.append)
    assert any(decoded.checks["pulsed"].any() for decoded in checks) == arm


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


def test_samples_stamped_as_old_never_arm(stimulate):
    times, _ = stimulate(stamped(blocks(toy_counts()), early_s=0.6))
    assert not len(times)
    assert len(stimulate(stamped(blocks(toy_counts()), early_s=0.05))[0])


@pytest.mark.parametrize("has_stamps", [False, True])
def test_stamps_refuse_a_rearm_that_arrivals_alone_allow(stimulate, has_stamps):
    events, answers = blocks(toy_counts(), when=lambda due: due + 0.6 * (due > 1)), []
    events = stamped(events) if has_stamps else events
    events.insert(-100, (0, lambda: answers.append(stimulate.session.rearm())))
    times, _ = stimulate(events)
    assert answers == ["the samples are too old by their time stamps" if has_stamps else None]
    assert (times[-1] < 1.15) == has_stamps


def test_a_delay_that_creeps_too_slowly_for_arrivals_is_caught_by_stamps(stimulate):
    events = blocks(toy_counts(), when=lambda due: due * 1.0015)
    times, summary = stimulate(stamped(events, early_s=0.093))
    assert len(times) and "latched (stale: the samples are too old by" in summary.stimulation


def test_a_wrong_rate_latches_under_its_own_name(stimulate):
    _, summary = stimulate(blocks(toy_counts(), when=lambda due: due * FS / 1990))
    assert "latched (stale: samples come at 1990 Hz, not the stated 2048 Hz)" in summary.stimulation


@pytest.mark.parametrize("failing", ["write", "fsync"])
def test_a_run_whose_log_could_not_be_written_fails_and_keeps_its_files(
    stimulate, failing, tmp_path, monkeypatch
):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(_log, "os", SimpleNamespace(**{**vars(os), failing: full}))
    files = {"record": tmp_path / "r.npz", "summary": tmp_path / "run.json"}
    with pytest.raises(MyoError, match=r"log is incomplete: .* No space left") as caught:
        stimulate(blocks(toy_counts()), log=tmp_path / "log", **files)
    assert caught.value.exit_code == 1
    assert RunSummary.load(files["summary"]).ended == str(caught.value)
    assert len(np.load(files["record"])["emg"]) == 4 * FS


def test_a_stop_before_the_stream_is_no_fault(stimulate, tmp_path):
    stop = threading.Event()
    stop.set()
    with pytest.raises(Absent, match="stopped with no stream"):
        stimulate([], Script([], []), log=tmp_path / "log", stop=stop)
    events = [entry.event for entry in stimulation.read_log(tmp_path / "log")]
    assert events[-1] == "end" and "fault" not in events
