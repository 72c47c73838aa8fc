"""Checks what users hand to the two ends."""

import numpy as np
from numpy.typing import ArrayLike

from protocol import limits
from protocol.arrays import Floats, Octets
from protocol.errors import UsageError


def checked_bits(name: str, bits: ArrayLike) -> Octets:
    try:
        array = np.asarray(bits)
    except ValueError:
        raise UsageError(f"{name} must be an array with rows of one length") from None
    if array.dtype.kind not in "biuf" or not ((array == 0) | (array == 1)).all():
        raise UsageError(f"{name} must hold only 0 and 1")
    return array.astype(np.uint8)


def checked_samples(name: str, samples: ArrayLike, count: int) -> Floats:
    if np.iscomplexobj(samples):
        raise UsageError(f"{name} must be real: turn them onto the real axis, and take .real")
    try:
        array = np.array(samples, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise UsageError(f"{name} must be an array of numbers") from None
    if array.shape != (count,):
        allowed = f"a flat array of {count}, one for each symbol"
        raise limits.refuse(name, allowed, f"of shape {array.shape}")
    if np.isnan(array).any():
        raise UsageError(f"{name} must be numbers, not nan")
    return array


def checked_message(message: int | bytes | ArrayLike, message_bits: int) -> int:
    """Bytes and bits have the most significant first."""
    value: object = message
    if isinstance(message, bytes | bytearray | memoryview):
        if len(data := bytes(message)) != (size := (message_bits + 7) // 8):
            raise limits.refuse("the message", f"{size} bytes long", len(data))
        value = int.from_bytes(data)
    elif np.ndim(message):
        if (bits := checked_bits("the message", message)).shape != (message_bits,):
            raise limits.refuse("the message", f"{message_bits} bits", f"of shape {bits.shape}")
        value = number_of(bits)
    return limits.check_message("the message", value, message_bits)


def number_of(bits: Octets) -> int:
    return int.from_bytes(np.packbits(bits).tobytes()) >> -len(bits) % 8


def rows_of(numbers: list[int], message_bits: int) -> Octets:
    size = (message_bits + 7) // 8
    data = np.frombuffer(b"".join(number.to_bytes(size) for number in numbers), np.uint8)
    return np.unpackbits(data.reshape(len(numbers), size), axis=1)[:, -message_bits:]
