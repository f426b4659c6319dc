import numpy as np
import pytest

from myobridge.amplifiers._timeline import Timeline

TEN = np.arange(10, dtype=np.int32)[:, None]


@pytest.mark.parametrize(
    ("interrupted", "after_s", "counter", "lost", "repeated", "estimated"),
    [
        (False, 0.01, 5010, 0, 0, False),
        (False, 0.01, 20010, 15000, 0, False),  # a backlog hides the time that the gap took
        (False, 0.01, 5004, 0, 6, False),
        (False, 0.01, 4500, 0, 10, False),
        (True, 3.0, 7800, 2790, 0, False),
        (True, 3.0, 0, 2990, 0, True),  # restarted from 0
        (True, 3.0, 40000, 2990, 0, True),  # further on than the clock allows
        (True, 3.0, 4900, 2990, 0, True),
        (True, 70.0, 9000, 69990, 0, True),  # the counter has been all the way round
    ],
)
def test_a_16_bit_counter(interrupted, after_s, counter, lost, repeated, estimated):
    timeline = Timeline(1000.0)
    assert timeline.place(TEN, 100.0, 5000, 1 << 16).lost == 0
    if interrupted:
        timeline.interrupt()
    block = timeline.place(TEN, 100.0 + after_s, counter, 1 << 16)
    assert (block.lost, block.repeated, block.estimated) == (lost, repeated, estimated)
    np.testing.assert_array_equal(block.counts, TEN[repeated:])


def test_a_sender_that_resets_without_disconnecting_is_followed():
    timeline = Timeline(1000.0)
    timeline.place(TEN, 100.0, 90_000, 1 << 32)
    block = timeline.place(TEN, 100.5, 0, 1 << 32)
    assert (block.lost, block.estimated, len(block.counts)) == (490, True, 10)
    assert timeline.place(TEN, 100.51, 10, 1 << 32).lost == 0


def test_a_stuck_sender_never_yields_new_samples():
    timeline = Timeline(1000.0)
    blocks = [timeline.place(TEN, 0.01 * step, 7, 1 << 16) for step in range(500)]
    assert sum(len(block.counts) for block in blocks) == 10
