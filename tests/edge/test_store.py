import functools
import hashlib
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from myobridge import InputError, MyoError
from myobridge.flashing import Board
from myoedge._format import join_sections, split_sections
from myoedge.store import Store, format_status
from tests.bridge.direct_line import DirectLine
from tests.edge.bundles import toy_recording
from tests.edge.live.bench import decoding_bundle

GOLDEN = Path(__file__).parents[1] / "golden" / "store" / "v1"


@functools.cache
def bundle(name):
    return decoding_bundle().with_metadata({"name": name}).data


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "deep" / "store"


@pytest.fixture
def store(folder):
    store = Store(folder)
    for name in ("old", "new"):
        store.install(bundle(name), name=name)
    return store


def roles(store):
    return [(slot.role, slot.name) for slot in store.status().slots]


def flip(path, at):
    content = bytearray(path.read_bytes())
    content[at] ^= 1
    path.write_bytes(content)


def rollback(store):
    return Board(DirectLine(store), 60).rollback()


def test_an_empty_store_says_how_to_fill_it(folder):
    assert "empty" in format_status(Store(folder).status())
    with pytest.raises(InputError, match="myohost flash"):
        Store(folder).load()
    assert not folder.exists()


def test_it_keeps_the_last_two_and_rolls_back_and_forth(store):
    store.install(bundle("third"), name="third")
    assert roles(store) == [("active", "third"), ("previous", "new")]
    for name in ("new", "third"):
        assert rollback(store).active.sha256 == hashlib.sha256(bundle(name)).hexdigest()
        assert (store.load().bundle.data, store.load().warning) == (bundle(name), None)


def test_flashing_the_active_bundle_again_keeps_the_previous_one(store):
    store.install(bundle("new"), name="new")
    assert roles(store) == [("active", "new"), ("previous", "old")]


def test_a_bundle_that_fails_a_check_changes_nothing(store):
    sections, _ = split_sections(bundle("x"), "x")
    miscomputed = join_sections(
        [(t, r, p[:-1] + bytes([p[-1] ^ 1]) if t == b"TEST" else p) for t, r, p in sections]
    )
    with pytest.raises(InputError, match="self-test"):
        store.install(miscomputed, name="x")
    for data in (b"", bundle("x")[:-4], bundle("x")[:200] + b"\xaa" + bundle("x")[201:]):
        with pytest.raises(InputError):
            store.install(data, name="x")
    with pytest.raises(InputError, match="no sound bundle"):
        store.activate("00" * 32)
    assert roles(store) == [("active", "new"), ("previous", "old")]


@pytest.mark.parametrize("repair", ["flash", "rollback"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda path: flip(path, 12),
        lambda path: flip(path, -1),
        lambda path: path.write_bytes(b""),
        lambda path: os.truncate(path, 300),
        Path.unlink,
    ],
    ids=["header", "bundle", "emptied", "cut", "deleted"],
)
def test_a_damaged_active_slot_falls_back_until_someone_decides(store, folder, damage, repair):
    damage(folder / "slot-b")
    assert store.load().bundle.data == bundle("old")
    assert "falling back to old" in store.load().warning
    assert "Warning" in format_status(store.status())
    if repair == "flash":
        store.install(bundle("third"), name="third")
        assert roles(store) == [("active", "third"), ("previous", "old")]
    else:
        assert rollback(store).active.name == "old"
    assert store.load().warning is None


def test_a_damaged_previous_slot_only_rules_out_rollback(store, folder):
    flip(folder / "slot-a", -1)
    assert (roles(store), store.load().warning) == ([("active", "new"), ("damaged", "old")], None)
    with pytest.raises(InputError, match="no earlier bundle"):
        rollback(store)


def test_two_damaged_slots_are_refused_and_one_flash_mends_them(store, folder):
    for slot in ("slot-a", "slot-b"):
        flip(folder / slot, 0)
    with pytest.raises(InputError, match=r"slot-a: .*slot-b: .*myohost flash"):
        store.load()
    store.install(bundle("third"), name="third")
    assert roles(store) == [("active", "third")]


def test_data_is_synced_before_the_switch_and_the_switch_before_the_answer(store, monkeypatch):
    steps, real_fsync, real_replace = [], os.fsync, os.replace
    size = 128 + len(bundle("third"))

    def fsync(descriptor):
        is_whole = os.fstat(descriptor).st_size == size
        steps.append("folder" if os.path.isdir(descriptor) else f"file {is_whole}")  # noqa: PTH112
        real_fsync(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(os, "replace", lambda *p: (steps.append("switch"), real_replace(*p)))
    store.install(bundle("third"), name="third")
    assert steps == ["file True", "switch", "folder"]


def test_a_full_disk_leaves_the_store_as_it_was(store, folder, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(MyoError, match="No space left"):
        store.install(bundle("third"), name="third")
    assert roles(store) == [("active", "new"), ("previous", "old")]
    assert len(list(folder.iterdir())) == 2


def test_two_agents_and_a_reader_can_share_a_store(store, folder):
    def work(name):
        Store(folder).install(bundle(name), name=name)
        return store.load().warning

    with ThreadPoolExecutor(3) as pool:
        assert not any(pool.map(work, "abcdefghi"))
    assert [role for role, _ in roles(store)] == ["active", "previous"]


def test_a_store_of_version_1_loads(tmp_path):
    store = Store(shutil.copytree(GOLDEN, tmp_path / "store"))
    assert roles(store) == [("active", "new.myob"), ("previous", "old.myob")]
    assert rollback(store).active.name == "old.myob"


def test_run_warns_of_a_fallback_and_will_not_arm_on_it(store, folder, myoedge, tmp_path):
    np.savez(tmp_path / "r.npz", emg=toy_recording(0.5).emg, fs=2048)
    arguments = ["run", "--store", folder, "--source", f"file:{tmp_path}/r.npz"]
    assert myoedge(*arguments).stderr == ""
    flip(folder / "slot-b", -1)
    assert "falling back to old" in myoedge(*arguments).stderr
    assert "not arming" in myoedge(*arguments, "--rig", "rig.toml", "--arm", code=2).stderr
