"""Names for the array types in use, and symbols as one of them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Octets = NDArray[np.uint8]


def signs_of(symbols: bytes) -> Floats:
    """−1 for each 0, and +1 for each 1."""
    return 2.0 * np.frombuffer(symbols, np.uint8) - 1
