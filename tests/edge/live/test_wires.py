"""Whole runs and recordings over real pseudo-terminals, loopback sockets and liblsl."""

import math
import os
import signal
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from myobridge import MyoError
from myobridge.amplifiers import Emulator, Faults
from myobridge.internal.lsl import load_pylsl
from myoedge import Pipeline
from myoedge.internal.myorec import is_raw, read_raw
from myoedge.live import RunSummary, _feed, _outlets, _writers, record, run
from myoedge.store import Store
from myohost.formats import read_recording
from tests.bridge.amplifiers.bench import in_background
from tests.edge.live.bench import (
    PATIENCE_S,
    STREAM,
    Script,
    blocks,
    decoding_bundle,
    read_spikes,
    read_table,
    start_program,
    toy_counts,
    wait_until,
)
from tests.loopback import loopback_only

SERIAL = "serial:port"


@pytest.fixture(autouse=True)
def counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return toy_counts()


@contextmanager
def playing(wire, counts, **options):
    with Emulator(wire, STREAM, **options) as emulator, in_background(emulator.play, counts):
        try:
            yield emulator
        finally:
            emulator.stop()


@contextmanager
def program(*arguments):
    with start_program(*arguments) as process:
        try:
            yield process
        finally:
            process.kill()


def rows_in(path):
    return len(read_raw(path).emg) if Path(path).exists() and Path(path).stat().st_size > 99 else 0


def check_same_as_from_memory(wire, counts):
    with playing(wire, counts, speed=8):
        run(decoding_bundle(), wire, spikes="s", outputs="o", duration_s=4, realtime=False)
    expected = Pipeline(decoding_bundle()).process(counts)
    np.testing.assert_array_equal(read_spikes(Path("s")), expected.spikes)
    table = np.column_stack([expected.window_ends, expected.outputs])
    np.testing.assert_allclose(read_table(Path("o")), table, rtol=1e-5)


def test_the_serial_link_changes_nothing(counts):
    check_same_as_from_memory(SERIAL, counts)


@loopback_only
def test_lsl_changes_nothing(counts):
    check_same_as_from_memory("lsl:toy", counts)


def test_injected_faults_are_reported_truly(counts):
    faults = Faults(loss=0.02, repeats=0.02, disconnect_every_s=2, disconnect_s=0.2)
    with playing(SERIAL, counts, speed=8, block=8, faults=faults) as emulator:
        summary = run(decoding_bundle(), SERIAL, record="r", realtime=False)
    assert summary.lost_samples == emulator.tally.lost > 400
    assert summary.repeated_samples == emulator.tally.repeated > 0
    assert summary.reconnects == emulator.tally.disconnects == 1
    emg = read_raw("r").emg
    present = ~np.isnan(emg[:, 0])
    assert (~present).sum() == summary.lost_samples
    np.testing.assert_array_equal(emg[present], counts[present] * STREAM.uv_per_count)


@pytest.mark.parametrize("name", ["rec.myorec", "rec.npz", "rec.mat", "rec"])
def test_the_host_reads_a_recording_of_any_name(myoedge, counts, name):
    with playing(SERIAL, counts, speed=math.inf):
        assert "4.00 s" in myoedge("record", "--source", SERIAL, "-o", name).stdout
    recording = read_recording(name)
    np.testing.assert_array_equal(recording.emg, counts * STREAM.uv_per_count)
    assert (recording.fs, recording.uv_per_count) == (STREAM.fs, STREAM.uv_per_count)
    assert is_raw(name) == (name != "rec.npz")
    assert "--overwrite" in myoedge("record", "--source", SERIAL, "-o", name, code=2).stderr


def test_a_killed_recording_keeps_what_had_arrived(counts):
    with (
        Emulator(SERIAL, STREAM, speed=8) as emulator,
        program("record", "--source", SERIAL, "-o", "rec.npz") as process,
    ):
        assert emulator.wait(PATIENCE_S)
        emulator.send(counts[:1000])
        wait_until(lambda: rows_in("rec.npz") == 1000)  # with no more data to push it out
        process.kill()
        process.wait()
    np.testing.assert_array_equal(read_recording("rec.npz").emg, counts[:1000] * 0.5)


def test_recording_flags_bad_electrodes_and_refuses_an_empty_stream(counts):
    broken = counts.copy()
    broken[:, 1], broken[:, 6] = 3, -32768
    summary = record(Script(blocks(broken)), "rec")
    assert (summary.flat_channels, summary.saturated_channels) == ((1,), (6,))
    with pytest.raises(MyoError, match="sent no samples"):
        record(Script([]), "rec", overwrite=True)


@pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)]
)
def test_a_run_keeps_its_bundle_through_flashes_and_ends_well_on_a_signal(counts, number):
    bundle = decoding_bundle()
    Store("store").install(bundle.data, name="first")
    arguments = "run --store store --source serial:port --spikes s --record r --summary run"
    with Emulator(SERIAL, STREAM, speed=8) as emulator, program(*arguments.split()) as process:
        assert emulator.wait(PATIENCE_S)
        emulator.send(counts[:1000])
        for unit in (0, 1):
            Store("store").install(bundle.select([unit]).data, name="other")
        emulator.send(counts[1000:3000])
        wait_until(lambda: rows_in("r") == 3000)
        process.send_signal(number)
        assert process.wait(PATIENCE_S) == 0
    expected = Pipeline(bundle).process(counts[:3000]).spikes
    np.testing.assert_array_equal(read_spikes(Path("s")), expected)
    assert (RunSummary.load("run").ended, RunSummary.load("run").bundle) == ("stopped", "first")


def test_a_service_that_is_stopped_before_its_amplifier_appears_has_not_failed():
    decoding_bundle().save("b.myob")
    with program("run", "b.myob", "--source", SERIAL, "--wait", "inf") as process:
        assert "Waiting" in process.stderr.readline()
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
        assert "stopped with no stream: there is no serial port" in process.stderr.read()


def run_past_a_stuck_disk_and_display(counts):
    """The files and the display take nothing until the stream's last block has been decoded."""
    decoded_all = threading.Event()

    class Display:
        def isatty(self):
            return False

        def write(self, text):
            assert decoded_all.wait(PATIENCE_S)

        def flush(self):
            pass

    def read_late():
        assert decoded_all.wait(PATIENCE_S)
        Path("r").write_bytes(Path("pipe").read_bytes())

    os.mkfifo("pipe")
    script = Script([*blocks(counts), (4, decoded_all.set)])
    with in_background(read_late):
        run(decoding_bundle(), script, record="pipe", show=Display(), realtime=False)


def test_a_stuck_disk_or_display_does_not_hold_up_decoding(counts):
    run_past_a_stuck_disk_and_display(counts)
    assert rows_in("r") == len(counts)


def test_a_disk_that_stays_stuck_costs_rows_and_not_memory(counts, monkeypatch):
    monkeypatch.setattr(_writers, "_MOST_WAITING_BYTES", 10_000)
    with pytest.raises(MyoError, match="pipe is incomplete: the disk was too slow"):
        run_past_a_stuck_disk_and_display(counts)
    assert 0 < rows_in("r") <= len(counts) / 8  # one piece


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_an_error_once_everything_is_decoded(counts):
    with pytest.raises(MyoError, match="/dev/full is incomplete: the disk is full"):
        run(decoding_bundle(), Script(blocks(counts)), record="/dev/full", summary="run")
    assert RunSummary.load("run").samples == len(counts)


@loopback_only
def test_outlets_carry_every_discharge_at_its_own_time_and_no_old_output(counts, monkeypatch):
    pylsl, inlets, heard = load_pylsl(), {}, {}
    expected = Pipeline(decoding_bundle()).process(counts)

    def subscribe():
        for kind in ("spikes", "outputs"):
            (info,) = pylsl.resolve_byprop("name", f"toy-{kind}", timeout=PATIENCE_S)
            inlets[kind] = pylsl.StreamInlet(info, recover=False)
            inlets[kind].open_stream(PATIENCE_S)

    def collect():
        heard["spikes"] = inlets["spikes"].pull_chunk(PATIENCE_S, len(expected.spikes))
        heard["outputs"] = inlets["outputs"].pull_chunk(0.5, 1000)
        inlets.clear()

    late = blocks(counts, when=lambda due: 1.6 if 1 < due < 1.6 else due)
    script = Script([(0, subscribe), *late, (4, collect)])
    for module in (_feed, _outlets):
        monkeypatch.setattr(module, "time", script)
    monkeypatch.setattr(_outlets.Outlet, "now", lambda self: script.now_s + 100)
    run(decoding_bundle(), script, lsl="toy", realtime=False)
    np.testing.assert_array_equal(heard["spikes"][0], expected.spikes)
    np.testing.assert_allclose(heard["spikes"][1], 100 + expected.spikes[:, 1] / 2048, atol=3e-3)
    due_s = expected.window_ends / 2048
    fresh = (due_s < 1) | (due_s > 1.5)
    np.testing.assert_allclose(heard["outputs"][0], expected.outputs[fresh], rtol=1e-6)
