"""What every driver must do, against its emulator on a real pseudo-terminal, socket or liblsl."""

import functools
import math
import time

import numpy as np
import pytest

from myobridge import InputError
from myobridge.amplifiers import Absent, Disconnected, Emulator, Faults, open_source
from myobridge.amplifiers._drivers import DRIVERS
from tests.bridge.amplifiers.bench import (
    PATIENCE_S,
    STREAM,
    in_background,
    listen,
    noise,
    play_and_listen,
    wire_for,
)
from tests.loopback import loopback_only

N_SAMPLES = 84 * 40
CHECKSUMMED = ("serial", "lsl")


def on_every_wire(test):
    @functools.wraps(test)
    def run(driver, tmp_path):
        (loopback_only(test) if driver == "lsl" else test)(driver, tmp_path)

    return pytest.mark.parametrize("driver", DRIVERS)(run)


def play(driver, folder, speed=math.inf, **faults):
    wire = wire_for(driver, folder)
    return play_and_listen(wire, N_SAMPLES, speed=speed, block=8, faults=Faults(**faults))


def assert_true_timeline(counts, heard):
    assert heard.positions[-1] == len(counts) - 1
    np.testing.assert_array_equal(heard.counts, counts[heard.positions])
    assert not heard.total("estimated")


@on_every_wire
def test_every_sample_arrives_from_the_first(driver, tmp_path):
    before = time.monotonic()
    counts, _, heard = play(driver, tmp_path)
    np.testing.assert_array_equal(heard.counts, counts)
    assert heard.stream.n_channels == counts.shape[1]
    assert heard.total("lost") == heard.total("repeated") == heard.disconnects == 0
    assert heard.ended == (driver in CHECKSUMMED)
    assert all(b.counts.dtype == np.int32 and b.counts.flags.c_contiguous for b in heard.blocks)
    arrivals = [before, *(block.arrival_s for block in heard.blocks), time.monotonic()]
    assert arrivals == sorted(arrivals)


@on_every_wire
def test_a_stream_sent_in_parts_ends_like_one_that_is_played(driver, tmp_path):
    wire = wire_for(driver, tmp_path)
    with Emulator(wire, STREAM, speed=math.inf, block=8, faults=Faults(loss=1 - 1e-9)) as emulator:

        def send_in_parts():
            assert emulator.wait(PATIENCE_S)
            for part in np.split(noise(emulator.stream, 84 * 4), 4):
                emulator.send(part)
            emulator.finish()

        with in_background(send_in_parts) as sending, open_source(wire) as source:
            heard = listen(source, sending.done)
    assert heard.ended == (driver in CHECKSUMMED)
    assert heard.total("lost") == (emulator.tally.lost if heard.ended else 0)
    assert len(heard.counts) == emulator.tally.samples - emulator.tally.lost < 100


@on_every_wire
def test_loss_and_repeats_are_reported_exactly(driver, tmp_path):
    counts, tally, heard = play(driver, tmp_path, loss=0.1, repeats=0.1)
    assert tally.lost and tally.repeated
    if driver == "emager":  # it has no counter
        assert len(heard.counts) == len(counts) - tally.lost + tally.repeated
        return
    assert (heard.total("lost"), heard.total("repeated")) == (tally.lost, tally.repeated)
    assert_true_timeline(counts, heard)


@on_every_wire
def test_corruption_keeps_the_timeline(driver, tmp_path):
    counts, tally, heard = play(driver, tmp_path, corruption=0.2 if driver == "emager3" else 0.05)
    assert heard.positions[-1] == len(counts) - 1
    wrong = (heard.counts != counts[heard.positions]).any(axis=1).sum()
    assert wrong <= (0 if driver in CHECKSUMMED else tally.corruptions)
    assert 0 < heard.total("lost") <= tally.corruptions * (84 if driver == "emager3" else 8)


@on_every_wire
def test_stalls_and_jitter_lose_nothing(driver, tmp_path):
    counts, tally, heard = play(driver, tmp_path, 10, jitter_ms=30, stall_every_s=0.4, stall_s=0.5)
    assert tally.stalls >= 2
    np.testing.assert_array_equal(heard.counts, counts)
    assert heard.total("lost") == heard.disconnects == 0


@on_every_wire
def test_disconnections_are_survived_and_measured(driver, tmp_path):
    counts, tally, heard = play(driver, tmp_path, 10, disconnect_every_s=0.5, disconnect_s=0.2)
    assert heard.disconnects == tally.disconnects >= 2
    assert len(heard.counts) == len(counts) - tally.lost
    np.testing.assert_array_equal(heard.counts[-32:], counts[-32:])
    if driver == "emager":
        assert heard.total("estimated") == tally.disconnects
    else:
        assert_true_timeline(counts, heard)


@on_every_wire
def test_absence_and_silence_time_out(driver, tmp_path):
    wire = wire_for(driver, tmp_path)
    with open_source(wire) as source:
        with pytest.raises(Absent, match=wire.split(":")[1]):
            source.connect(0.05)
        with pytest.raises(Disconnected):
            source.read(0)
        with Emulator(wire, STREAM, speed=math.inf) as emulator:

            def send_a_little():
                assert emulator.wait(PATIENCE_S)
                emulator.send(noise(emulator.stream, 84))

            with in_background(send_a_little):
                assert source.connect(PATIENCE_S) == source.connect(0) == emulator.stream
                n_read = 0
                while n_read < 84:
                    n_read += len(source.read(PATIENCE_S).counts)
            assert source.read(0.02) is None
        with pytest.raises(Disconnected):
            source.read(PATIENCE_S)
    source.close()


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("rest", ["", ":", ":,channels=0-3"])
def test_there_is_no_default_address(driver, rest):
    with pytest.raises(InputError, match="no default"):
        open_source(driver + rest)
    with pytest.raises(InputError, match="no default"):
        Emulator(driver + rest, STREAM)
