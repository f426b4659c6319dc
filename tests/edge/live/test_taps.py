"""A tap takes the frames that follow on, and a run must come out as if the driver had read them."""

import os
import time
import tty
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from myobridge import MyoError
from myobridge.amplifiers import Emulator, Faults
from myobridge.amplifiers import _link_messages as messages
from myobridge.amplifiers._receiver import Receiver
from myobridge.system import ON_LINUX
from myoedge.internal.myorec import read_raw
from myoedge.live import _feed, record, run
from tests.bridge.amplifiers import bench as amplifiers
from tests.bridge.amplifiers.bench import in_background
from tests.edge.live.bench import PATIENCE_S, STREAM, decoding_bundle, toy_counts

pytestmark = pytest.mark.skipif(not ON_LINUX, reason="only Linux has taps")

DESCRIPTION = messages.encode_description(STREAM)


@pytest.fixture(autouse=True)
def tapped(tmp_path, monkeypatch):
    """How many samples a tap took, each time that it had the wire."""
    monkeypatch.chdir(tmp_path)
    taken, stop_tap = [], Receiver._stop_tap

    def noting(receiver, tap):
        taken.append(tap.n_samples)
        return stop_tap(receiver, tap)

    monkeypatch.setattr(Receiver, "_stop_tap", noting)
    return taken


def frames(counts, first=0):
    return [
        messages.encode_samples(counts[at : at + 4], (first + at) % 2**32, 16)
        for at in range(0, len(counts), 4)
    ]


def run_on_bytes(data, **options):
    """The bytes come in pieces that end anywhere."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)

    def send():
        os.read(ours, 64)  # the hello
        cuts = np.sort(np.random.default_rng(0).integers(0, len(data), len(data) // 150))
        for start, stop in pairwise([0, *cuts, len(data)]):
            os.write(ours, data[start:stop])
            time.sleep(0.0002)

    try:
        with in_background(send):
            wire = f"serial:{os.ttyname(theirs)}"
            return run(decoding_bundle(), wire, realtime=False, wait_s=PATIENCE_S, **options)
    finally:
        os.close(ours)
        os.close(theirs)


@pytest.mark.parametrize("first", [0, 2**32 - 1000])
def test_a_damaged_link_gives_the_same_with_a_tap_as_without(tapped, monkeypatch, first):
    sent = frames(toy_counts()[:4000], first)
    sent[100] = b""
    sent[200] = sent[200] * 2
    sent[300] = sent[300][:20] + sent[300][21:]
    sent[400] = b"\x01\x02\x00garbage" * 9 + sent[400]
    sent[500] = DESCRIPTION + sent[500]
    sent[600] = messages.encode_hello() + sent[600]
    sent[700] = b"\x07" * 5000 + sent[700]
    data = DESCRIPTION + b"".join(sent) + messages.encode_end((first + 4000) % 2**32)

    def outcome():
        summary = run_on_bytes(data, spikes="s", outputs="o", record="r", overwrite=True)
        totals = summary.lost_samples, summary.repeated_samples, summary.discharges, summary.ended
        return totals, Path("s").read_text(), Path("o").read_text(), read_raw("r").emg.tobytes()

    with_tap = outcome()
    assert sum(tapped) > 1000
    assert with_tap[0][:2] == (8, 4)
    monkeypatch.setattr(_feed, "tap_of", lambda source: None)
    assert outcome() == with_tap


def test_a_changed_description_is_not_passed_over(tapped):
    sent = frames(toy_counts()[:2000])
    other = messages.encode_description(replace(STREAM, uv_per_count=2 * STREAM.uv_per_count))
    with pytest.raises(MyoError, match="did not come back"):
        run_on_bytes(DESCRIPTION + b"".join(sent) + other, reconnect_s=0, summary="summary")
    assert "changed its rate, channels or scale" in Path("summary").read_text()
    assert sum(tapped) > 500


@pytest.mark.parametrize("picked", [False, True])
@pytest.mark.parametrize("driver", ["serial", "quattrocento", "sessantaquattro", "muovi"])
def test_each_tapped_wire_places_every_sample_that_came_whole(tapped, tmp_path, driver, picked):
    first = 40 if driver == "quattrocento" else 8  # its grid follows 32 other inputs
    channels = f",channels={first}-{first + 7}" if picked else ""
    wire = amplifiers.wire_for(driver, tmp_path)
    faults = Faults(loss=0.01, repeats=0.01)
    with Emulator(wire, amplifiers.STREAM, speed=2, block=4, faults=faults) as emulator:
        counts = amplifiers.noise(emulator.stream, 2000)
        with in_background(emulator.play, counts):
            summary = record(wire + channels, "r", duration_s=1900 / emulator.stream.fs)
            emulator.stop()
    raw = read_raw("r")
    present = ~np.isnan(raw.emg[:, 0])
    assert 0 < summary.lost_samples == (~present).sum() < 100
    expected = counts[: len(present), 8:16] if channels else counts[: len(present)]
    np.testing.assert_array_equal(np.rint(raw.emg / raw.uv_per_count)[present], expected[present])
    assert sum(tapped) > 500


def test_a_sound_stream_seldom_wakes_the_interpreter(monkeypatch):
    turns, turn = [], _feed.Feed.turn
    monkeypatch.setattr(_feed.Feed, "turn", lambda *given: turns.append(turn(*given)))
    reads, read = [], Receiver.read
    monkeypatch.setattr(Receiver, "read", lambda *given: reads.append(None) or read(*given))
    with (
        Emulator("serial:port", STREAM, block=4) as emulator,
        in_background(emulator.play, toy_counts()[:2048]),
    ):
        run(decoding_bundle(), "serial:port", realtime=False)
    assert len(turns) + len(reads) < 512 / 5


def test_samples_from_a_tap_end_a_stall(monkeypatch):
    states, turn = [], _feed.Feed.turn

    def after_a_hold_up(feed, timeout_s):
        before, tally = feed._tally.position, feed._tally
        tally.state = "stalled"
        turn(feed, timeout_s)
        if tally.position > before:
            states.append(tally.state)

    monkeypatch.setattr(_feed.Feed, "turn", after_a_hold_up)
    data = b"".join(frames(toy_counts()[:8000]))
    run_on_bytes(DESCRIPTION + data + messages.encode_end(8000))
    assert len(states) > 3
    assert set(states) == {"running"}


def test_a_tapped_stream_that_freezes_is_noticed(tapped):
    counts = toy_counts()[:6000].copy()
    counts[3000:] = np.resize(counts[2900:3000], (3000, STREAM.n_channels))
    summary = run_on_bytes(DESCRIPTION + b"".join(frames(counts)) + messages.encode_end(6000))
    assert sum(tapped) > 4000
    assert summary.frozen_samples > 2000
