"""The real reference recording, from training on its first half to running on the board's side."""

from dataclasses import replace

import numpy as np
import pytest

from myoedge import Bundle
from myohost import build_bundle, decompose, read_recording
from myohost.decomposition import agreement
from myohost.formats import read_spikes, write_recording
from myohost.quantise import fixed_point_agreement

HALF_S = 16.25


def test_the_core_finds_the_vendors_units_in_the_unseen_half(
    reference_path, tmp_path, myohost, myoedge
):
    bundle, native = tmp_path / "leg.myob", tmp_path / "recording.npz"
    recording = read_recording(reference_path)
    write_recording(native, recording)
    table = myohost("train", reference_path, "--stop", HALF_S, "-o", bundle).stdout
    assert "SIL" in table
    myoedge("run", bundle, "--source", f"file:{native}", "--spikes", tmp_path / "run.tsv")
    myohost("apply", bundle, reference_path, "--spikes", tmp_path / "apply.tsv")
    assert (tmp_path / "run.tsv").read_text() == (tmp_path / "apply.tsv").read_text()

    def unseen(spikes):
        spikes = spikes[spikes[:, 1] >= HALF_S * recording.fs]
        return [spikes[spikes[:, 0] == unit, 1] for unit in np.unique(spikes[:, 0])]

    ours = unseen(read_spikes(tmp_path / "run.tsv"))
    scores = [
        max(agreement(theirs, train, recording.fs) for train in ours)
        for theirs in unseen(recording.file_spikes)
    ]
    assert len(scores) == 5
    assert scores[0] >= 0.75
    assert min(scores[1:]) >= 0.92
    assert len(Bundle.load(bundle).frozen().data) < 96 * 1024


@pytest.mark.parametrize(
    ("scale", "offset"),
    [
        (1, 0),
        pytest.param(0.1, 0, marks=pytest.mark.slow),
        pytest.param(10, 0, marks=pytest.mark.slow),
        pytest.param(1, 4_000_000, marks=pytest.mark.slow),
    ],
)
def test_fixed_point_agrees_with_float64_for_every_unit(reference_path, scale, offset):
    """The amplifier's step stays, so a weaker signal really has fewer bits."""
    recording, step = read_recording(reference_path), 5e6 / 2**16 / 150
    offsets = offset * np.resize([1, -1, 0.5], recording.n_channels)
    counts = np.rint(recording.emg.astype(float) * scale / step) + offsets
    recording = replace(recording, emg=counts * step, uv_per_count=step)
    half = recording.crop(0, HALF_S)
    decomposition = decompose(half)
    scores = fixed_point_agreement(build_bundle(decomposition, half), decomposition, recording)
    assert len(scores) >= 5
    worst, next_worst = np.sort(scores)[:2]
    assert next_worst >= 0.99
    assert worst >= (0.98 if offset else 0.99)  # a weak unit's peaks may lie on its threshold
