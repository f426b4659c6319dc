import json
import pickle
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest

from myobridge import InputError
from myoedge import Bundle, Pipeline, kernels
from myoedge._format import FORMAT, join_sections
from myoedge.bundle import seal
from myoedge.timing._workload import noise_for, synthetic_bundle
from tests.edge.bundles import counts_of, toy_bundle, toy_recording
from tests.outside import ROOT


@pytest.fixture(scope="module")
def bundle():
    return toy_bundle()


def spikes(bundle):
    return Pipeline(bundle).process(counts_of(toy_recording(trial=1))).spikes


def rewritten(bundle, tag, change):
    sections = [(t, flag, change(body) if t == tag else body) for t, flag, body in bundle._sections]
    return join_sections(sections)


def test_survives_a_file_and_a_pickle(bundle, tmp_path):
    bundle.save(tmp_path / "a.myob")
    assert Bundle.load(tmp_path / "a.myob").data == bundle.data
    assert pickle.loads(pickle.dumps(bundle)).data == bundle.data
    pipeline = Pipeline.load(tmp_path / "a.myob")
    assert (pipeline.n_channels, pipeline.n_taps, pipeline.n_units) == (8, 8, 3)
    assert [path.name for path in tmp_path.iterdir()] == ["a.myob"]


def test_decoding_and_encoding_again_gives_the_same_bytes(bundle):
    assert bundle.select(range(3)).data == bundle.data


def test_a_reader_written_from_the_specification_agrees(bundle):
    data = bundle.data
    magic, version, n_sections, size, crc = struct.unpack_from("<4sHHII", data)
    at = -(-(16 + 16 * n_sections) // 32) * 32
    assert (magic, version, size) == (b"MYOB", 1, len(data))
    assert crc == zlib.crc32(data[:12] + data[16:at])
    found = {}
    for tag, flags, size, crc in struct.iter_unpack("<4sIII", data[16 : 16 + 16 * n_sections]):
        padded = data[at : at + -(-size // 32) * 32]
        assert (zlib.crc32(padded), flags) == (crc, tag != b"META")
        found[tag], at = padded[:size], at + len(padded)
    assert list(found) == [b"INPT", b"FILT", b"BANK", b"DETC", b"FEAT", b"ELEC", b"TEST", b"META"]
    assert struct.unpack_from("<QIHB", found[b"INPT"]) == (500_000_000, 2_048_000, 8, 16)
    assert struct.unpack_from("<5H", found[b"BANK"]) == (0, 8, 3, 8, 1)
    assert len(found[b"BANK"]) == 32 + 2 * 16 * (8 + 3 * 8)
    assert len(found[b"DETC"]) == 8 + 28 * 3
    *timing, n_patches, _, n_channels, n_pairs = struct.unpack_from("<6H", found[b"ELEC"])
    assert (timing, n_patches, n_channels) == ([4, 51], 1, 8)
    assert len(found[b"ELEC"]) == 8 + 8 + 2 * 16 * 8 + 8 * 8 + 8 * n_pairs
    assert json.loads(found[b"META"]) == bundle.metadata


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "truncated"),
        (lambda data: data[:-1], "truncated"),
        (lambda data: data + b"\0", "oversized"),
        (lambda data: data[:8] + b"\xff" * 4 + data[12:], "oversized"),
        (lambda data: data[:700] + bytes([data[700] ^ 4]) + data[701:], "damaged"),
        (lambda data: data[:4] + b"\2" + data[5:], "newer.*Upgrade"),
        (lambda data: b"PK\3\4" + data[4:], "not a bundle"),
    ],
)
def test_a_bad_file_is_refused_by_name_and_cause(bundle, tmp_path, myoedge, damage, message):
    path = tmp_path / "bad.myob"
    path.write_bytes(damage(bundle.data))
    with pytest.raises(InputError, match=rf"bad\.myob: .*{message}"):
        Pipeline.load(path)
    assert "bad.myob" in myoedge("inspect", path, code=2).stderr


def test_a_huge_or_missing_file_is_refused(bundle, tmp_path):
    path = tmp_path / "huge.myob"
    with pytest.raises(InputError, match="No such file"):
        Bundle.load(path)
    with path.open("wb") as file:
        file.write(bundle.data)
        file.truncate(2**34)
    with pytest.raises(InputError, match="oversized"):
        Bundle.load(path)


def test_unknown_sections_are_skipped_unless_required(bundle):
    later = Bundle(join_sections([(b"NEW!", False, b"abc"), *bundle._sections]))
    later.self_test()
    assert spikes(later).tolist() == spikes(bundle).tolist()
    with pytest.raises(InputError, match="newer release"):
        Bundle(join_sections([*bundle._sections, (b"NEW!", True, b"abc")]))


@pytest.mark.parametrize(
    ("tag", "at"), [(b"FILT", 21), (b"BANK", 32), (b"BANK", -32), (b"DETC", 10)]
)
def test_the_self_test_notices_a_changed_number_under_a_good_checksum(bundle, tag, at):
    def change(body):
        body = bytearray(body)
        body[at] ^= 1
        return bytes(body)

    with pytest.raises(InputError, match="self-test failed"):
        Bundle(rewritten(bundle, tag, change)).self_test()


@pytest.mark.parametrize(
    "text", [b"{", b"[]", b"\xff", b'{"units":[1]}', b'{"output_names":["a"]}']
)
def test_metadata_that_does_not_fit_is_refused(bundle, text):
    with pytest.raises(InputError, match="metadata"):
        Bundle(rewritten(bundle, b"META", lambda _: text))


def test_select_renumbers_units_and_changes_nothing_else(bundle):
    everything, kept = spikes(bundle), bundle.select([2, 0])
    for new, old in enumerate([2, 0]):
        found = spikes(kept)
        assert (
            found[found[:, 0] == new, 1].tolist() == everything[everything[:, 0] == old, 1].tolist()
        )
    assert [unit["origin"] for unit in kept.metadata["units"]] == [2, 0]
    assert len(spikes(bundle.select([]))) == 0
    with pytest.raises(InputError, match="distinct"):
        bundle.select([0, 0])


def test_a_source_of_another_rate_or_width_is_refused(bundle):
    bundle.check_source(2048, 8, "amp")
    with pytest.raises(InputError, match=r"amp has a sampling rate of 2000 Hz.*2048"):
        bundle.check_source(2000, 8, "amp")
    with pytest.raises(InputError, match=r"amp has 9 channels.*8"):
        bundle.check_source(2048, 9, "amp")


def test_the_largest_bundle_runs_alike_on_every_kernel():
    chain = synthetic_bundle(FORMAT.max_channels, FORMAT.max_units, n_taps=2)._chain
    fastest = replace(chain.input, rate_millihz=10_240_000, bits=24)
    bundle = seal(replace(chain, input=fastest), {})
    assert (bundle.n_channels, bundle.n_units, bundle.fs) == (512, 256, 10240)
    found = [Pipeline(bundle, kernel=k).process(noise_for(bundle, 200)).spikes for k in kernels()]
    assert len(found[0]) > 100
    assert all(np.array_equal(each, found[0]) for each in found)


def test_inspect_shows_the_bundle(bundle, tmp_path, myoedge):
    path = tmp_path / "a.myob"
    bundle.with_metadata({"recordings": [{"name": "leg\x1b[2J.mat"}]}).save(path)
    text = myoedge("inspect", path).stdout
    assert "8 channels, 2048 Hz" in text
    assert "leg?[2J.mat" in text
    facts = json.loads(myoedge("inspect", path, "--json").stdout)
    assert (facts["units"], facts["taps"], facts["bytes"]) == (3, 8, path.stat().st_size)
    assert "either" in myoedge("inspect", code=2).stderr


def test_a_released_bundle_still_opens_and_gives_the_same_results(myoedge, tmp_path):
    """It has every section. If this fails, stored bundles fail their self-test on the boards."""
    golden = ROOT / "tests" / "golden" / "bundle"
    bundle = Bundle.load(golden / "v1.myob")
    tags = b" ".join(tag for tag, _, _ in bundle._sections)
    assert tags == b"INPT FILT BANK DETC FEAT ARTF DECO TEST META"
    for kernel in kernels():
        bundle.self_test(kernel)
    results = ["--spikes", tmp_path / "spikes.tsv", "--outputs", tmp_path / "outputs.tsv"]
    myoedge("run", golden / "v1.myob", "--source", f"file:{golden / 'v1.npz'}", *results)
    for name in ("spikes.tsv", "outputs.tsv"):
        assert (tmp_path / name).read_text() == (golden / f"v1_{name}").read_text()


def test_a_stored_bundle_that_cancels_stimulation_gives_the_same_results():
    """Its recording has a movement, then pulses at 35 Hz, and then rest under them."""
    golden = ROOT / "tests" / "golden" / "bundle"
    bundle, stored = Bundle.load(golden / "v1_pulsed.myob"), np.load(golden / "v1_pulsed.npz")
    assert {b"PULS", b"PGRD", b"PDEC"} <= {tag for tag, _, _ in bundle._sections}
    for kernel in kernels():
        bundle.self_test(kernel)
        decoded = Pipeline(bundle, kernel=kernel).process(stored["counts"])
        for name in ("spikes", "features", "outputs"):
            assert getattr(decoded, name).tolist() == stored[name].tolist()


def test_a_stored_bundle_that_repairs_and_guards_gives_the_same_results():
    """Its recording has rest, effort, a noisy electrode in the effort, and then hum."""
    golden = ROOT / "tests" / "golden" / "bundle"
    bundle, stored = Bundle.load(golden / "v1_guarded.myob"), np.load(golden / "v1_guarded.npz")
    assert {b"ELEC", b"GARD"} <= {tag for tag, _, _ in bundle._sections}
    for kernel in kernels():
        bundle.self_test(kernel)
        decoded = Pipeline(bundle, kernel=kernel).process(stored["counts"])
        assert decoded.spikes.tolist() == stored["spikes"].tolist()
        assert decoded.outputs.tolist() == stored["outputs"].tolist()
        assert list(decoded.reasons) == stored["reasons"].tolist()
