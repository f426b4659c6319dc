"""Runs code where the only network is loopback. LSL multicasts, and listens on every address.

Tests use the decorator `loopback_only`. Anything else: `python -m tests.loopback COMMAND...`.
"""

import ctypes
import functools
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LSL_CONFIG = ROOT / "tests" / "lsl_loopback.cfg"

_INSIDE = "MYO_LOOPBACK_ONLY"
_CLONE_NEWNET = 0x40000000
_UNSHARE = ["unshare", "-rn", "sh", "-ec", 'ip link set lo up; exec "$@"', "sh"]


class NoNamespace(Exception):
    """This user or system cannot make a network namespace."""


def loopback_only(test):
    """The test's body, with the threads and processes it starts, sees only loopback.

    Its fixtures run outside, so they must not touch LSL.
    """

    @functools.wraps(test)
    def confined(*arguments, **keywords):
        try:
            with loopback_namespace():
                return test(*arguments, **keywords)
        except NoNamespace:
            return _rerun_in_user_namespace()

    return confined


@contextmanager
def loopback_namespace():
    """Move this thread into a new network namespace for a while. It needs root."""
    LSL_CONFIG.read_text()  # without its file, liblsl silently multicasts
    os.environ["LSLAPICFG"] = str(LSL_CONFIG)
    if os.environ.get(_INSIDE):
        yield
        return
    if sys.platform != "linux":
        raise NoNamespace
    libc = ctypes.CDLL(None)
    with Path("/proc/thread-self/ns/net").open("rb") as home:
        if libc.unshare(_CLONE_NEWNET):
            raise NoNamespace
        try:
            if not _succeeds(["ip", "link", "set", "lo", "up"]):
                raise NoNamespace
            yield
        finally:
            libc.setns(home.fileno(), _CLONE_NEWNET)


def _rerun_in_user_namespace():
    import pytest

    if not _succeeds([*_UNSHARE, "true"]):
        pytest.skip("LSL needs a loopback-only network namespace; `unshare -rn` or `ip` fails here")
    test_id = os.environ["PYTEST_CURRENT_TEST"].rpartition(" ")[0]
    command = [sys.executable, "-m", "pytest", "-q", "-m", "", test_id]
    done = _run_inside(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def _run_inside(command, **options):
    environment = {**os.environ, _INSIDE: "1", "LSLAPICFG": str(LSL_CONFIG)}
    return subprocess.run([*_UNSHARE, *command], env=environment, **options)


def _succeeds(command):
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


if __name__ == "__main__":
    sys.exit(_run_inside(sys.argv[1:]).returncode)
