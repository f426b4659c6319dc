"""Files as people save them give the clean result, or a message that says what to do."""

import numpy as np
import pytest
from scipy.io import savemat

from myobridge.errors import InputError
from myohost.formats import read_recording
from tests.host.formats.makers import cells

EMG = np.random.default_rng(0).normal(0, 80, (400, 4)).round(2)
FORCE = np.sin(np.arange(400) / 150).round(4)
TIME = np.arange(400) / 2048
HEADER = "time,ch1,ch2,Force (N),ch3,ch4"


def table(header=HEADER, scale=1, time=TIME):
    rows = np.column_stack([time, EMG[:, :2] * scale, FORCE, EMG[:, 2:] * scale])
    return "\n".join([header, *(",".join(f"{v:.9g}" for v in row) for row in rows)]) + "\n"


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def numbered(text):
    lines = text.splitlines()
    return "\n".join(f"{i - 1 if i else ''},{line}" for i, line in enumerate(lines))


CLEAN = table()
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": ("Séance 3\n" + CLEAN.replace("ch1", "ch1 (µV)"))
    .replace("\n", "\r\n")
    .encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": continental(CLEAN),
    "excel hint": "sep=;\n" + continental(CLEAN).replace("\n", ";\n"),
    "quoted decimals": '"'
    + continental(CLEAN).strip().replace(";", '","').replace("\n", '"\n"')
    + '"',
    "spaces": table(HEADER.replace(" ", "_")).replace(",", "   "),
    "title and empty rows": "Trial 2,,,,,\n,,,,,\n\n" + CLEAN.replace("\n", "\n\n,,,,,\n", 9),
    "comments": "# exported today\n# " + CLEAN + "# end\n",
    "joined": CLEAN.replace("\n0.125,", f"\n{HEADER}\n0.125,"),
    "index": numbered(CLEAN),
    "mV by name": table("Time [s],a [mV],b (mV),torque,c_mV,d in mV", 1e-3),
    "mV by row": table("t,a,b,load,c,d\ns,mV,mV,kg,mV,mV", 1e-3),
    "mV by amplitude": table(scale=1e-3),
    "V by amplitude": table(scale=1e-6),
    "milliseconds": table(HEADER.replace("time", "TIME_MS"), time=TIME * 1e3),
    "unstated milliseconds": table(time=TIME * 1e3),
    "rounded time": table(time=(TIME + 60).round(4)),
    "rate in the title": table("Sampling rate: 2048 Hz\nsample,a,b,force,c,d", time=np.arange(400)),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_gives_the_clean_result(tmp_path, content):
    path = tmp_path / "r.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    recording = read_recording(path)
    assert recording.fs == 2048
    np.testing.assert_allclose(recording.emg, EMG, atol=1e-3)
    np.testing.assert_allclose(recording.target[:, 0], FORCE, atol=1e-6)


@pytest.mark.parametrize(
    ("rows", "header"),
    [(EMG, ""), (EMG, "0,1,2,3"), (EMG.T, ""), (np.column_stack([TIME, EMG]), "My trial")],
)
def test_a_table_without_names(tmp_path, rows, header):
    np.savetxt(
        tmp_path / "r.txt",
        rows,
        delimiter=" " if " " in header else ",",
        header=header,
        comments="",
    )
    np.testing.assert_allclose(read_recording(tmp_path / "r.txt", fs=2048).emg, EMG, atol=1e-3)


def test_named_rows(tmp_path):
    rows = {"a": EMG[:, 0], "force": FORCE, "b": EMG[:, 1], "time": TIME}
    (tmp_path / "r.csv").write_text(
        "".join(f"{n},{','.join(map(str, v))}\n" for n, v in rows.items())
    )
    recording = read_recording(tmp_path / "r.csv")
    assert (recording.channel_names, recording.fs) == (("a", "b"), 2048)


def test_empty_cells_are_gaps(tmp_path):
    (tmp_path / "r.csv").write_text(CLEAN.replace(f",{EMG[0, 0]},", ",,", 1))
    assert np.argwhere(np.isnan(read_recording(tmp_path / "r.csv").emg)).tolist() == [[0, 0]]


def test_a_trigger_column_becomes_events(tmp_path):
    pulses = np.isin(np.arange(400) // 10, [5, 20]) * 3.3 + EMG[:, 0] / 5000
    np.savetxt(tmp_path / "r.tsv", np.column_stack([EMG[:, 0], pulses]), header="emg TTL")
    events = read_recording(tmp_path / "r.tsv", fs=1000).events
    assert [(e.onset_s, e.duration_s, e.name) for e in events] == [
        (0.05, 0.01, "TTL"),
        (0.2, 0.01, "TTL"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(scale=1 / 80), "--unit uV or --unit mV"),
        (table(time=np.arange(400)), "--fs"),
        (table(time=TIME + 0.002 * (TIME > 0.1)), "jumps from .* after sample 204"),
        (CLEAN.replace("\n0,", "\n#DIV/0!,"), "line 2 has '#DIV/0!'"),
        (continental(CLEAN).replace(f";{EMG[9, 0]};".replace(".", ","), ";1.300;"), "thousands"),
        (CLEAN.replace(".", ","), "semicolons"),
        (HEADER, "no table of numbers"),
    ],
    ids=["unit", "counter", "gap", "error cell", "thousands", "commas twice", "header only"],
)
def test_doubt_is_refused_with_the_remedy(tmp_path, text, message):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "r.csv")


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize(
    "variables",
    [
        {"EMG": EMG.T, "FS": 2048},
        {"Data": EMG / 1e6, "sampling_rate": 2048.0, "force": FORCE},
        {"emg_mV": EMG / 1e3, "t": TIME},
        {"trial7": np.column_stack([TIME, EMG / 1e3])},
        {"signal": np.asfortranarray(EMG / 1e3), "units": "mV", "srate": 2048},
        {"x": np.column_stack([EMG, FORCE]), "fs": 2048, "ch_names": [*"abcd", "Force"]},
    ],
)
def test_arrays_give_the_clean_result(tmp_path, suffix, variables):
    path = tmp_path / f"r{suffix}"
    savemat(path, variables) if suffix == ".mat" else np.savez(path, **variables)
    recording = read_recording(path)
    assert recording.fs == 2048
    np.testing.assert_allclose(recording.emg, EMG, atol=1e-3)


def test_a_conclusion_is_never_silent(tmp_path, caplog):
    np.save(tmp_path / "r.npy", np.column_stack([EMG / 1e3, FORCE]))
    read_recording(tmp_path / "r.npy", fs=2048)
    assert "read as mV" in caplog.text and "too slow for EMG, but read as EMG: 'ch4'" in caplog.text
    caplog.clear()
    recording = read_recording(tmp_path / "r.npy", fs=2048, unit="mV", target=[4])
    assert not caplog.text
    np.testing.assert_allclose(recording.emg, EMG, atol=1e-3)
    np.testing.assert_allclose(recording.target[:, 0], FORCE, atol=1e-6)


@pytest.mark.parametrize(
    ("variables", "message", "option"),
    [
        ({"left": EMG, "right": EMG + 1}, "'left', 'right'.*--signal", {"signal": "LEFT"}),
        ({"emg": EMG[:20].T}, "4 or 20 channels.*--samples-in", {"samples_in": "columns"}),
        ({"emg": cells([EMG, EMG]), "first": EMG}, "--signal", {"signal": "first"}),
    ],
)
def test_the_named_flag_settles_the_doubt(tmp_path, variables, message, option):
    savemat(tmp_path / "r.mat", {**variables, "fs": 2048})
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "r.mat")
    np.testing.assert_allclose(
        read_recording(tmp_path / "r.mat", **option).emg[:20], EMG[:20], 1e-6
    )


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"channels": "1-4"}, "all of them are 0-3"),
        ({"channels": "0,0"}, "none twice"),
        ({"channels": "biceps"}, "no channels named 'biceps'"),
        ({"unit": "furlong"}, "V, mV, uV"),
        ({"fs": float("nan")}, "not possible"),
        ({"start_s": 5}, "within 0 to 0.195"),
        ({"grid": "3x3"}, "places 9 channels, but 4"),
        ({"grid": "mine"}, "ROWSxCOLUMNS"),
    ],
)
def test_options_that_do_not_fit_are_explained(tmp_path, option, message):
    np.savez(tmp_path / "r.npz", emg=EMG, fs=2048)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "r.npz", **option)
