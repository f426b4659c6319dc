import os
import sys
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from myoedge.cli import main as myoedge_main
from myohost.cli import main as myohost_main
from tests import outside

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings. No test that uses it may skip for a file that it lacks."""
    if not outside.DATA.is_dir():
        refuse = pytest.fail if os.environ.get("MYO_DATA") else pytest.skip
        refuse(f"no public recordings in {outside.DATA}; set MYO_DATA to their folder")
    return outside.DATA


@pytest.fixture(scope="session")
def reference_path():
    try:
        return outside.reference_recording()
    except outside.Unavailable as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))


def _program(main):
    def run(*arguments, code=0):
        result = CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture(scope="session")
def myohost():
    """Run `myohost ...` in this process, check its exit `code`, and return click's result."""
    return _program(myohost_main)


@pytest.fixture(scope="session")
def myoedge():
    """As `myohost`, for the board's program."""
    return _program(myoedge_main)


@pytest.fixture
def ssh(tmp_path, monkeypatch):
    """Puts a shell script in the place of ssh. Its home is the test's folder."""

    def install(script):
        (tmp_path / "ssh").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "ssh").chmod(0o755)

    folders = [tmp_path, Path(sys.executable).parent, os.defpath]
    monkeypatch.setenv("PATH", os.pathsep.join(map(str, folders)))
    monkeypatch.setenv("HOME", str(tmp_path))
    install('test "$1" = pi@board || exit 255; echo "Welcome!"; exec sh -c "$2"')
    return install


@pytest.fixture
def own_sockets(monkeypatch):
    """Socket paths are short, and `myoedge stop` must reach no run but the test's."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setenv("MYOEDGE_RUN_DIR", folder)
        for name in ("SYSTEMD_EXEC_PID", "INVOCATION_ID"):
            monkeypatch.delenv(name, raising=False)
        yield
