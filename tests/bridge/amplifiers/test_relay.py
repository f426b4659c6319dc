"""`ssh:HOST:WIRE` against a real `myoedge relay`, behind a stand-in for ssh."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from myobridge import InputError
from myobridge.amplifiers import Absent, Emulator, EndOfStream, Stream, open_source

STREAM = Stream(2000.0, 6, 16, 0.25)


def test_samples_and_gaps_arrive_as_the_board_read_them(ssh, tmp_path):
    counts = np.random.default_rng(0).integers(-30000, 30000, (4000, 6))
    wire, heard = f"serial:{tmp_path}/Ann's amp", []
    with Emulator(wire, STREAM, speed=4, block=8) as amplifier, ThreadPoolExecutor() as pool:
        pool.submit(amplifier.play, counts, wait_s=30, gaps=[(800, 1000)])
        with open_source(f"ssh:pi@board:{wire},channels=1-4") as source:
            assert source.connect(30) == Stream(2000.0, 4, 16, 0.25)
            with pytest.raises(EndOfStream):
                while block := source.read(30):
                    heard += [np.zeros((block.lost, 4)), block.counts]
    counts[800:1000] = 0
    assert np.array_equal(np.concatenate(heard), counts[:, 1:5])


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("echo \"Error: No such command 'relay'.\" >&2; exit 2", "the board needs upgrading"),
        ("exit 127", "program=PATH"),
        ("echo 'Permission denied (publickey).' >&2; exit 255", "Permission denied"),
    ],
)
def test_trouble_is_named_and_logins_are_spaced(ssh, tmp_path, script, words):
    ssh(f"echo >> {tmp_path}/logins; {script}")
    with open_source("ssh:board:serial:/dev/amp") as source, pytest.raises(Absent, match=words):
        source.connect(1)
    assert (tmp_path / "logins").read_text() == "\n"


@pytest.mark.parametrize(
    ("wire", "words"),
    [
        ("ssh:pi", "names no amplifier"),
        ("ssh:pi:usb:1", "is not a wire"),
        ("ssh:-oProxyCommand=x:serial:a", "does not name a host"),
        ("ssh:pi:serial:a,speed=1", "speed is not an option"),
    ],
)
def test_a_bad_wire_is_refused_before_any_login(wire, words):
    with pytest.raises(InputError, match=words):
        open_source(wire)
