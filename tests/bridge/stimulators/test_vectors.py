"""Frames from the vendor's manuals and from two independent clients, byte for byte."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from myobridge.stimulators import _p24, _rehastim2
from myobridge.stimulators._driver import Pulse
from myobridge.stimulators._framing import Packet, ScienceMode2Framing, ScienceMode4Framing

hx = bytes.fromhex
TWO_PULSES = [Pulse(0, 20, 300), Pulse(1, 12, 200)]
SCIENCE_MODE_2 = [
    (0, 2, b"\0", "F0 81 7F 81 56 00 02 00 0F"),
    (1, 4, b"", "F0 81 5C 81 57 01 04 0F"),
    (3, 30, _rehastim2.list_data([0, 1], 48), "F0 81 67 81 5C 03 1E 00 03 00 0D 00 30 00 0F"),
    (
        4,
        32,
        _rehastim2.round_data([0, 1], TWO_PULSES),
        "F0 81 2C 81 5F 04 20 00 01 2C 14 00 00 C8 0C 0F",
    ),
    (5, 32, hx("0000F00F01008100"), "F0 81 81 81 58 05 20 00 00 81 A5 81 5A 01 00 81 D4 00 0F"),
    (6, 34, b"", "F0 81 C5 81 57 06 22 0F"),
    (7, 36, hx("0200FA1E"), "F0 81 81 81 53 07 24 02 00 FA 1E 0F"),
    (0, 1, b"\1", "F0 81 47 81 56 00 01 01 0F"),
    (4, 33, b"\0", "F0 81 45 81 56 04 21 00 0F"),
    (9, 38, b"\xfe", "F0 81 4B 81 56 09 26 FE 0F"),
    (196, 4, b"", "F0 81 F0 81 57 C4 04 0F"),
    (220, 4, b"", "F0 81 0F 81 57 DC 04 0F"),
    (8, 32, hx("0000550A"), "F0 81 72 81 5D 08 20 00 00 81 00 81 5F 0F"),
    (15, 4, b"", "F0 81 A7 81 56 81 5A 04 0F"),
    (2, 10, b"", "F0 81 49 81 57 02 0A 0F"),
]
TWO_TRAINS = hx("03 230050 0C855000 0644B000 0C841000 230028 06450000 0644B000 06446000")
SCIENCE_MODE_4 = [
    (1, 68, b"", "F0 81 55 81 59 81 91 81 D1 04 44 0F"),
    (2, 62, b"", "F0 81 55 81 59 81 0B 81 61 08 3E 0F"),
    (0, 30, b"\0", "F0 81 55 81 58 81 75 81 29 00 1E 00 0F"),
    (3, 30, b"\1", "F0 81 55 81 58 81 10 81 69 0C 1E 01 0F"),
    (1, 32, TWO_TRAINS, f"F0 81 55 81 7E 81 5D 81 42 04 20 {TWO_TRAINS.hex()} 0F"),
    (
        60,
        32,
        hx("80 200064 0FA4EC00 0644B000 0FA47400"),
        "F0 81 55 81 4A 81 A3 81 0A 81 A5 20 80 20 00 64 81 5A A4 EC 00 06 44 B0 00 81 5A A4 74 00"
        " 0F",
    ),
    (2, 36, b"\4", "F0 81 55 81 58 81 76 81 52 08 24 04 0F"),
    (3, 34, b"", "F0 81 55 81 59 81 14 81 18 0C 22 0F"),
    (0, 0, b"\0", "F0 81 55 81 58 81 55 81 55 00 00 00 0F"),
    (
        1,
        2,
        _p24.pulse_data(Pulse(0, 20, 250)),
        "F0 81 55 81 4E 81 D3 81 AF 04 02 82 81 5A A5 50 00 06 44 B0 00 81 5A A4 10 00 0F",
    ),
    (
        5,
        2,
        _p24.pulse_data(Pulse(5, 12.5, 300)),
        "F0 81 55 81 4C 81 1D 81 69 14 02 B2 12 C5 14 00 06 44 B0 00 12 C4 4C 00 0F",
    ),
    (2, 4, b"", "F0 81 55 81 59 81 9C 81 78 08 04 0F"),
    (2, 36, b"\2", "F0 81 55 81 58 81 16 81 94 08 24 02 0F"),
    (1, 33, b"\0", "F0 81 55 81 58 81 BC 81 42 04 21 00 0F"),
    (2, 37, hx("00040110000000"), "F0 81 55 81 46 81 F8 81 2B 08 25 00 04 01 10 00 00 00 0F"),
    (58, 35, b"\0", "F0 81 55 81 58 81 0F 81 70 E8 23 00 0F"),
]
both = pytest.mark.parametrize(
    ("framing", "vectors"),
    [(ScienceMode2Framing, SCIENCE_MODE_2), (ScienceMode4Framing, SCIENCE_MODE_4)],
)


@both
def test_encoding(framing, vectors):
    for *fields, frame in vectors:
        assert framing().encode(Packet(*fields)) == hx(frame)


@both
@given(garbage=st.binary(max_size=20), cut=st.integers(0, 30), piece=st.integers(1, 40))
def test_decoding_in_pieces_between_garbage_and_cut_frames(framing, vectors, garbage, cut, piece):
    stream = b"".join(garbage + hx(v[3])[:-1][:cut] + b"\0" * 8 + hx(v[3]) for v in vectors)
    decoder = framing()
    found = [p for i in range(0, len(stream), piece) for p in decoder.decode(stream[i : i + piece])]
    assert [p for p in found if p.intact] == [Packet(*vector[:3]) for vector in vectors]


@both
def test_no_flipped_bit_passes(framing, vectors):
    frame = hx(vectors[4][3])
    for bit in range(8 * len(frame)):
        damaged = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        assert not any(packet.intact for packet in framing().decode(damaged))


def test_data_escaped_only_as_the_vendor_asks_decodes_too():
    frame = hx("F0 81 05 81 53 08 20 00 00 55 0A 0F")
    assert ScienceMode2Framing().decode(frame) == [Packet(8, 32, hx("0000550A"))]


@given(st.integers(0, 63), st.integers(0, 7), st.integers(1, 260), st.integers(20, 500))
def test_pulses_match_science_mode_4(number, channel, half_ma, width_us):
    import science_mode_4 as peer
    from science_mode_4.protocol.protocol import Protocol

    theirs = peer.PacketLowLevelChannelConfig()
    theirs.number, theirs.execute_stimulation = number, True
    theirs.connector, theirs.channel = peer.Connector(channel // 4), peer.Channel(channel % 4)
    shape = [(width_us, half_ma / 2), (100, 0), (width_us, -half_ma / 2)]
    theirs.points = [peer.ChannelPoint(*segment) for segment in shape]
    ours = Packet(number, 2, _p24.pulse_data(Pulse(channel, half_ma / 2, width_us)))
    assert ScienceMode4Framing().encode(ours) == Protocol.packet_to_bytes(theirs)


@given(st.sampled_from(_rehastim2.RehaStim2._NUMBERS), st.integers(1, 63), st.integers(20, 500))
def test_rounds_match_pysciencemode(number, steps, width_us):
    from pysciencemode.utils import packet_construction

    fields = [0, 0, 20, 0, 0, *divmod(width_us, 256), 2 * steps]
    ours = Packet(number, 32, _rehastim2.round_data([1, 4], [Pulse(4, 2 * steps, width_us)]))
    theirs = packet_construction(number, "StartChannelListMode", fields)
    assert ScienceMode2Framing().encode(ours) == theirs
