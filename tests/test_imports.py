"""Imports go one way, and the heavy ones wait until they are needed."""

import ast
import importlib
import subprocess
import sys

import pytest

from tests.outside import ROOT

BASE = {*sys.stdlib_module_names, "numpy", "cffi", "serial", "click", "pylsl", "gpiod"}


def imported_by(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    return {name.partition(".")[0] for name in names}


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [("firmware_bridge/myobridge", {"myobridge"}), ("edge/myoedge", {"myobridge", "myoedge"})],
)
def test_the_board_imports_only_downwards_and_only_the_base_install(folder, allowed):
    paths = list((ROOT / folder).rglob("*.py"))
    strays = {(p.name, name) for p in paths for name in imported_by(p) - BASE - allowed}
    assert len(paths) > 10
    assert strays <= {("_baseline.py", "scipy")}  # `bench` compares with SciPy where it is present


@pytest.mark.parametrize("package", ["myoedge", "myohost"])
def test_help_imports_nothing_heavy(package):
    command = [sys.executable, "-X", "importtime", "-m", package, "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {
        line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()
    }
    assert "click" in loaded
    assert not loaded & {"numpy", "scipy", "sklearn", "matplotlib", "mne", "rich", "pylsl"}


@pytest.mark.parametrize("package", ["myobridge", "myoedge", "myohost"])
def test_every_public_name_exists(package):
    module = importlib.import_module(package)
    assert all(hasattr(module, name) for name in module.__all__)
    assert not hasattr(module, "nothing_of_the_kind")
