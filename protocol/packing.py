"""Bits as a byte each, to and from lattice indices and the wire. The most significant is first.

A round often has only a few, and then NumPy takes longer to call than these take to run.
"""

from protocol.errors import ProtocolError

TO_DIGITS = bytes.maketrans(b"\0\1", b"01")
_BITS = [
    [bytes(value >> shift & 1 for shift in reversed(range(width))) for value in range(2**width)]
    for width in range(9)
]


def bits_of(indices: bytes, width: int) -> bytes:
    return b"".join(map(_BITS[width].__getitem__, indices))


def indices_of(bits: bytes, width: int, count: int) -> bytes:
    """The first `count` indices. They are built at once, each in its byte of a long number."""
    if len(bits) < (size := width * count):
        raise ProtocolError(f"{len(bits)} bits of feedback, where {size} are due")
    indices = 0
    for place in range(width):
        indices = indices << 1 | int.from_bytes(bits[place:size:width])
    return indices.to_bytes(count)


def pack(bits: bytes) -> bytes:
    """Eight to a byte, the last padded with zeros.

    >>> pack(bits_of(bytes([1, 30, 7]), 5)).hex()
    '0f8e'
    """
    return (int(b"0" + bits.translate(TO_DIGITS), 2) << -len(bits) % 8).to_bytes(
        (len(bits) + 7) // 8
    )


def check_packed(data: bytes, count: int) -> None:
    if count < 0 or len(data) != (count + 7) // 8:
        raise ProtocolError(f"{len(data)} bytes for {count} bits")


def unpack(data: bytes, count: int) -> bytes:
    check_packed(data, count)
    return bits_of(data, 8)[:count]
