"""Where messages come from."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from protocol.outcome import Outcome
from protocol.seeds import stream_bytes


class Source(Protocol):
    """The messages that tx sends. `expected_messages` sizes the lanes and the progress bar."""

    is_file: bool

    @property
    def expected_messages(self) -> int | None: ...

    @property
    def offered(self) -> int | None:
        """The records that a stream has been given so far. None for any other source."""

    def passes(self) -> Iterator[Iterator[int | None]]:
        """The messages of each pass. A pass is asked for once the one before it has settled.

        None stands for no message yet. Whoever feeds such a source then wakes the role.
        """

    def settle(self, outcome: Outcome) -> None:
        """Learn how a message ended. Outcomes come in order."""


@dataclass(frozen=True)
class RandomMessages:
    """The messages of a seed. Each bit is 1 with probability `source_bias`, or else one half.

    >>> RandomMessages(seed=1, message_bits=12).message(0)
    3036
    """

    seed: int
    message_bits: int
    source_bias: float | None = None
    epsilon0: float = 0.0

    def message(self, number: int) -> int:
        bits = self.message_bits
        if self.source_bias is None:
            data = stream_bytes(self.seed, "message", number, (bits + 7) // 8)
        else:
            draws = np.frombuffer(stream_bytes(self.seed, "message", number, 8 * bits), ">u8")
            data = np.packbits(draws < int(self.source_bias * 2**64)).tobytes()
        return int.from_bytes(data) >> -bits % 8

    def skips(self, number: int) -> bool:
        """Whether this message is given up unsent, as a share ε₀ of them are in Theorem 1."""
        if not self.epsilon0:
            return False
        return int.from_bytes(stream_bytes(self.seed, "common", number, 8)) < self.epsilon0 * 2**64


class RandomSource:
    """A `Source` of `count` random messages, in one pass."""

    is_file, offered = False, None

    def __init__(self, messages: RandomMessages, count: int) -> None:
        self._messages = messages
        self.expected_messages = count

    def passes(self) -> Iterator[Iterator[int]]:
        yield map(self._messages.message, range(self.expected_messages))

    def settle(self, outcome: Outcome) -> None:
        """Errors are results here, and nothing is sent again."""
