"""The Python and the wheel of `make wheel-aarch64`, under QEMU."""

import os
import subprocess
import sys

from tests.outside import ROOT

SYSTEM = ROOT / "build" / "arm64" / "root"
PYTHON = SYSTEM / "usr" / "bin" / "python3"


def install_wheel(site):
    wheel = max((ROOT / "dist").glob("*aarch64.whl"), key=os.path.getmtime)
    version = PYTHON.resolve().name.removeprefix("python")
    platforms = ["linux", "manylinux2014", "manylinux_2_28"]
    wanted = [f"--platform={name}_aarch64" for name in platforms]
    wanted += ["--only-binary=:all:", f"--python-version={version}"]
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--target", site]
    subprocess.run([*install, *wanted, wheel], check=True)


def python_command(*qemu_options):
    return ["qemu-aarch64", "-cpu", "cortex-a72", *qemu_options, "-L", SYSTEM, PYTHON.resolve()]


def environment(site):
    return {"PATH": os.environ["PATH"], "PYTHONPATH": str(site), "OMP_NUM_THREADS": "1"}
