"""The link's bytes, against golden streams and against docs/link.md done in plain Python."""

import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myobridge import InputError
from myobridge._link import MAX_PAYLOAD, FrameDecoder, encode_frame
from myobridge.amplifiers import Stream
from myobridge.amplifiers import _link_messages as messages
from tests.outside import ROOT


def by_the_book(kind, payload):
    body = bytes([kind]) + payload
    stuffed = b""
    for piece in (body + struct.pack("<I", zlib.crc32(body))).split(b"\0"):
        while len(piece) >= 254:
            stuffed, piece = stuffed + b"\xff" + piece[:254], piece[254:]
        stuffed += bytes([len(piece) + 1]) + piece
    return b"\0" + stuffed + b"\0"


def golden_counts(bits):
    return np.array([[0, 1, -1], [2 ** (bits - 1) - 1, -(2 ** (bits - 1)), 258]], np.int32)


@given(st.integers(0, 255), st.binary(max_size=20), st.integers(0, 600), st.binary(max_size=40))
def test_frames_are_as_documented_and_survive_garbage(kind, start, n_nonzero, garbage):
    payload = start + b"\x07" * n_nonzero
    data = encode_frame(kind, payload)
    assert data == by_the_book(kind, payload)
    decoder = FrameDecoder()
    assert decoder.feed(garbage + data[:5]) + decoder.feed(data[5:]) == [(kind, payload)]
    assert bool(decoder.damaged) == any(garbage)


def test_an_oversized_payload_is_refused():
    assert FrameDecoder().feed(encode_frame(0x20, b"x" * MAX_PAYLOAD))
    with pytest.raises(ValueError, match="at most 4096"):
        encode_frame(0x20, b"x" * (MAX_PAYLOAD + 1))


@pytest.mark.parametrize("bits", [16, 24])
def test_golden_stream(bits):
    golden = (ROOT / "tests" / "golden" / "link" / f"v1_{bits}bit.bin").read_bytes()
    stream, counts = Stream(2048.0, 3, bits, 0.5, "demo"), golden_counts(bits)
    description, samples, end = FrameDecoder().feed(golden)
    assert messages.parse_description(description) == stream
    assert messages.parse_description(description).name == "demo"
    assert messages.parse_samples(samples)[:2] == (1000, bits)
    np.testing.assert_array_equal(messages.parse_samples(samples)[2], counts)
    assert messages.parse_end(end) == 1002

    written = messages.encode_description(stream) + messages.encode_samples(counts, 1000, bits)
    assert written + messages.encode_end(1002) == golden

    values = b"".join(int(v).to_bytes(bits // 8, "little", signed=True) for v in counts.flat)
    assert golden == (
        by_the_book(1, struct.pack("<BBHIQ", 1, bits, 3, 2_048_000, 500_000_000) + b"demo\0")
        + by_the_book(2, struct.pack("<IHB", 1000, 3, bits) + values)
        + by_the_book(3, struct.pack("<I", 1002))
    )


@pytest.mark.parametrize("block", [1, 4, 31, 2048])
def test_64_channels_at_2048_hz_fit_in_3_mbaud(block):
    counts = np.full((2048, 64), 0x0101, np.int32)  # no zero byte: the most stuffing
    n_bytes = 4 * len(messages.encode_description(Stream(2048, 64, 16, 0.5, "x" * 31)))
    for start in range(0, 2048, block):
        n_bytes += len(messages.encode_samples(counts[start : start + block], start, 16))
    assert 10 * n_bytes <= 3_000_000


@pytest.mark.parametrize(
    "stream",
    [Stream(2048, 1025, 16, 1), Stream(2048, 8, 12, 1), Stream(0, 8, 16, 1), Stream(1, 8, 16, -1)],
)
def test_streams_that_the_link_cannot_carry(stream):
    with pytest.raises(InputError, match="1 to 1024 channels of 16 or 24 bits"):
        messages.encode_description(stream)
