from dataclasses import replace

import pytest

from benchmarks.decoding import read_flexemg
from myoedge import Bundle
from myohost import apply_bundle
from myohost.decomposition import agreement, read_units, write_units
from myohost.formats import read_recording, write_recording
from myohost.training import TrainingOptions, TrainingSummary, train


@pytest.fixture
def files(wrist, tmp_path):
    paths = [tmp_path / f"{index}.npz" for index in range(len(wrist))]
    for path, recording in zip(paths, wrist, strict=True):
        write_recording(path, recording)
    return paths


def test_a_session_trains_and_the_second_run_finds_its_tasks_cached(myohost, files, tmp_path):
    names = ["flex", "extend"] * 3
    entries = [
        f"[[recording]]\npath='{path.name}'\nevents=[{{onset_s=2, duration_s=3, task='{name}'}}, "
        "{onset_s=0, duration_s=1, task='rest'}]\n"
        for path, name in zip(files, names, strict=True)
    ]
    (tmp_path / "s.TOML").write_text("".join(entries))
    arguments = ["train", tmp_path / "s.TOML", "-o", tmp_path / "arm.myob", "--jobs", 1]
    first = myohost(*arguments, "--decoder", "lda")
    assert "Classes: 0 rest, 1 flex, 2 extend." in first.stdout
    assert "Fit to flash." in first.stdout
    assert "(0 cached)" in first.stderr
    second = myohost(*arguments, "--keep", 2, "--decoder", "lr")
    assert "(2 cached)" in second.stderr
    assert Bundle.load(tmp_path / "arm.myob").n_units == 2


def test_edited_units_are_used_as_they_are(myohost, files, tmp_path):
    units, bundle = tmp_path / "units.npz", tmp_path / "arm.myob"
    myohost("decompose", files[0], "-o", units)
    found = read_units(units)
    write_units(units, replace(found, units=found.units[1:2]))
    result = myohost("train", files[0], "--units", units, "--test", files[2], "-o", bundle)
    spikes = apply_bundle(Bundle.load(bundle), read_recording(files[0])).spikes
    assert set(spikes[:, 0]) == {0}
    assert agreement(spikes[:, 1], found.units[1].discharges, 1000) > 0.9
    assert "the ready units may have" in result.stdout
    assert "Decomposing" not in result.stderr


def test_a_steady_hold_gives_units_unless_a_decoder_was_asked_for(myohost, tmp_path):
    hold, bundle = tmp_path / "hold.npz", tmp_path / "hold.myob"
    myohost("simulate", "--grid", "4x4", "--units", 8, "--duration", 8, "--drive", 0.4, "-o", hold)
    assert "no decoder was fitted" in myohost("train", hold, "-o", bundle).stdout
    assert Bundle.load(bundle).n_units > 0
    assert Bundle.load(bundle).output_names == ()
    refusal = myohost("train", hold, "-o", bundle, "--decoder", "lr", code=2)
    assert "nothing to learn" in refusal.stderr


def test_a_recording_is_never_overwritten(myohost, files):
    before = files[1].read_bytes()
    assert "not a bundle" in myohost("train", files[0], "-o", files[1], code=2).stderr
    assert files[1].read_bytes() == before


def test_the_help_states_the_real_defaults(myohost):
    text, options = " ".join(myohost("train", "--help").stdout.split()), TrainingOptions()
    for name in ("select", "window_ms", "hop_ms", "confidence", "debounce", "method", "seed"):
        stated = text.partition(f"--{name.replace('_', '-')} ")[2].partition("[default: ")[2]
        assert stated.partition("]")[0] == str(getattr(options, name)).removesuffix(".0")


def test_the_vendors_units_become_a_bundle(myohost, reference_path, tmp_path):
    myohost(
        "train", reference_path, "--stop", 16.25, "--units", "file", "-o", tmp_path / "leg.myob"
    )
    summary = TrainingSummary.load(tmp_path / "leg.training.json")
    assert len(summary.units) == 5
    assert min(unit.agreement for unit in summary.units) >= 0.99


@pytest.mark.slow
def test_real_force_is_decoded_on_the_unseen_half(reference_path):
    whole = read_recording(reference_path)
    summary = train(whole.crop(stop_s=16.25), test=[whole.crop(start_s=16.25)]).summary
    assert summary.held_out.core >= 0.9


@pytest.mark.slow
def test_real_gestures_are_classified_in_another_session(data):
    trials, test = (
        read_flexemg(data / f"flexemg/001-Session1{part}") for part in ("Train", "Test")
    )
    held_out = train(trials, test=test).summary.held_out
    assert held_out.core >= max(0.99, held_out.amplitude - 0.01)
