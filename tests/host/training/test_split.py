import numpy as np
import pytest

from myohost.recording import Recording
from myohost.training._split import HELD_OUT, Span, repetitions, split


def labelled(*seconds):
    label = np.repeat(seconds, 100)
    return Recording(np.zeros((len(label), 1)), 100, label=label)


def test_a_short_unlabelled_gap_does_not_make_a_repetition_but_rest_does():
    recording = labelled(1, 1, 0, 1, -1, 1)
    recording.label[90:110] = -1
    assert repetitions([recording]) == {1: [Span(0, 0, 200), Span(0, 300, 400), Span(0, 500, 600)]}


def test_the_last_repetition_is_held_out_of_tasks_and_folds():
    plan = split([labelled(0, 1, 0, 0, 2, 0, 0, 1, 0), labelled(2, 0, 0, 1, 2)], hold_out=True)
    assert plan.held_out_by == "repetition"
    assert plan.parts[0][50::100].tolist() == [0, 0, 0, 0, 0, 0, 1, 1, 1]
    assert plan.parts[1][50::100].tolist() == [1, 1, HELD_OUT, HELD_OUT, HELD_OUT]
    assert [task.spans for task in plan.tasks] == [
        (Span(0, 100, 200), Span(0, 700, 800)),
        (Span(0, 400, 500), Span(1, 0, 100)),
    ]


@pytest.mark.parametrize(("n", "held_out"), [(2, 1), (3, 1), (9, 1), (10, 2)])
def test_a_fifth_of_the_repetitions_is_held_out_and_folds_remain(n, held_out):
    plan = split([labelled(0, 1)] * n, hold_out=True)
    assert [np.all(part == HELD_OUT) for part in plan.parts].count(True) == held_out
    assert len(plan.tasks[0].spans) == n - held_out
    assert {0, 1} <= set(np.concatenate(plan.parts))


def test_a_file_of_rest_alone_is_shared_between_the_parts():
    plan = split([labelled(1, 2)] * 3 + [labelled(*[0] * 10)], hold_out=True)
    assert set(plan.parts[-1]) == {HELD_OUT, 0, 1}


@pytest.mark.parametrize("hold_out", [True, False])
def test_an_unlabelled_recording_is_one_task_in_long_blocks(hold_out):
    plan = split([Recording(np.zeros((6000, 1)), 100)], hold_out=hold_out)
    assert [task.spans for task in plan.tasks] == [(Span(0, 0, 6000),)]
    assert np.mean(plan.parts[0] == HELD_OUT) == 0.25 * hold_out
    assert np.count_nonzero(np.diff(plan.parts[0])) == 15
