"""Times and counts what the link carries."""

from collections.abc import Iterable
from typing import NamedTuple

# Rounds are in lock-step, so the link idles while the ends compute and timers overrun. It may make
# up this much of that time, which keeps the long-run rate at the limit and never above it.
_CATCH_UP_SECONDS = 0.05


class Pacer:
    """The clock of one run. Symbols, packets and the delay take their time one after another."""

    def __init__(self) -> None:
        self._free_at: float | None = None

    def arrival(self, now: float, count: int, rate: float | None, delay: float = 0.0) -> float:
        """When `count` symbols or bits, handed over now, have reached the far end."""
        if not (count or delay):
            return now
        start = now if self._free_at is None else max(self._free_at, now - _CATCH_UP_SECONDS)
        sent_at = start + (count / rate if rate else 0.0)
        self._free_at = sent_at + delay
        return max(now, sent_at) + delay

    def rest(self) -> None:
        """The link has nothing to carry. The time until it has is not made up."""
        self._free_at = None


class Lost(NamedTuple):
    """A burst or packet of this `size`, to be carried `repeats` more times after `wait` rounds."""

    size: int
    repeats: int
    wait: int = 0


class Meter:
    """Counts what one way of the link carries, in symbols or in bits.

    Each burst or packet is a frame, and costs `overhead` more. A lost one is carried again in a
    later round. `payload` leaves out the overhead and the repeats.

    >>> meter = Meter(overhead=10)
    >>> meter.carry(5, 1, [Lost(5, repeats=1)]), meter.carry(0, 0), meter.carry(0, 0)
    (15, 15, 0)
    """

    def __init__(self, overhead: int) -> None:
        self._overhead = overhead
        self._lost: list[Lost] = []
        self.total = self.frames = self.payload = self.repeats = 0
        self.is_busy = False

    def carry(self, size: int, frames: int, lost: Iterable[Lost] = ()) -> int:
        """What goes in this round, given the new frames and their size, and those that are lost."""
        self.payload += size
        if self._lost or lost:
            again = [each.size for each in self._lost if not each.wait]
            size, frames = size + sum(again), frames + len(again)
            self.repeats += len(again)
            later = (Lost(n, left - (not wait), max(wait - 1, 0)) for n, left, wait in self._lost)
            self._lost = [each for each in (*later, *lost) if each.repeats]
        size += frames * self._overhead
        self.total += size
        self.frames += frames
        self.is_busy = frames > 0
        return size
