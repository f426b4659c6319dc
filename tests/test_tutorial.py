"""Every command of the tutorial, in order, with emulated devices and this machine as the board."""

import shlex
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import pytest

from myobridge.amplifiers import Stream
from myoedge import to_counts
from myoedge.stimulation import read_log
from myohost.formats import write_events, write_recording
from myohost.simulation import Person, simulate_gestures
from tests.edge.stimulation.clinician import Clinician
from tests.edge.stimulation.live import wait_for
from tests.host.console.browser import served
from tests.host.console.client import Client, playing
from tests.outside import ROOT
from tests.test_manual import blocks, lines_of


def sitting(trial, signal, cues):
    recording = simulate_gestures(3, person=Person(grid=(4, 8), trial=trial))
    write_recording(signal, replace(recording, label=None, events=()))
    write_events(cues, [replace(e, onset_s=e.onset_s - 0.7) for e in recording.events])
    return to_counts(recording.emg, recording.uv_per_count)


@pytest.mark.slow
def test_it_ends_in_pulses_on_both_channels(tmp_path, monkeypatch, ssh):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MYOEDGE_RUN_DIR", "runs")
    ssh('test "$1" = pi && exec sh -c "$(echo "$2" | sed s,/var/lib/myoedge,store,)"')
    sitting(0, "mine.bdf", "cues.tsv")
    counts = sitting(1, "today.bdf", "today.tsv")
    script = "".join(text for kind, text in blocks(ROOT / "docs" / "tutorial.md") if kind == "sh")
    script = script.replace("/dev/ttyUSB0", "amp").replace("/var/lib/myoedge", "store")

    def logged(sent):
        log = read_log("rig.log.jsonl")
        own = (entry for entry in log if entry.event == "pulse" and entry.run == log[-1].run)
        return {entry.details["channel"] for entry in own if entry.details["sent"] == sent}

    def pulsed_on_both():
        subprocess.run(["myoedge", "arm"], capture_output=True)  # a busy machine really latches
        return {pulse.channel for pulse in clinician.device.pulses} == {0, 1}

    with Clinician(tmp_path) as clinician, ExitStack() as runs:
        clinician.enter_context(playing("serial:amp", Stream(2048.0, 32, 16, 0.286), counts))
        for line in lines_of(script.replace("p24:/dev/ttyACM0", clinician.stimulator)):
            match words := shlex.split(line):
                case ["myohost", "console", *_]:
                    with served(*words[1:]) as (_, address):
                        Client(address).until(lambda state: state["amplifier"]["stream"])
                case ["myoedge", "calibrate", *flags]:
                    clinician.start(*flags)
                    clinician.mark_each(2)
                    clinician.device.pulses.clear()
                case ["myoedge", "run", *flags]:
                    runs.close()
                    command = [sys.executable, "-m", *words]
                    run = runs.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL))
                    runs.callback(run.send_signal, 2)
                    wait_for(pulsed_on_both if "--arm" in flags else lambda: logged(False), line)
                case _:
                    subprocess.run(words, check=True)
    assert logged(True) == {0, 1}
    assert "myoedge stop" in [entry.details.get("detail") for entry in read_log("rig.log.jsonl")]
