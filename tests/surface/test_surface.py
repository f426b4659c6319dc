"""What a release made public still works, and the check notices when it does not."""

import json
import shutil
import sys
from types import ModuleType

import click
import pytest

from tests.outside import ROOT
from tests.surface.compatibility import breaks
from tests.surface.headers import list_headers
from tests.surface.listing import HEADERS, list_command, list_module, list_programs, list_python

RELEASES = sorted((ROOT / "tests" / "golden" / "surface").glob("*.json"))
LISTERS = {"python": list_python, "programs": list_programs, "c": lambda: list_headers(HEADERS)}
# What training does when it is not told. Every call still works, and a bundle states its own hop.
NEW_DEFAULTS = [("myohost.training.TrainingOptions", "hop_ms", "20.0")]


@pytest.mark.parametrize("part", LISTERS)
def test_every_release_is_kept(part):
    present = LISTERS[part]()
    assert RELEASES
    for release in RELEASES:
        released = json.loads(release.read_text())[part]
        for name, parameter, default in NEW_DEFAULTS:
            for entry in released.get(name, {}).get("parameters", []):
                entry[2:] = [default] if entry[0] == parameter else entry[2:]
        assert len(released) > 100
        assert not (found := breaks(released, present)), "\n".join([release.name, *found])


MODULE = """
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple
__all__ = ["f", "Data", "Pair", "Thing", "Oops", "KINDS"]
KINDS = ("lr", "mlp")
def f(a, b=1, *, c=2): ...
@dataclass
class Data:
    x: int
    y: int = 0
class Pair(NamedTuple):
    left: int
class Oops(ValueError): ...
class Thing(ABC):
    def start(self): self.count = 0
    @classmethod
    def load(cls, path): ...
    @property
    def size(self): ...
"""


@pytest.mark.parametrize(
    ("old", "new", "broken"),
    [
        ("b=1, *, c=2", "b=1, d=0, *, e=1, c=2", None),
        ("a, b=1, *, c=2", "a=0, b=1, c=2, **more", None),
        ("y: int = 0", "y: int = 0\n    z: int = 0", None),
        ('"mlp"', '"krr", "mlp"', None),
        ("    @property", "    def more(self): ...\n    @property", None),
        ('"f", ', "", "f"),
        ("a, b=1", "z, b=1", "f"),
        ("a, b=1", "a, d=0, b=1", "f"),
        ("a, b=1, *", "a, *, b=1", "f"),
        ("a, b=1", "a, /, b=1", "f"),
        ("b=1", "b=2", "f"),
        ("c=2", "c", "f"),
        ("c=2", "c=2, d", "f"),
        (", *, c=2", "", "f"),
        ("x: int\n", "x: int\n    w: int = 0\n", "Data"),
        ("left: int", "left: int\n    right: int = 0", "Pair"),
        ("Oops(ValueError)", "Oops(Exception)", "Oops"),
        ("self.count", "self._count", "Thing.count"),
        ("    @property\n", "", "Thing.size"),
        ("    @classmethod\n", "", "Thing.load"),
        ("    @property", "    @abstractmethod\n    def more(self): ...\n    @property", "Thing"),
        (', "mlp"', ",", "KINDS"),
    ],
)
def test_changes_to_python(old, new, broken, tmp_path, monkeypatch):
    def listed(text, path):
        module = ModuleType("m")
        module.__file__ = str(path)
        path.write_text(text)
        monkeypatch.setitem(sys.modules, "m", module)
        exec(compile(text, path, "exec"), vars(module))
        return list_module(module)

    assert old in MODULE
    after = listed(MODULE.replace(old, new), tmp_path / "after.py")
    found = breaks(listed(MODULE, tmp_path / "before.py"), after)
    assert names_in(found) == ({f"m.{broken}"} if broken else set())


def names_in(found):
    return {line.removesuffix(" is gone").partition(":")[0] for line in found}


def program(**changes):
    parameters = {
        "path": click.Argument(["path"]),
        "out": click.Option(["-o", "--out"]),
        "kind": click.Option(["--kind"], type=click.Choice(["a", "b"]), default="a"),
        "size": click.Option(["--size"], type=click.IntRange(1, 9)),
        "fast": click.Option(["--fast/--no-fast"], default=True),
    } | changes
    command = click.Command("go", params=list(filter(None, parameters.values())))
    return list_command("p", click.Group("p", [command]))


@pytest.mark.parametrize(
    ("name", "parameter", "broken"),
    [
        ("new", click.Option(["--new"]), None),
        ("path", click.Argument(["renamed"], required=False), None),
        ("kind", click.Option(["--kind"], type=click.Choice(["c", "a", "b"]), default="a"), None),
        ("size", click.Option(["--size"], type=float), None),
        ("new", click.Option(["--new"], required=True), "p go"),
        ("path", None, "p go argument 1"),
        ("out", click.Option(["--out"]), "p go -o"),
        ("kind", click.Option(["--kind"], type=click.Choice(["a"]), default="a"), "p go --kind"),
        ("kind", click.Option(["--kind"], type=click.Choice("ab"), default="b"), "p go --kind"),
        ("size", click.Option(["--size"], type=click.IntRange(2)), "p go --size"),
        ("size", click.Option(["--size"], is_flag=True), "p go --size"),
        ("fast", click.Option(["--fast"], is_flag=True, default=True), "p go --no-fast"),
    ],
)
def test_changes_to_a_command(name, parameter, broken):
    assert names_in(breaks(program(), program(**{name: parameter}))) == {broken} - {None}


HEADER = """
#include <stdint.h>
#define MYO_MOST (1u << 4)
typedef enum { MYO_A, MYO_B } myo_kind;
typedef struct { uint32_t low, high; } myo_state;
typedef struct { uint16_t hop; uint16_t reserved[3]; } myo_features_config;
int32_t myo_step(const myo_state *state, uint32_t n);
"""


@pytest.mark.parametrize(
    ("old", "new", "broken"),
    [
        ("(1u << 4)", "16\n#define MYO_MORE 1\nvoid myo_more(void);", None),
        ("MYO_B", "MYO_B, MYO_C", None),
        ("low, high", "low, high, more", None),
        ("reserved[3]", "more, reserved[2]", None),
        ("uint32_t n)", "uint32_t count)", None),
        ("<< 4", "<< 5", "MYO_MOST"),
        ("MYO_B", "MYO_C, MYO_B", "MYO_B"),
        ("low, high", "high, low", "myo_state"),
        ("uint32_t low", "uint64_t low", "myo_state"),
        ("reserved[3]", "reserved[3], more", "myo_features_config"),
        ("const myo_state", "myo_state", "myo_step"),
        ("uint32_t n)", "uint32_t n, int more)", "myo_step"),
        ("int32_t myo_step", "void myo_step", "myo_step"),
    ],
)
def test_changes_to_a_header(old, new, broken, tmp_path):
    def listed(text):
        (tmp_path / "myo").mkdir(exist_ok=True)
        (tmp_path / "myo" / "one.h").write_text(text)
        return list_headers(tmp_path)

    assert old in HEADER
    assert names_in(breaks(listed(HEADER), listed(HEADER.replace(old, new)))) == {broken} - {None}


def test_a_function_taken_out_of_a_real_header_is_missed(tmp_path):
    header = shutil.copytree(HEADERS, tmp_path / "include") / "myo" / "governor.h"
    header.write_text(header.read_text().replace("myo_governor_trip(", "myo_governor_fail("))
    found = breaks(json.loads(RELEASES[0].read_text())["c"], list_headers(tmp_path / "include"))
    assert names_in(found) == {"myo_governor_trip", "myo/governor.h"}
