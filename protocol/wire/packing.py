"""Small integers packed end to end, most significant bit first, the last byte padded with zeros."""

import numpy as np

from protocol.arrays import Octets
from protocol.errors import ProtocolError

_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
_LOW_BITS = [np.ascontiguousarray(_BITS[:, 8 - width :]) for width in range(9)]
_PLACE_VALUES = [(1 << np.arange(width)[::-1]).astype(np.uint8) for width in range(9)]


def pack(values: Octets | bytes, width: int) -> bytes:
    """
    >>> pack(bytes([1, 30, 7]), 5).hex()
    '0f8e'
    """
    octets = np.frombuffer(values, np.uint8) if isinstance(values, bytes) else values
    return np.packbits(octets if width == 1 else _LOW_BITS[width].take(octets, axis=0)).tobytes()


def check_packed(data: bytes, width: int, count: int) -> None:
    if len(data) != (count * width + 7) // 8:
        raise ProtocolError(f"{len(data)} bytes for {count} lanes of {width} bits")


def unpack(data: bytes, width: int, count: int) -> Octets:
    check_packed(data, width, count)
    bits = np.unpackbits(np.frombuffer(data, np.uint8), count=count * width)
    return bits if width == 1 else bits.reshape(count, width) @ _PLACE_VALUES[width]
