"""The loop against scripted faults, on the script's clock."""

import math
import threading
from dataclasses import replace

import numpy as np
import pytest

from myobridge import InputError, MyoError
from myobridge.amplifiers import Absent, Disconnected
from myoedge import Pipeline
from myoedge.internal.myorec import read_raw
from myoedge.live import RunSummary, _feed, _tally, run
from tests.edge.live.bench import (
    STREAM,
    Script,
    blocks,
    decoding_bundle,
    read_spikes,
    stamped,
    toy_counts,
)

FS = 2048


@pytest.fixture
def counts():
    return toy_counts()


@pytest.fixture
def play(monkeypatch):
    def play(events, connections=((0.0, STREAM),), **options):
        script = Script(events, connections)
        for module in (_feed, _tally):
            monkeypatch.setattr(module, "time", script)
        try:
            return run(decoding_bundle(), script, realtime=False, **options)
        finally:
            assert script.closed

    return play


def kinds(summary):
    return [fault.kind for fault in summary.faults]


@pytest.mark.parametrize(
    "when",
    [
        lambda due: due,
        lambda due: due / 10,
        lambda due: due * 1.001,
        lambda due: due + 0.03 * (math.sin(due * 1e4) + 1),
        lambda due: math.ceil(due * 16) / 16,
    ],
    ids=["on time", "ten times as fast", "slow clock", "jitter", "bursts"],
)
def test_a_sound_stream_has_no_fault(play, counts, when, tmp_path):
    summary = play(blocks(counts, when=when), spikes=tmp_path / "s.tsv")
    assert (summary.faults, summary.samples, summary.ended) == ((), len(counts), "end of stream")
    expected = Pipeline(decoding_bundle()).process(counts).spikes
    np.testing.assert_array_equal(read_spikes(tmp_path / "s.tsv"), expected)
    assert summary.discharges == tuple(np.bincount(expected[:, 0]))


@pytest.mark.parametrize("block", [None, 100])
def test_loss_keeps_the_timeline_of_spikes_and_recording(play, counts, block, tmp_path):
    events = blocks(counts, 0, 2000) + blocks(counts, 2300, lost=300)
    summary = play(events, block=block, spikes=tmp_path / "s.tsv", record=tmp_path / "r")
    assert (summary.samples, summary.lost_samples, kinds(summary)) == (len(counts), 300, ["loss"])
    assert (summary.faults[0].sample, summary.faults[0].samples) == (2000, 300)
    whole, found = (
        Pipeline(decoding_bundle()).process(counts).spikes,
        read_spikes(tmp_path / "s.tsv"),
    )
    assert not ((found[:, 1] >= 2000) & (found[:, 1] < 2300)).any()
    np.testing.assert_array_equal(found[found[:, 1] > 2400], whole[whole[:, 1] > 2400])
    expected = counts * STREAM.uv_per_count
    expected[2000:2300] = np.nan
    np.testing.assert_array_equal(read_raw(tmp_path / "r").emg, expected)


def test_a_stall_that_catches_up_delivers_late_samples(play, counts):
    summary = play(blocks(counts, when=lambda due: 1.6 if 1 < due < 1.6 else due))
    assert (kinds(summary), summary.stalls, summary.lost_samples) == (["stall", "backlog"], 1, 0)
    assert summary.late_samples == pytest.approx(0.5 * FS, abs=8)


def test_a_sender_that_paused_counts_as_new_after_a_steady_second(play, counts):
    summary = play(blocks(counts, when=lambda due: due + 0.5 * (due > 1)))
    assert [kind for kind in kinds(summary) if kind != "backlog"] == ["stall", "pause"]
    assert summary.late_samples == pytest.approx(FS, abs=40)


def test_a_growing_backlog_is_never_forgiven(play, counts):
    summary = play(blocks(counts, when=lambda due: due * 1.1))
    assert set(kinds(summary)) == {"backlog"}
    assert summary.late_samples == pytest.approx(3 * FS, abs=100)


def test_a_full_buffer_that_keeps_overflowing_is_never_forgiven(play, counts):
    events = blocks(counts, 0, FS)
    for start in range(FS, len(counts), 256):
        events += blocks(counts, start + 16, start + 256, when=lambda due: due + 0.5, lost=16)
    summary = play(events)
    assert "pause" not in kinds(summary)
    assert summary.late_samples + summary.lost_samples == 3 * FS


@pytest.mark.parametrize("period", [1, 8, 500])
def test_a_sender_stuck_on_a_buffer_is_noticed(play, counts, period):
    stuck = counts.copy()
    stuck[FS : 2 * FS] = np.resize(counts[FS - period : FS], (FS, 8))
    summary = play(blocks(stuck))
    assert summary.frozen_samples == pytest.approx(FS - 0.025 * FS, abs=8)


def test_a_pulse_that_rails_every_channel_is_not_frozen_data(play, counts):
    railed = counts.copy()
    for start in range(0, len(counts), 102):
        railed[start : start + 20] = 32767
    assert play(blocks(railed)).frozen_samples == 0


def test_dropped_repeats_are_counted(play, counts):
    events = [*blocks(counts, 0, 800), (0.39, {"counts": counts[:0], "repeated": 8})]
    summary = play(events + blocks(counts, 800))
    assert (summary.repeated_samples, summary.samples) == (8, len(counts))


def test_bad_electrodes_are_named(play, counts):
    broken = counts.copy()
    broken[FS:, 2], broken[FS:, 5] = 7, np.sign(counts[FS:, 5] + 0.5) * 32767
    summary = play(blocks(broken))
    assert (summary.flat_channels, summary.saturated_channels) == ((2,), (5,))
    assert "Check the electrodes" in summary.faults[0].message


def test_it_reconnects_past_a_port_that_is_briefly_forbidden(play, counts):
    events = [*blocks(counts, 0, FS), (1, Disconnected("gone.")), *blocks(counts, 2 * FS, lost=FS)]
    summary = play(events, [(0, STREAM), (1.5, InputError("forbidden")), (2, STREAM)])
    assert (kinds(summary), summary.reconnects) == (["disconnect", "loss"], 1)
    assert (summary.samples, summary.late_samples) == (len(counts), 0)


def test_long_silence_makes_it_reconnect(play, counts):
    events = blocks(counts, 0, FS) + blocks(counts, FS, when=lambda due: due + 7)
    summary = play(events, [(0, STREAM), (0, STREAM)])
    assert (kinds(summary), summary.reconnects) == (["stall", "disconnect"], 1)


@pytest.mark.parametrize(
    ("back", "message"),
    [([], "did not come back within 3 s"), ([(2, replace(STREAM, fs=2000.0))], "came back as")],
)
def test_a_run_that_fails_midway_keeps_its_files(play, counts, back, message, tmp_path):
    files = {"record": tmp_path / "r", "summary": tmp_path / "run.json", "reconnect_s": 3}
    with pytest.raises(MyoError, match=message):
        play([*blocks(counts, 0, FS), (1, Disconnected("gone."))], [(0, STREAM), *back], **files)
    assert len(read_raw(tmp_path / "r").emg) == FS
    assert message in RunSummary.load(tmp_path / "run.json").ended


def test_a_peer_that_connects_but_stays_silent_is_given_up_on(play, counts):
    with pytest.raises(MyoError, match="did not come back within 8 s"):
        play([*blocks(counts, 0, FS), (99, {"counts": counts})], [(0, STREAM)] * 9, reconnect_s=8)


def test_it_waits_for_the_stream_but_not_for_ever(play, counts, tmp_path):
    assert play(blocks(counts, 0, 80, when=lambda due: due + 8), [(8, STREAM)]).samples == 80
    earlier = "onset\tduration\tsample\tunit_id\n0\t0\t0\t1\n"
    (tmp_path / "s.tsv").write_text(earlier)
    with pytest.raises(Absent, match="Plug it in"):
        play([], [(11, STREAM)], spikes=tmp_path / "s.tsv")
    assert (tmp_path / "s.tsv").read_text() == earlier


@pytest.mark.parametrize(
    ("change", "message"), [({"fs": 2e3}, "2000 Hz"), ({"n_channels": 9}, "9")]
)
def test_the_wrong_stream_is_refused(play, change, message):
    with pytest.raises(InputError, match=f"{message}.* needs"):
        play([], [(0, replace(STREAM, **change))])


def test_another_step_is_rescaled_and_recorded_as_it_came(play, counts, tmp_path):
    fine = replace(STREAM, bits=24, uv_per_count=STREAM.uv_per_count / 64)
    summary = play(blocks(counts * 64), [(0, fine)], spikes=tmp_path / "s", record=tmp_path / "r")
    expected = Pipeline(decoding_bundle()).process(counts).spikes
    np.testing.assert_array_equal(read_spikes(tmp_path / "s"), expected)
    assert (read_raw(tmp_path / "r").uv_per_count, summary.faults) == (fine.uv_per_count, ())


def test_duration_is_exact_and_ends_a_dead_stream_too(play, counts):
    assert play(blocks(counts), duration_s=1001 / FS).samples == 1001
    summary = play([*blocks(counts, 0, FS), (1, Disconnected("gone."))], duration_s=2)
    assert (summary.samples, summary.ended) == (FS, "duration")


def test_stop_ends_it_and_decodes_what_had_gathered(play, counts):
    stop, seen = threading.Event(), []
    events = [*blocks(counts, 0, FS), (1, stop.set), *blocks(counts, FS)]
    summary = play(events, stop=stop, block=10**6, on_decoded=seen.append)
    assert (summary.samples, summary.ended) == (FS, "stopped")
    expected = Pipeline(decoding_bundle()).process(counts[:FS]).spikes
    np.testing.assert_array_equal(seen[0].spikes, expected)


def test_endless_faults_keep_true_totals_in_a_bounded_list(play, counts, monkeypatch):
    monkeypatch.setattr(_tally, "_MOST_FAULTS", 2)
    events = [
        e for at in range(0, len(counts), 16) for e in blocks(counts, at + 8, at + 16, lost=8)
    ]
    summary = play(events)
    assert (len(summary.faults), summary.lost_samples) == (2, len(counts) // 2)
    assert summary.faults[0].samples == 8 * summary.faults[0].count == FS // 2


def noise(duration_s):
    return np.random.default_rng(0).integers(-200, 200, (duration_s * FS, 8), np.int32)


@pytest.mark.parametrize("true_fs", [2000, 2028, 2040, 2068])
def test_a_wrong_nominal_rate_is_measured_and_named(play, true_fs, tmp_path):
    def when(due):
        return due * FS / true_fs + 0.004 * (math.sin(due * 1e4) + 1)

    summary = play(blocks(noise(20), when=when, size=16), summary=tmp_path / "run.json")
    assert (kinds(summary), summary.late_samples) == (["rate"], 0)
    assert f"at {true_fs} Hz, not the stated 2048 Hz" in summary.faults[0].message
    assert RunSummary.load(tmp_path / "run.json").measured_fs == pytest.approx(true_fs, abs=0.2)
    assert "Measured rate" in str(summary)


def test_a_rate_that_is_far_out_is_a_backlog_with_its_rate(play, counts):
    summary = play(blocks(counts, when=lambda due: due * 2))
    assert "come at 1024 Hz, not the stated 2048 Hz" in summary.faults[-1].message


@pytest.mark.parametrize(
    "when",
    [lambda due: due * 1.0015, lambda due: due + 0.04 * (due > 1.2), lambda due: due + (due > 9)],
    ids=["a slow crystal", "a short pause", "a long pause"],
)
def test_other_delays_are_no_wrong_rate(play, when):
    summary = play(blocks(noise(20), when=when, size=32))
    assert summary.measured_fs is None and "rate" not in kinds(summary)


def test_stamps_show_that_a_steady_delay_is_no_pause(play, counts):
    summary = play(stamped(blocks(counts, when=lambda due: due + 0.6 * (due > 1))))
    assert set(kinds(summary)) == {"stall", "backlog"}
    assert summary.late_samples == 3 * FS
    assert "by their time stamps" in summary.faults[-1].message
