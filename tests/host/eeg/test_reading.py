import mne
import numpy as np
import pytest

from myobridge import InputError
from myohost import eeg
from myohost.formats import write_recording
from myohost.recording import Event, Recording

VALUES = np.arange(1200, dtype=np.int16).reshape(300, 4)


def test_a_native_file_gives_volts_labels_positions_and_events(tmp_path):
    names, event = ("c3", "C4..", "EEG Cz-REF", "FDI"), Event(1.0, 0.5, "grip")
    values = VALUES.astype(np.float32)
    recording = Recording(values, 100.0, eeg=values, eeg_names=names, events=(event,))
    write_recording(tmp_path / "r.npz", recording)
    raw = eeg.read_eeg(tmp_path / "r.npz", bads=["c4"])
    assert (raw.ch_names, raw.info["bads"]) == (["C3", "C4", "Cz", "FDI"], ["C4"])
    assert raw.info["chs"][0]["loc"][0] < -0.05
    assert eeg.eeg_events(raw) == [event]
    part = raw.copy().pick(["Cz", "C3"]).crop(1).get_data()
    np.testing.assert_allclose(1e6 * part.T, VALUES[100:, [2, 0]], rtol=1e-6)
    referenced = raw.set_eeg_reference(projection=True, verbose="error").apply_proj().get_data()
    np.testing.assert_allclose(referenced[[0, 2, 3]].sum(axis=0), 0, atol=1e-12)


def test_bare_channels_are_named_by_a_list_or_a_montage(tmp_path):
    np.savez(tmp_path / "r.npz", eeg=np.ones((16, 300)), fs=100)
    assert eeg.read_eeg(tmp_path / "r.npz", montage="biosemi16").ch_names[:2] == ["Fp1", "Fp2"]
    with pytest.raises(InputError, match="16 EEG channels, and 2"):
        eeg.read_eeg(tmp_path / "r.npz", names=["C3", "C4"])
    with pytest.raises(InputError, match="none of the labels"):
        eeg.read_eeg(tmp_path / "r.npz", montage="biosemi32")
    with pytest.raises(InputError, match="neither a file"):
        eeg.read_eeg(tmp_path / "r.npz", montage="cap")


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"emg": VALUES, "fs": 100}, "no `eeg`"),
        ({"eeg": VALUES}, "--fs"),
        ({"eeg": VALUES, "emg": VALUES[:100], "fs": 100}, "cannot share"),
        ({"eeg": VALUES, "fs": 100, "eeg_names": ["C3"]}, "name each column"),
    ],
)
def test_an_unfit_native_file_is_refused_by_name(tmp_path, arrays, cause):
    np.savez(tmp_path / "r.npz", **arrays)
    with pytest.raises(InputError, match=rf"r\.npz.*{cause}"):
        eeg.read_eeg(tmp_path / "r.npz")


@pytest.mark.parametrize("name", ["a.edf", "a_raw.fif", "a.xdf", "a.npz", "a.vhdr", "a.doc"])
def test_missing_and_damaged_files_are_refused_by_name(tmp_path, name):
    with pytest.raises(InputError, match=name):
        eeg.read_eeg(tmp_path / name)
    (tmp_path / name).write_bytes(b"not a recording" * 40)
    with pytest.raises(InputError, match=name):
        eeg.read_eeg(tmp_path / name)


def test_trigger_codes_become_events():
    values = np.zeros((2, 500))
    values[1, 100:110], values[1, 300:310] = 3, 7
    info = mne.create_info(["C3", "Status"], 100.0, ["eeg", "stim"])
    raw = mne.io.RawArray(values + np.array([[0], [1 << 20]]), info, verbose="error")
    assert eeg.eeg_events(raw) == [Event(1.0, 0.0, "3"), Event(3.0, 0.0, "7")]


@pytest.mark.parametrize(
    ("name", "n_channels"),
    [("xdf/minimal.xdf", 3), ("brainvision/test.vhdr", 32), ("edf_bdf/test.bdf", 73)],
)
def test_public_samples_open(data, name, n_channels):
    values = eeg.read_eeg(data / "formats" / name).get_data()
    assert len(values) == n_channels
    assert np.ptp(values[0]) > 0
