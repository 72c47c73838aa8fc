from contextlib import suppress

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.errors import ProtocolError, UsageError, printable
from protocol.packing import bits_of, indices_of, pack, unpack
from protocol.wire import frames
from protocol.wire.address import Address
from protocol.wire.codec import FrameReader, encode
from tests.support.peers import FEEDBACK, HELLO, frame, framed
from tests.support.strategies import MSGPACK_VALUES

EXAMPLES = [
    (frames.Ping(), bytes.fromhex("00000002 9100")),
    (frames.Symbols(b"\x80", [1], b"\1"), bytes.fromhex("0000000a 9401 c40180 9101 c40101")),
    (frames.Feedback(b"\x0f\x8e", 2**31), bytes.fromhex("0000000b 9303 c4020f8e ce80000000")),
    (frames.Abort("no"), bytes.fromhex("0000000d 9204 81a6") + b"reason\xa2no"),
]


@pytest.mark.parametrize(("value", "data"), EXAMPLES)
def test_a_frame_whole_byte_by_byte_and_with_more_behind_it(value, data):
    assert encode(value) == data
    assert list(FrameReader().feed(data)) == [value]
    reader = FrameReader()
    assert [found for byte in data for found in reader.feed(bytes([byte]))] == [value]
    assert list(reader.feed(data * 2 + data[:5])) == [value, value]
    assert reader.mid_frame


def test_unknown_keys_are_ignored_and_optional_ones_may_be_missing():
    data = frame(HELLO, {"version": 1, "role": "tx", "link": "a", "timeout": 3, "colour": "red"})
    assert list(FrameReader().feed(data)) == [frames.Hello(1, "tx", "a", 3, None, None, wire=1)]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        ((2**20 + 1).to_bytes(4, "big"), "over the limit"),
        (framed(b""), "not valid msgpack"),
        (framed(b"\x91" * 5000 + b"\0"), "not valid msgpack"),
        (framed(b"\xdd\xff\xff\xff\xff"), "not valid msgpack"),
        (framed(b"\x91\0\0"), "not valid msgpack"),
        (frame(99), "no known kind"),
        (frame(True), "no known kind"),
        (frame(FEEDBACK, b""), "number of fields"),
        (frame(FEEDBACK, "text", 1), "mistyped 'packets'"),
        (frame(HELLO, []), "without its map"),
        (frame(HELLO, {"version": 2}), "version 2, where this end speaks version 1"),
    ],
)
def test_refusals(data, reason):
    with pytest.raises(ProtocolError, match=reason):
        list(FrameReader().feed(data))


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.binary()
    | st.binary().map(framed)
    | st.builds(
        lambda kind, rest: frame(kind, *rest),
        st.integers(0, 15),
        st.lists(MSGPACK_VALUES, max_size=3),
    )
)
def test_any_bytes_give_frames_or_our_own_error(data):
    with suppress(ProtocolError):
        for found in FrameReader().feed(data):
            assert list(FrameReader().feed(encode(found))) == [found] or "nan" in repr(found)
            assert msgpack.unpackb(encode(found)[4:])[0] in frames.KINDS


@given(st.integers(1, 8), st.data())
def test_packing_takes_exactly_the_width(width, data):
    values = data.draw(st.lists(st.integers(0, 2**width - 1), max_size=40))
    bits = "".join(f"{value:0{width}b}" for value in values)
    packed = pack(bits_of(bytes(values), width))
    assert "".join(f"{byte:08b}" for byte in packed) == bits + "0" * (-len(bits) % 8)
    assert list(indices_of(unpack(packed, len(bits)), width, len(values))) == values
    with pytest.raises(ProtocolError):
        unpack(packed + b"\0", len(bits))


def test_addresses():
    assert Address.parse("--connect", "[::1]:80") == ("::1", 80)
    assert str(Address.parse("--connect", "radio-1.example:7948")) == "radio-1.example:7948"
    for bad in ("7948", "host", "host:0", "host:65536", "::1:80", "a..b:1", ""):
        with pytest.raises(UsageError, match="--connect must be HOST:PORT"):
            Address.parse("--connect", bad)


def test_foreign_text_cannot_drive_a_terminal():
    assert printable("a\x1b[2J\n\x9b\u202eσ") == r"a\x1b[2J\n\x9b\u202eσ"
