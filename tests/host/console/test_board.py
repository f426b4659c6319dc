"""Flashing, watching and stopping, through a real agent behind a stand-in for ssh."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

from myobridge.stimulators import P24Emulator, serve
from myohost.console import open_console
from tests.edge.live.bench import STREAM, decoding_bundle, start_program, toy_counts
from tests.edge.stimulation.bench import MINIMAL
from tests.host.console.client import Client, playing


@pytest.fixture
def client(tmp_path, ssh):
    ssh(f"echo $$ > {tmp_path}/agent; exec myoedge agent --store {tmp_path}/store --link stdio")
    decoding_bundle().save(tmp_path / "b.myob")
    with open_console(tmp_path) as address:
        client = Client(address)
        client.ask("choose", bundle="b.myob")
        yield client


def reach(client):
    client.ask("reach_board", board="ssh:pi")
    return client.until(lambda state: state["board"]["connected"] or state["board"]["problem"])


def flash(client):
    digest = reach(client)["bundle"]["sha256"]
    assert "has just changed" in client.ask("flash", 400, sha256="0" * 64)["error"]
    client.ask("flash", sha256=digest)
    assert client.until(lambda s: s["board"]["active"])["board"]["active"]["sha256"] == digest
    return digest


def test_flash_watch_and_stop(client, tmp_path):
    digest, wire = flash(client), f"serial:{tmp_path}/amp"
    with ExitStack() as stack:
        port = stack.enter_context(serve(P24Emulator()))
        rig = MINIMAL.replace(MINIMAL.split('"')[1], f"p24:{port}")
        (tmp_path / "rig.toml").write_text(rig)
        stack.enter_context(playing(wire, STREAM, toy_counts()))
        flags = ["--store", tmp_path / "store", "--source", wire, "--rig", tmp_path / "rig.toml"]
        run = stack.enter_context(start_program("run", *flags, stdin=subprocess.DEVNULL))
        stack.callback(run.terminate)

        def seen(holds):
            return client.until(lambda s: any(map(holds, s["board"]["runs"] or [])))["board"]

        (watched,) = seen(lambda run: any(run["currents_ma"]) and run["intent"])["runs"]
        assert (watched["pid"], watched["bundle_sha256"]) == (run.pid, digest)
        assert (watched["stimulation"], watched["channels"]) == ("preview", ["0"])
        assert watched["intent"].startswith("effort ")
        client.ask("stop")
        client.until(lambda state: state["stop"]["confirmed"])
        assert seen(lambda run: run["stimulation"] == "latched")["runs"][0]["currents_ma"] == [0]
        os.kill(int((tmp_path / "agent").read_text()), signal.SIGTERM)
        stop = client.until(lambda state: not state["stop"]["confirmed"])["stop"]
        assert "no longer heard" in stop["text"]


def test_a_stop_that_reaches_no_run_says_so(client, ssh):
    reach(client)
    client.ask("stop")
    stop = client.until(lambda s: "no run" in s["stop"]["text"])["stop"]
    assert not stop["confirmed"]
    ssh("exit 255")
    assert "status 255" in reach(client)["board"]["problem"]
    client.ask("stop")
    stop = client.until(lambda s: "did not reach" in s["stop"]["text"])["stop"]
    assert "switch the stimulator off" in stop["text"]


def test_a_board_that_cannot_be_watched_is_still_flashed(client, ssh, tmp_path):
    (tmp_path / "old.py").write_text(
        "import enum\n"
        "from myobridge.flashing import _agent, serve\n"
        "from myoedge.store import Store\n"
        "_agent.Operation = enum.IntEnum('Operation', 'STATUS BEGIN DATA COMMIT ACTIVATE')\n"
        f"serve(Store({str(tmp_path / 'store')!r}), 'stdio')\n"
    )
    ssh(f"exec {sys.executable} {tmp_path}/old.py")
    flash(client)
    board = client.until(lambda state: state["board"]["problem"])["board"]
    assert "needs upgrading" in board["problem"]
    assert board["runs"] is None
