"""The real recording gives the same discharges from a file, over the serial link and over LSL."""

from pathlib import Path

import pytest

from myohost.formats import read_recording, write_recording
from myohost.quantise import build_bundle
from myohost.recording import Recording
from myohost.replay import replay_recording
from tests.bridge.amplifiers.bench import PATIENCE_S, in_background
from tests.edge.bundles import oracle_decomposition
from tests.edge.live.bench import read_spikes
from tests.loopback import loopback_only


@pytest.fixture(scope="module")
def reference(reference_path, tmp_path_factory, myoedge):
    """A bundle of the vendor's five units, from the first half, and its discharges in the file."""
    folder, recording = tmp_path_factory.mktemp("reference"), read_recording(reference_path)
    half = recording.crop(0, 16.25)
    known = Recording(half.emg, half.fs, true_spikes=half.file_spikes)
    build_bundle(oracle_decomposition(known), half).save(folder / "b.myob")
    write_recording(folder / "r.npz", recording)
    myoedge("run", folder / "b.myob", "--source", f"file:{folder}/r.npz", "--spikes", folder / "s")
    assert len(read_spikes(folder / "s")) > 500
    return folder, recording


def check(myoedge, reference, wire, spikes):
    folder, recording = reference
    with in_background(replay_recording, recording, wire, speed=16, wait_s=PATIENCE_S):
        myoedge("run", folder / "b.myob", "--source", wire, "--spikes", spikes, "--no-realtime")
    assert Path(spikes).read_bytes() == (folder / "s").read_bytes()


@pytest.mark.slow
def test_over_the_serial_link(myoedge, reference, tmp_path):
    check(myoedge, reference, f"serial:{tmp_path}/port", tmp_path / "s")


@pytest.mark.slow
@loopback_only
def test_over_lsl(myoedge, reference, tmp_path):
    check(myoedge, reference, "lsl:reference", tmp_path / "s")
