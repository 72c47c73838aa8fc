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
    kind = array.dtype.kind
    if kind != "b" and (kind not in "iuf" or not ((array == 0) | (array == 1)).all()):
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


def checked_message(name: str, message: int | bytes | ArrayLike, bits: int) -> int:
    """A message of so many `bits`, as an int. Bytes and bits have the most significant first."""
    value: object = message
    if isinstance(message, bytes | bytearray | memoryview):
        data, size = bytes(message), (bits + 7) // 8
        if len(data) != size:
            raise limits.refuse(name, f"{size} bytes long", len(data))
        value = int.from_bytes(data)
    elif (array := _array(name, message)).ndim:
        if array.shape != (bits,):
            raise limits.refuse(name, f"{bits} bits", f"of shape {array.shape}")
        return number_of(checked_bits(name, array).tobytes())
    elif array.dtype == bool and bits == 1:
        value = int(array)
    return limits.check_message(name, value, bits)


def numbers_in(name: str, values: object, kind: str = "real numbers") -> NDArray[Any]:
    """One number or a row of them, as a flat array. `kind` is what they must be, for an error.

    >>> numbers_in("symbols", 1), numbers_in("symbols", [[1, -1]])
    (array([1]), array([ 1, -1]))
    """
    array = _array(name, values)
    if array.dtype.kind not in "biuf":
        raise limits.refuse(name, kind, repr(values))
    if sum(size != 1 for size in array.shape) > 1:
        raise limits.refuse(name, f"a flat array of {kind}", f"of shape {array.shape}")
    return array.ravel()


def _array(name: str, values: object) -> NDArray[Any]:
    if type(values) is np.ndarray:
        return values
    plain = without_tensors(name, values)
    try:
        return np.asarray(plain)
    except ValueError:
        raise UsageError(f"{name} must be an array with rows of one length") from None
