"""Live records as messages: each goes out as soon as it has come and a lane is free."""

from collections import deque
from collections.abc import Callable, Iterator

from protocol import limits
from protocol.outcome import Outcome
from protocol.records import Reassembler, Record, RecordTally, message_count, messages_of


class StreamSource:
    """A `Source` of one pass, which lasts until `end` is called.

    `offered` counts all records, and `tally` those that rx has put together. A record's latency
    runs from when it came, or the run began, until tx knows that. `clock` gives the role's time.
    """

    is_file, expected_messages = False, None

    def __init__(self, message_bits: int, clock: Callable[[], float]) -> None:
        self.offered = self.queued_messages = 0
        self.tally = RecordTally()
        self._bits, self._clock = message_bits, clock
        self._queue: deque[tuple[Record, float]] = deque()
        self._sent: deque[tuple[int, float]] = deque()  # its last message, and when it came
        self._as_at_rx = Reassembler(message_bits)
        self._queued_bytes = self._started = self._settled = 0
        self._has_ended = self._is_abandoned = False

    @property
    def pending(self) -> int:
        """The records that wait, or are on their way."""
        return len(self._queue) + len(self._sent)

    @property
    def is_full(self) -> bool:
        return (
            len(self._queue) >= limits.QUEUED_RECORDS or self._queued_bytes >= limits.QUEUED_BYTES
        )

    def offer(self, record: Record, now: float) -> None:
        """Queue a record. It is for the caller to wait, or to `drop`, while the queue is full."""
        self.offered += 1
        self._queue.append((record, now))
        self._queued_bytes += len(record.data)
        self.queued_messages += message_count(len(record.data), self._bits)

    def drop(self, count: int = 1) -> None:
        """Count records that will not be sent."""
        self.offered += count

    def end(self) -> None:
        """No more records will come."""
        self._has_ended = True

    def abandon(self) -> None:
        """Start no more messages, whatever still waits."""
        self._is_abandoned = True

    def passes(self) -> Iterator[Iterator[int | None]]:
        yield self._until_abandoned(self._messages())

    def settle(self, outcome: Outcome) -> None:
        self._settled += 1
        last_message, came_at = self._sent[0]
        record = self._as_at_rx.accept(None if outcome.truncated else outcome.decoded)
        if record:
            self.tally.add(record, self._clock() - came_at)
        if outcome.number == last_message:
            self._sent.popleft()

    def _until_abandoned(self, messages: Iterator[int | None]) -> Iterator[int | None]:
        for message in messages:
            if self._is_abandoned:
                return
            yield message

    def _messages(self) -> Iterator[int | None]:
        began_at, number = self._clock(), 0
        while self._queue or not self._has_ended:
            if not self._queue:
                yield None
                continue
            record, came_at = self._queue.popleft()
            count = message_count(len(record.data), self._bits)
            self._queued_bytes -= len(record.data)
            self.queued_messages -= count
            self._sent.append((self._started + count - 1, max(came_at, began_at)))
            for message in messages_of(record, number, self._bits):
                while self._started - self._settled >= limits.STREAM_WINDOW:
                    yield None
                self._started += 1
                yield message
            number += 1
