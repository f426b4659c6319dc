"""The release that benchmarks run beside the current code, built from git once."""

import compileall
import inspect
import io
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import venv
from functools import cache
from pathlib import Path

import myobridge
import myoedge
import myohost

RELEASE = "1d4ac4b"
_ROOT = Path(__file__).resolve().parents[1]


@cache
def current_python() -> Path:
    """This interpreter, with the checkout's bytecode written, as pip writes the release's."""
    for package in (myobridge, myoedge, myohost):
        compileall.compile_dir(Path(inspect.getfile(package)).parent, quiet=2)
    return Path(sys.executable)


@cache
def release_python() -> Path:
    """An interpreter that imports the release's packages, and this environment's dependencies."""
    home = _ROOT / "build" / f"release-{RELEASE}-{sys.implementation.cache_tag}"
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    site = Path(paths["platlib"])
    borrowed = site / "dependencies.pth"
    if not borrowed.exists():
        venv.create(home, clear=True, symlinks=sys.platform != "win32")
        _install(site)
        # Python skips the .pth files of a folder added this way, so also the editable install.
        borrowed.write_text(f"{sysconfig.get_path('platlib')}\n{sysconfig.get_path('purelib')}\n")
    return Path(paths["scripts"], "python")


def _install(site: Path) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
    with tempfile.TemporaryDirectory() as source, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(source, filter="data")
        flags = ["--quiet", "--no-deps", "--no-build-isolation", "--target", str(site)]
        subprocess.run([sys.executable, "-m", "pip", "install", *flags, source], check=True)
