"""The reference sender, on an emulated Cortex-M with its UART on a pseudo-terminal."""

import re
import shutil
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest

from myobridge.amplifiers import Stream, open_source
from tests.bridge.amplifiers.bench import PATIENCE_S, Heard
from tests.outside import ROOT

pytestmark = pytest.mark.skipif(
    not (shutil.which("arm-none-eabi-gcc") and shutil.which("qemu-system-arm")),
    reason="needs gcc-arm-none-eabi and qemu-system-arm",
)


@contextmanager
def running(image, machine):
    options = ["-display", "none", "-monitor", "none", "-nic", "none", "-serial", "pty"]
    command = ["qemu-system-arm", "-M", machine, *options, "-kernel", image]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as qemu:
        try:
            yield next(found[0] for line in qemu.stdout if (found := re.search(r"/dev/\S+", line)))
        finally:
            qemu.kill()


@pytest.mark.parametrize(
    ("cpu", "machine", "n_channels", "bits"),
    [("cortex-m4", "mps2-an386", 64, 16), ("cortex-m7", "mps2-an500", 8, 24)],
)
def test_its_stream_decodes_to_its_test_pattern(tmp_path, cpu, machine, n_channels, bits):
    settings = f"SETTINGS=-DMYO_CHANNELS={n_channels} -DMYO_BITS={bits}"
    folder = ROOT / "firmware_bridge" / "firmware"
    subprocess.run(["make", "-sC", folder, f"BUILD={tmp_path}", f"CPU={cpu}", settings], check=True)
    with running(tmp_path / "sender.elf", machine) as port, open_source(f"serial:{port}") as source:
        heard = Heard(source.connect(PATIENCE_S))
        while sum(len(block.counts) for block in heard.blocks) < 600:
            heard.blocks.append(source.read(PATIENCE_S))

    assert heard.stream == Stream(2048.0, n_channels, bits, 0.195)
    assert heard.stream.name == "reference sender"
    # On a busy machine the emulated sender overruns; the counter must account for that.
    samples = int(heard.counts[0, 0]) + heard.positions
    half = 1 << (bits - 1)
    pattern = (np.outer(samples, 1 + 1021 * np.arange(n_channels)) + half) % (2 * half) - half
    np.testing.assert_array_equal(heard.counts, pattern)
