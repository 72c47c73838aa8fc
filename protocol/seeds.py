"""One seed, several independent streams. Item i of a stream depends on the seed and i alone."""

import hashlib
import secrets

SPREADSHEET_SAFE = 10**11  # from twelve digits on, a spreadsheet saves a number as 1.96904E+14


def draw_seed() -> int:
    """Small enough to type, and to survive a spreadsheet."""
    return secrets.randbelow(SPREADSHEET_SAFE)


def stream_bytes(seed: int, stream: str, number: int, size: int) -> bytes:
    return hashlib.shake_128(f"pmlink {stream} {seed} {number}".encode()).digest(size)
