"""Puts messages back in order, and hands each record on as soon as it is whole."""

from collections import deque
from typing import Protocol

from protocol import limits
from protocol.errors import FileError, ProtocolError
from protocol.outcome import Outcome
from protocol.records import FEWEST_MESSAGE_BITS, Reassembler, Record


class Outlet(Protocol):
    """Where records go. While it `is_full`, rx answers no round, and an `error` ends the run."""

    error: FileError | None

    @property
    def is_full(self) -> bool: ...

    def put(self, record: Record, latency: float) -> None:
        """Take a record without blocking, even when full."""


class StreamSink:
    """The receiving end of a stream.

    rx cannot know how long a record waited at tx, so its latency here runs from its first samples.
    """

    def __init__(self, message_bits: int, outlet: Outlet) -> None:
        if message_bits < FEWEST_MESSAGE_BITS:
            raise ProtocolError(f"a stream in messages of fewer than {FEWEST_MESSAGE_BITS} bits")
        self._outlet = outlet
        self._reassembler = Reassembler(message_bits)
        self._start_times: deque[float] = deque()  # from the oldest message in flight on
        self._ended: dict[int, int | None] = {}
        self._oldest = 0
        self._record_began_at = 0.0
        self._told: int | None = None

    @property
    def offered(self) -> int:
        """The records that tx was given. Until it tells, those that the messages have shown."""
        return self._reassembler.begun if self._told is None else self._told

    @property
    def pending(self) -> int:
        """1 while a record is partly here, and otherwise 0."""
        return int(self._reassembler.is_collecting)

    def start(self, count: int, now: float) -> None:
        """The first samples of so many more messages have come."""
        self._start_times.extend([now] * count)
        if len(self._start_times) > limits.STREAM_WINDOW:
            raise ProtocolError(f"a message that {limits.STREAM_WINDOW} later ones have overtaken")

    def accept(self, outcome: Outcome, now: float) -> None:
        """Take a message that has ended, in any order."""
        self._ended[outcome.number] = None if outcome.truncated else outcome.decoded
        while self._oldest in self._ended:
            started_at = self._start_times.popleft()
            if not self._reassembler.is_collecting:
                self._record_began_at = started_at
            record = self._reassembler.accept(self._ended.pop(self._oldest))
            self._oldest += 1
            if record:
                self._outlet.put(record, now - self._record_began_at)

    def finish(self, offered: int | None) -> None:
        """tx has ended the stream, and says how many records it was given."""
        if offered is None or offered < 0:
            raise ProtocolError("the end of a stream without its count of records")
        self._told = offered
