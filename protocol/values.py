"""Checks the bits, samples and messages that users hand to pmlink."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from protocol import limits
from protocol.arrays import Floats, Octets, without_tensors
from protocol.errors import UsageError
from protocol.packing import number_of


def checked_bits(name: str, bits: ArrayLike) -> Octets:
    """An array of any shape that holds only 0 and 1, as bytes."""
    array = _array(name, bits)
    if array.dtype.kind not in "biuf" or not ((array == 0) | (array == 1)).all():
        raise UsageError(f"{name} must hold only 0 and 1")
    return array.astype(np.uint8)


def checked_samples(name: str, samples: ArrayLike, count: int | None = None) -> Floats:
    """A flat copy of real samples or LLRs: `count` of them, if that is given. Infinity is fine."""
    array = _array(name, samples)
    if array.dtype.kind == "c":
        raise UsageError(f"{name} must be real: turn them onto the real axis, and take .real")
    try:
        array = np.array(array, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise UsageError(f"{name} must be an array of numbers") from None
    if array.ndim > 1 or count not in (None, len(array)):
        raise wrong_count(name, array, count)
    if np.isnan(array).any():
        raise UsageError(f"{name} must be numbers, not nan")
    return array


def wrong_count(name: str, samples: Floats, count: int | None) -> UsageError:
    """The error for samples that are not a flat array, or not `count` of them."""
    size = "" if count is None else f" of {count}, one for each symbol"
    return limits.refuse(name, f"a flat array{size}", f"of shape {samples.shape}")


def checked_message(message: int | bytes | ArrayLike, message_bits: int) -> int:
    """The message as an int. Bytes and bits have the most significant first."""
    value: object = message
    if isinstance(message, bytes | bytearray | memoryview):
        data, size = bytes(message), (message_bits + 7) // 8
        if len(data) != size:
            raise limits.refuse("the message", f"{size} bytes long", len(data))
        value = int.from_bytes(data)
    elif _array("the message", message).ndim:
        bits = checked_bits("the message", message)
        if bits.shape != (message_bits,):
            raise limits.refuse("the message", f"{message_bits} bits", f"of shape {bits.shape}")
        value = number_of(bits.tobytes())
    return limits.check_message("the message", value, message_bits)


def _array(name: str, values: object) -> NDArray[Any]:
    plain = without_tensors(name, values)
    try:
        return np.asarray(plain)
    except ValueError:
        raise UsageError(f"{name} must be an array with rows of one length") from None
