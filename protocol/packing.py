"""Bits as a byte each, to and from lattice indices and the wire. The most significant is first."""

import numpy as np

from protocol.arrays import Octets
from protocol.errors import ProtocolError

_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
_LOW_BITS = [np.ascontiguousarray(_BITS[:, 8 - width :]) for width in range(9)]
_PLACE_VALUES = [(1 << np.arange(width)[::-1]).astype(np.uint8) for width in range(9)]


def bits_of(indices: Octets, width: int) -> bytes:
    return _LOW_BITS[width].take(indices, axis=0).tobytes()


def indices_of(bits: bytes, width: int, count: int) -> bytes:
    """The first `count` indices."""
    if len(bits) < width * count:
        raise ProtocolError(f"{len(bits)} bits of feedback, where {width * count} are due")
    rows = np.frombuffer(bits, np.uint8, width * count).reshape(count, width)
    return (rows @ _PLACE_VALUES[width]).tobytes()


def pack(bits: bytes) -> bytes:
    """Eight to a byte, the last padded with zeros.

    >>> pack(bits_of(np.array([1, 30, 7]), 5)).hex()
    '0f8e'
    """
    return np.packbits(np.frombuffer(bits, np.uint8)).tobytes()


def check_packed(data: bytes, count: int) -> None:
    if count < 0 or len(data) != (count + 7) // 8:
        raise ProtocolError(f"{len(data)} bytes for {count} bits")


def unpack(data: bytes, count: int) -> Octets:
    check_packed(data, count)
    return np.unpackbits(np.frombuffer(data, np.uint8), count=count)
