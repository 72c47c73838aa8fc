"""The randomness of the channel. That of use t of message i depends on the seed, i and t alone."""

from functools import lru_cache

import numpy as np

from channel.models import Emulated
from protocol.arrays import Floats
from protocol.errors import ProtocolError
from protocol.seeds import stream_bytes

BLOCK = 128
_WORDS_PER_COUNT = 4
_PAGE = 32
_CACHED_PAGES = 32


class Uniforms:
    """A counter-based generator, laid out so that one block of adjacent messages is contiguous."""

    def __init__(self, seed: int) -> None:
        self._generator = np.random.Philox(key=int.from_bytes(stream_bytes(seed, "noise", 0, 16)))
        self._counter = 0

    def block(self, block: int, numbers: range) -> Floats:
        """A row in (0, 1) for each message, for its uses from BLOCK·block on."""
        first = block << 128 | numbers.start * BLOCK // _WORDS_PER_COUNT
        self._generator.advance((first - self._counter) % 2**256)
        self._counter = first + len(numbers) * BLOCK // _WORDS_PER_COUNT
        words = self._generator.random_raw(len(numbers) * BLOCK)
        return ((words >> 12).reshape(-1, BLOCK) + 0.5) * 2.0**-52


class NoisyLanes:
    """What each lane would receive for +1, a round at a time. By symmetry −1 gives the negative.

    A lane's row is a ring indexed by the round, so that one column serves every lane.
    """

    def __init__(self, channel: Emulated, seed: int, lanes: int) -> None:
        uniforms = Uniforms(seed)

        @lru_cache(maxsize=_CACHED_PAGES)
        def page(block: int, first: int) -> Floats:
            return channel.sample(uniforms.block(block, range(first, first + _PAGE)))

        self._page = page
        self._table = np.empty((lanes, BLOCK))
        self._free = list(range(lanes))
        self._rows: list[int] = []
        self._row_array = np.zeros(0, np.intp)
        self._column = 0
        self._started = 0
        # By column, the rows that run out there: each with its message's number and next block.
        self._due: list[dict[int, tuple[int, int]]] = [{} for _ in range(BLOCK)]
        self._due_column = [0] * lanes

    def __len__(self) -> int:
        return len(self._rows)

    def rearrange(self, stopped: list[int], started: bytes) -> None:
        """Drop the stopped slots, then add a lane for each started message that takes one."""
        bound = len(self._rows)
        for slot in reversed(stopped):
            if not 0 <= slot < bound:
                raise ProtocolError("stopped slots that do not ascend through the lanes in flight")
            bound, row = slot, self._rows.pop(slot)
            del self._due[self._due_column[row]][row]
            self._free.append(row)
        if started.count(0) + started.count(1) < len(started) or sum(started) > len(self._free):
            raise ProtocolError("more messages in flight than the plan has lanes")
        for number, takes_lane in enumerate(started, self._started):
            if takes_lane:
                self._rows.append(row := self._free.pop())
                self._due[self._column][row] = number, 0
                self._due_column[row] = self._column
        self._started += len(started)
        self._row_array = np.array(self._rows, np.intp)

    def draw(self) -> Floats:
        column, due = self._column, self._due[self._column]
        for row, (number, block) in due.items():
            samples = self._page(block, number - number % _PAGE)[number % _PAGE]
            self._table[row, column:] = samples[: BLOCK - column]
            self._table[row, :column] = samples[BLOCK - column :]
            due[row] = number, block + 1
        self._column = (column + 1) % BLOCK
        return self._table[:, column][self._row_array]
