"""Names for the array types in use, and the ways into them."""

from io import IOBase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protocol.errors import UsageError, printable

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Octets = NDArray[np.uint8]
Symbols = bytes | Floats
"""Symbols of ±1 take a byte each, 1 for + and 0 for −. If any is another, all are doubles."""


def signs_of(symbols: Symbols) -> Floats:
    """The symbols as a new array of numbers: of bytes, −1 for each 0 and +1 for each 1.

    >>> signs_of(bytes([1, 0]))
    array([ 1., -1.])
    """
    if isinstance(symbols, np.ndarray):
        return symbols.copy()
    return 2.0 * np.frombuffer(symbols, np.uint8) - 1


def as_symbols(numbers: Floats) -> Symbols:
    """The inverse of `signs_of`.

    >>> as_symbols(np.array([1.0, -1.0])), as_symbols(np.array([0.5]))
    (b'\\x01\\x00', array([0.5]))
    """
    return (numbers > 0).tobytes() if (np.abs(numbers) == 1).all() else numbers


def is_tensor(value: object) -> bool:
    """Whether it looks like a torch tensor. A file has `detach` too, which would ruin it."""
    return hasattr(type(value), "detach") and not isinstance(value, IOBase)


def without_tensors(name: str, values: Any) -> Any:
    """A user's values, with each torch tensor in them turned into a NumPy array.

    NumPy cannot read a tensor that needs a gradient, is on a GPU or is bfloat16. But every tensor
    can list its numbers, and asking it to needs no import of torch.

    >>> without_tensors("bits", [0, 1])
    [0, 1]
    """
    if isinstance(values, list | tuple):
        kinds = set(map(type, values))
        if any(issubclass(kind, list | tuple) or hasattr(kind, "detach") for kind in kinds):
            return [without_tensors(name, each) for each in values]
    if not is_tensor(values):
        return values
    try:
        return np.array(values.detach().tolist()).reshape(tuple(values.shape))
    except (AttributeError, RuntimeError, TypeError, ValueError) as error:
        raise UsageError(
            f"cannot read {name} from this tensor ({printable(str(error), 80)}); "
            "pass a dense one, or tensor.detach().cpu().double().numpy()"
        ) from None


def floats_of(name: str, values: Any) -> Floats:
    """A user's numbers as an array of doubles.

    >>> floats_of("samples", [1, -2])
    array([ 1., -2.])
    """
    return np.asarray(without_tensors(name, values), dtype=float)
