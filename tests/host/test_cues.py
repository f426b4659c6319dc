from dataclasses import replace

import numpy as np
import pytest

from myobridge import InputError
from myohost.cues import label_from_cues, ramp_level
from myohost.formats import read_recording, write_events, write_recording
from myohost.recording import Event, Recording
from myohost.simulation import Person

NAMES = ("rest", "open", "close")


def follow(script, delays_s, seed=0, **person):
    """`script` has (intent, seconds). Each change of intent comes late by the next delay."""
    person = Person(grid=(4, 4), n_units=40, seed=seed, **person)
    edges_s = np.cumsum([0, *(seconds for _, seconds in script)])
    cues = [Event(at, seconds, NAMES[i]) for at, (i, seconds) in zip(edges_s, script, strict=False)]
    lengths = np.diff(np.rint((edges_s + np.array([0, *delays_s, 0])) * person.fs)).astype(int)
    emg = [person.read(n, intent) for n, (intent, _) in zip(lengths, script, strict=True)]
    truth = np.repeat([intent for intent, _ in script], lengths)
    return Recording(np.concatenate(emg), person.fs), cues, truth


SCRIPT = [(0, 3), (1, 3), (0, 3), (2, 3), (0, 3), (1, 2), (0, 2)]


@pytest.mark.parametrize(("seed", "noise_uv"), [(0, 4), (1, 4), (2, 12), (3, 1)])
@pytest.mark.parametrize("with_rests", [True, False])
def test_labels_follow_the_person_and_not_the_cues(seed, noise_uv, with_rests):
    delays_s = np.random.default_rng(seed).uniform(-0.2, 0.9, 6)
    recording, cues, truth = follow(SCRIPT, delays_s, seed, noise_uv=noise_uv)
    cued = label_from_cues(recording, [cue for cue in cues if with_rests or cue.name != "rest"])
    assert np.abs(np.array(cued.delays_s) - delays_s[::2]).max() < 0.12
    labelled = cued.recording.label >= 0
    assert labelled.mean() > 0.8
    assert np.mean(cued.recording.label[labelled] == truth[labelled]) > 0.99


def test_gaps_hum_and_a_wild_channel_move_no_cue():
    recording, cues, _ = follow(SCRIPT, [0.7] * 6)
    emg = recording.emg + 300 * np.sin(np.arange(recording.n_samples) * 100 * np.pi / 2048)[:, None]
    emg[:, 3] = np.random.default_rng(0).normal(0, 3000, len(emg))
    emg[6200:6400] = np.nan
    assert np.allclose(label_from_cues(replace(recording, emg=emg), cues).delays_s, 0.7, atol=0.12)


def test_time_without_a_cue_is_unlabelled_and_so_is_the_rest_next_to_it():
    recording, cues, truth = follow(SCRIPT, [-0.3, 0.8, 0.3, 0.3, 0.3, 0.3])
    label = label_from_cues(
        recording, [cues[0], *cues[2:]], tasks=["open", "close"]
    ).recording.label
    assert set(label[: 7 * 2048][truth[: 7 * 2048] == 1]) == {-1}
    assert set(label[10 * 2048 : 12 * 2048]) == {2}


def test_a_ramp_is_delayed_as_the_person_was():
    person, times_s = Person(grid=(4, 4), n_units=40), np.arange(0, 14, 1 / 32)
    efforts = ramp_level((times_s - 3.6) / 8)
    recording = Recording(np.concatenate([person.read(64, 2, e) for e in efforts]), person.fs)
    cued = label_from_cues(recording, [Event(3, 8, "grip")], ramp=True)
    assert cued.delays_s[0] == pytest.approx(0.6, abs=0.2)
    assert cued.recording.target_names == ("grip",)
    assert np.nanmax(np.abs(cued.recording.target[::64, 0] - efforts)) < 0.1


def test_the_command_names_a_cue_that_was_not_followed(myohost, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recording, cues, _ = follow([(0, 3), (1, 3), (0, 3), (0, 3), (0, 3)], [0.5] * 4)
    write_recording("raw.npz", recording)
    write_events("cues.tsv", [*cues[:3], replace(cues[3], name="close"), cues[4]])
    result = myohost("label", "raw.npz", "--cues", "cues.tsv", "-o", "out.npz", "--grid", "4x4")
    assert "followed 1 of 2 cues, by a median of 0.5" in result.stdout
    assert "no clear change for close at 9.0 s" in result.stderr
    labelled = read_recording("out.npz")
    assert [e.name for e in labelled.events] == ["rest", "open", "rest", "close", "rest"]
    assert labelled.grids[0].layout.shape == (4, 4)
    myohost("label", "raw.npz", "--cues", "cues.tsv", "-o", "raw.npz", "--overwrite", code=2)


@pytest.mark.parametrize(
    ("cues", "tasks", "words"),
    [
        ([Event(0, 2, "rest")], [], "no cue for a movement"),
        ([Event(50, 2, "open")], [], "no cue for a movement"),
        ([Event(0, 2, "open"), Event(1, 2, "close")], [], "overlaps"),
        ([Event(0, 2, "open")], ["close"], "not among the tasks"),
        ([Event(0, 2, "open")], ["open", "rest"], "leave out rest"),
    ],
)
def test_bad_cues_are_refused(cues, tasks, words):
    with pytest.raises(InputError, match=words):
        label_from_cues(Recording(np.zeros((4000, 2)), 1000), cues, tasks=tasks)
