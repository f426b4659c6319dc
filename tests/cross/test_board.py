"""What goes on a Raspberry Pi: the wheel and the service."""

import shutil
import subprocess

import pytest

from myohost import read_recording
from myohost.formats import write_recording
from tests.cross.board import environment, install_wheel, python_command
from tests.outside import ROOT

pytestmark = pytest.mark.cross


def test_the_wheel_decodes_the_reference_recording_in_an_arm64_python(
    reference_path, tmp_path, myohost
):
    install_wheel(tmp_path / "site")
    assert not (tmp_path / "site" / "scipy").exists()

    def on_board(*arguments):
        command = [*python_command(), *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment("site"), text=True)

    myohost("train", reference_path, "--stop", 16.25, "-o", tmp_path / "leg.myob")
    write_recording(tmp_path / "leg.npz", read_recording(reference_path))
    expected = ["--spikes", tmp_path / "host_s.tsv", "--outputs", tmp_path / "host_o.tsv"]
    myohost("apply", tmp_path / "leg.myob", tmp_path / "leg.npz", "--frozen", *expected)
    results = ["--spikes", "s.tsv", "--outputs", "o.tsv"]
    run = ["site/bin/myoedge", "run", "leg.myob", "--source", "file:leg.npz"]
    on_board(*run, "--frozen", *results)
    for name in ("s.tsv", "o.tsv"):
        assert (tmp_path / name).read_text() == (tmp_path / f"host_{name}").read_text()
        assert (tmp_path / name).read_text().count("\n") > 500

    # The solver is in floating point, so adapted discharges agree only nearly.
    on_board(*run, "--duration", "12", "--spikes", "a.tsv")
    myohost(
        "apply",
        tmp_path / "leg.myob",
        tmp_path / "leg.npz",
        "--stop",
        12,
        "--spikes",
        tmp_path / "b.tsv",
    )
    board, host = (set((tmp_path / name).read_text().splitlines()) for name in ("a.tsv", "b.tsv"))
    assert len(board & host) > 0.97 * len(board | host) > 500

    native_parts = (
        "import myoedge, myoedge.stimulation._control, myobridge._link as link;"
        "print(myoedge.kernels()[0], link.encode_frame(4).hex())"
    )
    assert on_board("-c", native_parts).split() == ["neon", "000604942b6fd500"]


def test_systemd_accepts_the_unit_and_it_is_unprivileged(tmp_path):
    unit = (ROOT / "cross" / "myoedge.service").read_text()
    assert "\nUser=myoedge\n" in unit
    assert "\nSupplementaryGroups=dialout plugdev\n" in unit
    assert "\nNoNewPrivileges=yes\n" in unit
    # The verifier insists that the program exists.
    path = tmp_path / "myoedge.service"
    path.write_text(unit.replace("/opt/myoedge/bin/myoedge", shutil.which("myoedge")))
    done = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    assert done.returncode == 0
    assert "myoedge.service" not in done.stdout + done.stderr


def test_missing_packages_are_named(tmp_path):
    (tmp_path / "sort").symlink_to(shutil.which("sort"))
    command = [ROOT / "cross" / "need", "armv7", "cortex-m4"]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == 1
    assert {"gcc-arm-none-eabi", "qemu-user", "libc6-dev-armhf-cross"} < set(done.stderr.split())
