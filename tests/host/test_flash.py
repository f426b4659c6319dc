"""`myohost flash` against a real `myoedge agent`, over pseudo-terminals and a stand-in for ssh."""

import json
import random
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from myobridge import InputError
from myobridge.flashing import connect
from myobridge.internal.pseudo_terminal import PseudoTerminal
from myoedge._format import join_sections
from myoedge.store import Store
from tests.edge.live.bench import decoding_bundle, start_program, wait_until


@pytest.fixture(autouse=True)
def bundles(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        decoding_bundle().with_metadata({"name": name * 5000}).save(f"{name}.myob")


@contextmanager
def noisy_cable(byte_error_rate):
    """Joins the ports `laptop` and `board`, and yields the board's end."""
    unplug = threading.Event()

    def carry(source, sink, rng):
        while not unplug.is_set():
            data = source.read(0.02)
            sink.write(bytes(b ^ 1 if rng.random() < byte_error_rate else b for b in data))

    with PseudoTerminal("laptop") as laptop, PseudoTerminal("board") as board, ExitStack() as stack:
        for seed, ends in enumerate([(laptop, board), (board, laptop)]):
            thread = threading.Thread(target=carry, args=(*ends, random.Random(seed)))
            thread.start()
            stack.callback(thread.join)
        stack.callback(unplug.set)
        yield board


def names(result):
    return [slot["name"] for slot in json.loads(result.stdout)["slots"]]


def test_over_a_noisy_serial_line_that_is_unplugged_once(myohost):
    to = ["--to", "serial:laptop", "--timeout", 60, "--json"]
    with ExitStack() as stack:
        with noisy_cable(5e-4) as end:
            agent = stack.enter_context(
                start_program("agent", "--store", "store", "--link", "serial:board")
            )
            stack.callback(agent.terminate)
            wait_until(lambda: end.connected)
            assert names(myohost("flash", "a.myob", *to)) == ["a.myob"]
        with noisy_cable(5e-4):
            assert names(myohost("flash", "b.myob", *to)) == ["b.myob", "a.myob"]
            assert names(myohost("flash", "--rollback", *to)) == ["a.myob", "b.myob"]
            assert names(myohost("flash", "--status", *to)) == ["a.myob", "b.myob"]
    assert Store("store").load().bundle.data == Path("a.myob").read_bytes()


def test_over_ssh_past_a_banner_into_a_store_with_an_awkward_name(myohost, ssh):
    result = myohost("flash", "a.myob", "--to", "ssh:pi@board", "--store", "~/Ann's $store")
    assert "active  a.myob" in result.stdout
    assert Store("Ann's $store").load().bundle.data == Path("a.myob").read_bytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--to ssh:other", "status 255"),
        ("--to ssh:pi@board --program absent", "--program"),
        ("--to ssh:pi@board --store a.myob/store", "cannot write to the store"),
    ],
)
def test_trouble_over_ssh_has_a_remedy(myohost, ssh, options, message):
    assert message in myohost("flash", "a.myob", *options.split(), code=1).stderr


@pytest.mark.slow
def test_a_connection_that_drops_in_mid_transfer_leaves_the_old_bundle(myohost, ssh):
    Store("store").install(Path("a.myob").read_bytes(), name="a.myob")
    ssh('dd bs=1 count=3000 2>/dev/null | sh -c "$2"; exit 255')
    result = myohost("flash", "b.myob", "--to", "ssh:board", "--store", "store", code=1)
    assert "old or the new bundle" in result.stderr
    assert Store("store").status().active.name == "a.myob"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--to serial:port", "give one of"),
        ("a.myob --rollback --to serial:port", "give one of"),
        ("a.myob --to serial:port", "no serial port"),
        ("a.myob --to serial:port --store x", "Leave out --store"),
        ("cut.myob --to serial:port", "cut.myob"),
        ("a.myob --to ssh:board", "no `ssh` program"),
    ],
)
def test_bad_input_is_refused(myohost, monkeypatch, tmp_path, arguments, message):
    monkeypatch.setenv("PATH", str(tmp_path))
    Path("cut.myob").write_bytes(Path("a.myob").read_bytes()[:100])
    assert message in myohost("flash", *arguments.split(), code=2).stderr


def test_flashing_says_what_is_doubtful(myohost, ssh):
    verdict = {"verdict": {"fit": False, "reason": "Too weak."}}
    decoding_bundle().with_metadata(verdict).save("c.myob")
    said = myohost("flash", "c.myob", "--to", "ssh:pi@board", "--store", "store").stderr
    assert "c.myob unfit to flash. Too weak." in said and "no artefact removal" in said


def test_a_board_that_is_too_old_for_the_bundle_says_so(myohost, ssh):
    later = join_sections([*decoding_bundle()._sections, (b"NEW!", True, b"abc")])
    with (
        connect("ssh:pi@board", store="store") as board,
        pytest.raises(InputError, match="the board needs upgrading"),
    ):
        board.flash(later, name="later.myob")
