"""Electrodes and cued recording, from an emulated amplifier."""

import json
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from myobridge import InputError
from myobridge.amplifiers import Stream
from myohost.console import _take, open_console
from myohost.formats import read_events, read_recording
from tests.edge.live.bench import decoding_bundle
from tests.host.console.client import Client, noise, playing

GOLDEN = Path(__file__).parents[2] / "golden" / "visit"
STREAM = Stream(2048.0, 16, 16, 0.5)
PLAN = {
    "kind": "gestures",
    "tasks": ["=open", 'a "b" ü'],
    "repetitions": 2,
    "hold_s": 2,
    "rest_s": 2,
}


@pytest.fixture
def wire(tmp_path):
    return f"serial:{tmp_path}/amp"


@pytest.fixture
def client(tmp_path, wire, monkeypatch):
    monkeypatch.setattr(_take, "_UNSEEN_S", 60)  # a busy machine must not pass for a closed tab
    monkeypatch.setattr(_take, "_ABANDONED_S", 60)
    with open_console(tmp_path / "visit", source=wire) as address:
        yield Client(address)


def begin(client, **request):
    client.until(lambda state: state["amplifier"]["stream"])
    client.ask("record", **request or {"plan": PLAN})


def done(state):
    return [each["task"] for each in state["series"]["training"]["done"]]


def test_each_bad_electrode_has_its_cause_and_remedy(client, wire):
    counts = noise(16)
    counts[:, 2], counts[:, 9] = 0, counts[:, 8]
    counts[:, 5] *= 30
    with playing(wire, STREAM, counts, speed=4):
        state = client.until(lambda s: s.get("electrodes", {}).get("findings"), "electrodes")
        shown = state["electrodes"]
        assert {where: cause for where, cause, _ in shown["findings"]} == {
            "Channel 2": "No signal",
            "Channel 5": "Poor contact",
            "Channel 9": "Bridged to another",
        }
        assert (shown["rows"][9], shown["columns"][9]) == (2, 1)
        assert shown["uv"][5] > 20 * shown["uv"][0] > 100
        assert "places 64 channels" in client.ask("set_grid", 400, grid="8x8")["error"]
        client.ask("set_grid", grid="2x8")
        assert client.until(lambda s: "electrodes" in s, "electrodes")["electrodes"]["rows"][9] == 1


def test_hum_on_every_channel_points_to_the_reference(client, wire):
    hum = 400 * np.sin(np.arange(4096) * 2 * np.pi * 60 / 2048)
    with playing(wire, STREAM, noise(16) + hum.astype(np.int32)[:, None], speed=4):
        state = client.until(lambda s: s.get("electrodes", {}).get("findings"), "electrodes")
    assert "reference" in state["electrodes"]["findings"][0][2]


def test_a_take_holds_every_sample_and_cues_that_are_timed_by_them(client, wire, tmp_path):
    counts = noise(16)
    counts[:, 0] = np.arange(4096)
    with playing(wire, STREAM, counts, speed=8):
        begin(client)
        assert done(client.until(lambda s: not s["recording"], "cues")) == PLAN["tasks"] * 2
    recording = read_recording(tmp_path / "visit" / "training-1.take-1.myorec")
    assert recording.duration_s >= 20
    assert set(np.diff(recording.emg[:, 0] / 0.5) % 4096) == {1}
    cues = read_events(tmp_path / "visit" / "training-1.take-1.cues.tsv")
    assert [cue.onset_s for cue in cues] == [0, *range(4, 20, 2)]
    assert [cue.name for cue in cues[:4]] == ["rest", "=open", "rest", 'a "b" ü']


def test_an_unplugged_amplifier_and_a_new_console_lose_no_repetition(wire, tmp_path):
    folder = tmp_path / "visit"
    with open_console(folder, source=wire) as address:
        client = Client(address)
        with playing(wire, STREAM, noise(16), speed=4):
            begin(client)
            client.until(done, "cues")
        state = client.until(lambda s: not s["recording"], "cues")
        assert "amplifier stopped" in state["take_note"]
        with playing(wire, STREAM, noise(16)):
            client.until(lambda s: s["amplifier"]["stream"])
    with open_console(folder, source=wire) as address, playing(wire, STREAM, noise(16), speed=8):
        client = Client(address)
        assert 0 < len(before := done(client.ask("state"))) == len(done(state)) < 4
        client.ask("discard", series="training-1", take=1, onset_s=4)
        assert done(client.ask("state")) == before[1:]
        begin(client, series="training-1")
        state = client.until(lambda s: not s["recording"], "cues")
    assert sorted(done(state)) == sorted(PLAN["tasks"] * 2)
    assert read_recording(folder / "training-1.take-1.myorec").duration_s >= 8


def test_cues_that_no_page_shows_do_not_count(client, wire, monkeypatch):
    monkeypatch.setattr(_take, "_UNSEEN_S", 0.1)
    monkeypatch.setattr(_take, "_ABANDONED_S", 1.5)
    with playing(wire, STREAM, noise(16), speed=8):
        begin(client)
        state = client.until(lambda s: not s["recording"], "train")
    assert not done(state)
    assert "No page was showing" in state["take_note"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"tasks": ["open", "Rest"]}, "cannot name"),
        ({"tasks": ["a\x1b"]}, "1 to 32"),
        ({"tasks": ["Open", "open"]}, "cannot name"),
        ({"tasks": ["2", "1"]}, "a class's number"),
        ({"tasks": []}, "number of movements"),
        ({"hold_s": 0.5}, "from 2 to 60"),
        ({"repetitions": None}, "must be a number"),
    ],
)
def test_a_bad_plan_is_refused(client, wire, change, words):
    with playing(wire, STREAM, noise(16)):
        client.until(lambda state: state["amplifier"]["stream"])
        assert words in client.ask("record", 400, plan=PLAN | change)["error"]


def test_a_lost_take_is_asked_for_again_but_not_on_another_day_or_stream(tmp_path, wire):
    shutil.copytree(GOLDEN / "v1", folder := tmp_path / "visit")
    (folder / "training-1.take-2.myorec").write_bytes(b"MYOREC")
    (folder / "training-1.take-2.cues.tsv").write_text("")
    with open_console(folder, source=wire) as address:
        client = Client(address)
        assert done(client.ask("state")) == []
        for n_channels, words in [(16, "too long ago"), (8, "now gives 8 channels")]:
            with playing(wire, Stream(2048.0, n_channels, 16, 0.5), noise(n_channels)):
                client.until(lambda s, n=n_channels: s["amplifier"]["stream"].startswith(str(n)))
                client.ask("set_grid", grid=f"1x{n_channels}")
                assert words in client.ask("record", 400, series="training-1")["error"]


def test_a_failed_check_stands_until_one_passes_and_is_dated_by_its_recording(tmp_path):
    visit = json.loads((GOLDEN / "v1" / "visit.json").read_text()) | {"bundle": "b.myob"}
    visit["series"] = dict.fromkeys(["check-1", "check-2"], visit["series"]["training-1"])
    (tmp_path / "visit.json").write_text(json.dumps(visit))
    decoding_bundle().save(tmp_path / "b.myob")
    (tmp_path / "b.training.json").write_text("damaged")
    result = json.loads((GOLDEN.parent / "check" / "v1.json").read_text())
    with open_console(tmp_path) as address:
        client = Client(address)
        result["bundle_sha256"] = client.ask("state")["bundle"]["sha256"]
        for name, fits in [("check-1", False), ("check-2", True)]:
            (tmp_path / f"{name}.json").write_text(json.dumps(result | {"fits": fits}))
            check = client.ask("state")["check"]
            assert (check["series"], check["fits"]) == (name, fits)
            assert check["recorded"].startswith(("2026-12-01", "2026-11-30"))


def test_version_1_opens_and_connects_to_nothing_by_itself(tmp_path, ssh):
    ssh(f"touch {tmp_path}/called")
    shutil.copytree(GOLDEN / "v1", tmp_path / "visit")
    (tmp_path / "visit" / "training-1.take-1.myorec").write_bytes(b"MYOREC")
    with open_console(tmp_path / "visit") as address:
        time.sleep(0.2)
        state = Client(address).ask("state")
    assert done(state) == ["open", "close"]
    assert state["series"]["training"]["pending"] == ["open", "close"]
    assert state["settings"]["source"] == "ssh:pi:serial:/dev/ttyUSB0"
    assert not (tmp_path / "called").exists()


@pytest.mark.parametrize(
    ("change", "demo", "words"),
    [
        ({"version": 2}, False, "Update myoedge"),
        ({"format": "other"}, False, "does not describe a visit"),
        ({"series": {"../x": PLAN}}, False, "must be named"),
        ({}, True, "must not mix"),
    ],
)
def test_a_folder_that_does_not_fit_is_left_alone(tmp_path, change, demo, words):
    text = json.dumps(json.loads((GOLDEN / "v1" / "visit.json").read_text()) | change)
    (tmp_path / "visit.json").write_text(text)
    with pytest.raises(InputError, match=words), open_console(tmp_path, demo=demo):
        pass
    assert (tmp_path / "visit.json").read_text() == text
