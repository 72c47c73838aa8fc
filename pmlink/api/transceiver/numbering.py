"""Gives messages their numbers. `robust` keeps ε only while each message has its own."""

import os
import secrets
import threading
import warnings
import zlib
from typing import Any

from protocol import limits
from protocol.arrays import Octets

_LAST = int(limits.MESSAGES.high)
_REMEMBERED_SEEDS = 4096
_LOCK = threading.Lock()  # one for all, since an object with a lock cannot be pickled


class Numbering:
    """Counts on from the highest number that a Transceiver has used, in any thread.

    If the scheme `is_sealed`, a number that is used again is worth a warning. A pickled or forked
    copy cannot know what its original goes on to use, so it then moves to a random, far place.

    >>> numbering = Numbering(is_sealed=True)
    >>> numbering.take(3), numbering.take(2, first=10), numbering.take(1)
    (0, 10, 12)
    """

    def __init__(self, *, is_sealed: bool) -> None:
        self._is_sealed, self._has_warned = is_sealed, False
        self._next = 0
        self._process: int | None = os.getpid()
        self._firsts_of_seeds: dict[int, int] = {}
        self._ends_at_default: set[str] = set()
        self._seeded_checksum: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        with _LOCK:
            return vars(self) | {"_process": None, "_firsts_of_seeds": self._firsts_of_seeds.copy()}

    def take(self, count: int, first: int | None = None) -> int:
        """The first of `count` numbers in a row: the user's `first`, or else a fresh one."""
        if first is not None:
            first = limits.Range(0, _LAST + 1 - max(count, 1), whole=True).check("number", first)
        with _LOCK:
            is_copy = self._is_sealed and self._process != os.getpid()
            if is_copy or self._next + count > _LAST:
                self._next, self._process = _LAST // 4 + secrets.randbelow(_LAST // 2), os.getpid()
            first = self._next if first is None else first
            self._next = max(self._next, first + count)
        return first

    def remember(self, seed: int, first: int) -> None:
        """Note where a call began that drew its own seed, so that the seed alone repeats it."""
        with _LOCK:
            self._firsts_of_seeds[seed] = first
            if len(self._firsts_of_seeds) > _REMEMBERED_SEEDS:
                del self._firsts_of_seeds[next(iter(self._firsts_of_seeds))]

    def for_seed(self, seed: int, rows: Octets, *, has_medium: bool) -> int:
        """The first number of a call with a seed and no number. It is 0, as in the simulator."""
        first = self._firsts_of_seeds.get(seed)
        if first is None and has_medium:
            earlier, self._seeded_checksum = self._seeded_checksum, zlib.crc32(rows.tobytes())
            if earlier not in (None, self._seeded_checksum):  # the same bits are only a repeat
                self._warn("with a seed, send numbers from 0 again", "pass number= as well")
        return self.take(len(rows), first or 0)

    def for_end(self, end: str, number: int | None) -> int:
        """The number of a "sender" or "receiver". The default is 0, as its peer cannot be asked."""
        if number is None:
            if end in self._ends_at_default:
                self._warn(
                    f"another {end} has taken the default number 0",
                    "pass the same new number= to both ends of each message",
                )
            self._ends_at_default.add(end)
        return self.take(1, 0 if number is None else number)

    def _warn(self, fault: str, remedy: str) -> None:
        if self._is_sealed and not self._has_warned:
            self._has_warned = True
            text = f"{fault}, but epsilon holds only if each message has its own number: {remedy}"
            warnings.warn(text, stacklevel=4)  # at the call of the Transceiver
