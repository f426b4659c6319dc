"""The flashing protocol, against a store in memory. tests/edge/test_store.py has the real one."""

import hashlib
import json
import random
from pathlib import Path

import pytest

from myobridge import InputError, MyoError
from myobridge._link import FrameDecoder, encode_frame
from myobridge.flashing import Board, Slot, Status, connect, serve
from myobridge.flashing._agent import Agent
from myobridge.flashing._status import pack_status, unpack_status
from tests.bridge.direct_line import DirectLine

GOLDEN = Path(__file__).parents[1] / "golden" / "flashing" / "v1.json"
DATA = random.Random(0).randbytes(20_000)


class MemoryStore:
    def __init__(self, error=None):
        self.bundles, self.error = [], error

    def status(self):
        slots = zip(("active", "previous"), self.bundles, strict=False)
        return Status("memory", tuple(Slot(r, n, digest(d), "") for r, (n, d) in slots))

    def install(self, data, *, name):
        if self.error:
            raise self.error
        if self.bundles[:1] != [(name, data)]:
            self.bundles = [(name, data), *self.bundles[:1]]
        return self.status()

    def activate(self, sha256):
        self.bundles.sort(key=lambda bundle: digest(bundle[1]) != sha256)
        return self.status()


def digest(data):
    return hashlib.sha256(data).hexdigest()


def board_of(store, timeout_s=60, **line):
    return Board(DirectLine(store, **line), timeout_s)


def test_a_clean_line_needs_no_retry_and_reports_progress():
    store, shares = MemoryStore(), []
    board = board_of(store, resend_s=60)
    status = board.flash(DATA, name="leg.myob", progress=lambda stage, done: shares.append(done))
    assert store.bundles == [("leg.myob", DATA)]
    assert (status.active.sha256, status.previous, board.retries) == (digest(DATA), None, 0)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


@pytest.mark.parametrize("byte_error_rate", [1e-4, 3e-3])
def test_a_noisy_line_delivers_every_byte(byte_error_rate):
    rng = random.Random(1)

    def noise(data):
        if rng.random() < 0.1:
            return rng.choice([b"", data * 2, rng.randbytes(50) + data, data[: len(data) // 2]])
        return bytes(b ^ 4 if rng.random() < byte_error_rate else b for b in data)

    store = MemoryStore()
    board = board_of(store, outward=noise, inward=noise)
    board.flash(DATA, name="a")
    assert store.bundles == [("a", DATA)]
    assert board.retries > 0


def test_a_rollback_whose_reply_is_lost_happens_once():
    store = MemoryStore()
    store.bundles = [("new", b"2"), ("old", b"1")]
    lost = iter([False, True, False])
    board = board_of(store, inward=lambda data: b"" if next(lost, False) else data)
    assert board.rollback().active.name == "old"
    assert [name for name, _ in store.bundles] == ["old", "new"]


def test_rollback_needs_an_earlier_bundle():
    with pytest.raises(InputError, match="no earlier bundle"):
        board_of(MemoryStore()).rollback()


@pytest.mark.parametrize("restart_at", [0.0, 0.5, 1.0])
def test_a_restarted_agent_gets_the_whole_bundle_again(restart_at):
    store = MemoryStore()
    line, restarts = DirectLine(store), [restart_at]

    def progress(stage, done):
        if restarts and done >= restarts[0]:
            restarts.pop()
            line.agent = Agent(store)

    Board(line, 60).flash(DATA, name="a", progress=progress)
    assert store.bundles == [("a", DATA)]


def test_damage_that_passes_the_frame_check_never_reaches_the_store():
    def tamper(data):
        ((kind, payload),) = FrameDecoder().feed(data)
        return encode_frame(kind, payload.replace(DATA[500:508], bytes(8)))

    store = MemoryStore()
    with pytest.raises(MyoError, match="lost the transfer 3 times"):
        board_of(store, outward=tamper).flash(DATA, name="a")
    assert store.bundles == []


@pytest.mark.parametrize(
    ("error", "code"), [(InputError("too new\x1b"), 2), (OSError(28, "No space left"), 1)]
)
def test_the_boards_refusal_reaches_the_laptop(error, code):
    with pytest.raises(MyoError, match=r"the board says: .*(too new\?|No space)") as raised:
        board_of(MemoryStore(error)).flash(b"x", name="a")
    assert raised.value.exit_code == code


def test_silence_has_a_remedy():
    with pytest.raises(MyoError, match=r"no answer.*myoedge agent"):
        board_of(MemoryStore(), 0.05, inward=lambda data: b"").status()


def test_an_echo_is_not_taken_for_a_reply():
    line = DirectLine(MemoryStore())
    line.agent.feed = lambda data: data
    with pytest.raises(MyoError, match="no answer"):
        Board(line, 0.05).status()


def test_the_agent_survives_arbitrary_requests():
    rng, store = random.Random(2), MemoryStore()
    agent = Agent(store)
    for _ in range(2000):
        head = bytes([rng.choice([1, 1, 1, 2]), rng.randrange(7)])
        agent.feed(encode_frame(0x20, head + rng.randbytes(rng.randrange(60))))
    line = DirectLine(store)
    line.agent = agent
    assert store.bundles == []
    assert Board(line, 60).flash(b"x", name="a").active.name == "a"


def test_the_agent_answers_version_1_as_ever():
    agent = Agent(MemoryStore())
    for request, reply in json.loads(GOLDEN.read_text()):
        assert agent.feed(bytes.fromhex(request)).hex() == reply


def test_keys_of_a_newer_agent_are_ignored():
    status = Status("s", (Slot("active", "jambe é", "00", "now"),))
    newer = pack_status(status).replace(b'{"', b'{"more":1,"')
    assert unpack_status(newer) == status


@pytest.mark.parametrize(
    "to", ["board", "tcp:x", "ssh:", "ssh:-oX=y", "serial:", "serial:x,speed=1", "serial:x,baud=0"]
)
def test_a_bad_address_is_refused(to, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"Write|must be"), connect(to):
        pass


def test_the_agent_takes_no_network_link():
    with pytest.raises(InputError, match="serial:PATH or stdio"):
        serve(MemoryStore(), "tcp:9000")
