"""One seed, several independent streams. Item i of a stream depends on the seed and i alone."""

import hashlib
import secrets


def draw_seed() -> int:
    """Small enough to type, and to survive a spreadsheet."""
    return secrets.randbits(48)


def stream_bytes(seed: int, stream: str, number: int, size: int) -> bytes:
    return hashlib.shake_128(f"pmlink {stream} {seed} {number}".encode()).digest(size)
