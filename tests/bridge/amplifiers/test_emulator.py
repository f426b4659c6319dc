import math
import time

import numpy as np
import pytest

from myobridge import InputError
from myobridge.amplifiers import Emulator, Faults, open_source
from tests.bridge.amplifiers.bench import (
    PATIENCE_S,
    STREAM,
    in_background,
    listen,
    noise,
    play_and_listen,
    wire_for,
)


@pytest.mark.parametrize("driver", ["serial", "emager", "emager3", "muovi", "quattrocento"])
def test_no_sample_leaves_before_it_is_due(driver, tmp_path):
    wire = wire_for(driver, tmp_path)
    with Emulator(wire, STREAM, speed=2) as emulator, open_source(wire) as source:

        def send():
            emulator.wait(PATIENCE_S)
            started_s = time.monotonic()
            for part in np.split(noise(emulator.stream, 420), 6):
                emulator.send(part)
            emulator.finish()
            return started_s

        with in_background(send) as sending:
            heard = listen(source, sending.done)
    sent = np.cumsum([len(block.counts) for block in heard.blocks])
    arrived_s = np.array([block.arrival_s for block in heard.blocks]) - sending.result()
    assert sent[-1] == 420
    assert (arrived_s >= sent / heard.stream.fs / 2).all()


def test_a_stall_holds_the_stream_back(tmp_path):
    started_s = time.monotonic()
    faults = Faults(stall_every_s=0.05, stall_s=0.6)
    _, tally, heard = play_and_listen(wire_for("serial", tmp_path), 256, faults=faults)
    assert tally.stalls == 1
    assert heard.blocks[-1].arrival_s - started_s > 0.65


def test_the_seed_fixes_the_faults(tmp_path):
    def positions(seed):
        faults = Faults(loss=0.1, corruption=0.1, seed=seed)
        wire = wire_for("serial", tmp_path)
        return play_and_listen(wire, 2048, speed=math.inf, faults=faults)[2].positions.tolist()

    assert positions(1) == positions(1) != positions(2)


@pytest.mark.parametrize("driver", ["serial", "emager", "muovi", "quattrocento"])
def test_it_plays_to_the_end_with_no_receiver(driver, tmp_path):
    with Emulator(wire_for(driver, tmp_path), STREAM, speed=math.inf) as emulator:
        assert emulator.play(noise(emulator.stream, 4096), wait_s=0).samples == 4096
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("driver", ["serial", "muovi", "quattrocento"])
def test_a_second_receiver_joins_a_running_stream(driver, tmp_path):
    wire = wire_for(driver, tmp_path)
    with Emulator(wire, STREAM) as emulator:
        counts = np.arange(30000)[:, None].repeat(emulator.stream.n_channels, axis=1)
        with in_background(emulator.play, counts):
            firsts = []
            for _ in range(2):
                with open_source(wire) as source:
                    source.connect(PATIENCE_S)
                    firsts.append(source.read(PATIENCE_S).counts[0, 0])
            emulator.stop()
    assert firsts[1] > firsts[0] == 0


def test_bad_settings_are_refused(tmp_path):
    wire = wire_for("serial", tmp_path)
    for settings in [{"speed": 0}, {"speed": math.nan}, {"block": 0}]:
        with pytest.raises(InputError, match=next(iter(settings))):
            Emulator(wire, STREAM, **settings)
    for settings in [{"loss": 5}, {"jitter_ms": -1}, {"stall_s": math.inf}]:
        with pytest.raises(InputError, match=next(iter(settings))):
            Faults(**settings)
    with Emulator(wire, STREAM) as emulator:
        for counts in [np.zeros((4, 64)), np.zeros((64, 4), int)]:
            with pytest.raises(InputError, match="integers, samples x 64"):
                emulator.send(counts)


@pytest.mark.parametrize(
    ("wire", "message"),
    [
        ("/dev/ttyACM0", "Write one of serial:PATH, lsl:NAME"),
        ("serial:port,bawd=9600", "It takes baud, channels"),
        ("serial:port,baud=fast", "baud must be a number above 0, not 'fast'"),
        ("serial:port,channels=9-3", "such as 0-63"),
        ("serial:port,channels=0-3+2", "twice"),
        ("muovi:127.0.0.1,channels=0-32", "within 0-31"),
        ("muovi:127.0.0.1:70000", "1-65535"),
        ("sessantaquattro:127.0.0.1,fs=4000", "one of 500, 1000, 2000, not"),
    ],
)
def test_a_mistyped_wire_is_explained(wire, message):
    with pytest.raises(InputError, match=message):
        open_source(wire)
