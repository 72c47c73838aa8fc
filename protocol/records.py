"""How a stream's records travel as messages.

A record becomes a string of bits: its number modulo 16, a bit that is 1 for a last line with no
newline, its bytes, a 1, and zeros. That string fills messages of its own, each of which begins with
its place in the record. So a lost message spoils one record, and the next is found again.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from protocol import limits

FEWEST_MESSAGE_BITS = 8
# A prefix code. Most messages of a long record are in its middle, so that has the shortest word.
_MIDDLE, _WHOLE, _FIRST, _LAST = _PLACES = "0", "10", "110", "111"
_NUMBER_BITS = 4
_NUMBERS = 2**_NUMBER_BITS
_HEADER_BITS = _NUMBER_BITS + 1


class Record(NamedTuple):
    """A datagram, or a line without its newline. Only an input's last line can be `unended`."""

    data: bytes
    unended: bool = False


def _middle_count(size: int, message_bits: int) -> int | None:
    """The messages between the first and last of a record of `size` bytes; None if one holds it."""
    bits = _HEADER_BITS + 8 * size + 1
    if bits <= message_bits - len(_WHOLE):
        return None
    left = bits - (2 * message_bits - len(_FIRST) - len(_LAST))
    return max(-(-left // (message_bits - len(_MIDDLE))), 0)


def message_count(size: int, message_bits: int) -> int:
    """How many messages a record of `size` bytes takes.

    With K bits in a message, that is 1 up to K/8 − 1 bytes, and ⌈(8·size + 10)/(K − 1)⌉ beyond.

    >>> message_count(7, 64), message_count(8, 64), message_count(1000, 64)
    (1, 2, 128)
    """
    middle = _middle_count(size, message_bits)
    return 1 if middle is None else middle + 2


def messages_of(record: Record, number: int, message_bits: int) -> Iterator[int]:
    """The messages of the record that is sent after `number` others.

    >>> [f"{message:016b}" for message in messages_of(Record(b"A"), 3, 16)]
    ['1000110010000011']
    """
    data = f"{int.from_bytes(record.data) << 1 | 1:0{8 * len(record.data) + 1}b}"
    bits = f"{number % _NUMBERS:0{_NUMBER_BITS}b}{record.unended:d}{data}"
    middle, start = _middle_count(len(record.data), message_bits), 0
    for place in [_WHOLE] if middle is None else [_FIRST, *[_MIDDLE] * middle, _LAST]:
        end = start + message_bits - len(place)
        yield int((place + bits[start:end]).ljust(message_bits, "0"), 2)
        start = end


class Reassembler:
    """Puts records together from their messages, which must come in order.

    Any bits are safe: a record whose messages do not fit together is given up, and no more than one
    record is ever held. `begun` counts the records that are known to have been sent, whole or not.

    >>> reassembler = Reassembler(16)
    >>> [reassembler.accept(message) for message in (None, *messages_of(Record(b"hi"), 1, 16))]
    [None, None, Record(data=b'hi', unended=False)]
    >>> reassembler.begun
    2
    """

    def __init__(self, message_bits: int) -> None:
        self.begun = 0
        self._message_bits = message_bits
        self._most_bits = message_count(limits.RECORD_BYTES, message_bits) * message_bits
        self._bits = bytearray()  # as the digits 0 and 1
        self._is_between_records = True
        self._next_number = 0
        self._possible_starts = 0  # messages since the last known start that may have been one

    @property
    def is_collecting(self) -> bool:
        """Whether it holds the beginning of a record."""
        return bool(self._bits)

    def accept(self, message: int | None) -> Record | None:
        """Take the next message, or None for a truncated one. Returns the record that it ends."""
        if message is None:
            self._lose()
            self._is_between_records = False
            return None
        bits = f"{message:0{self._message_bits}b}"
        place = next(filter(bits.startswith, _PLACES))
        bits = bits[len(place) :]
        if place in (_WHOLE, _FIRST):
            self._begin(int(bits[:_NUMBER_BITS], 2))
            self._bits[:] = bits.encode()
        elif self._bits and len(self._bits) < self._most_bits:
            self._bits += bits.encode()
        else:
            self._lose()
        self._is_between_records = place in (_WHOLE, _LAST)
        return self._take() if self._is_between_records else None

    def _begin(self, number: int) -> None:
        """A gap in the numbers counts the records whose first messages were lost."""
        gap = (number - self._next_number) % _NUMBERS
        self.begun += 1 + (gap if gap <= self._possible_starts else 0)
        self._next_number, self._possible_starts = number + 1, 0

    def _lose(self) -> None:
        self._bits.clear()
        if self._is_between_records:
            self.begun += 1
            self._next_number += 1
        else:
            self._possible_starts += 1

    def _take(self) -> Record | None:
        header, data = self._bits[:_HEADER_BITS], self._bits[_HEADER_BITS:].rstrip(b"0")
        self._bits.clear()
        size, odd_bits = divmod(len(data) - 1, 8)
        if odd_bits or size > limits.RECORD_BYTES:
            return None
        return Record((int(data, 2) >> 1).to_bytes(size), header.endswith(b"1"))


@dataclass
class RecordTally:
    """The records that have come through, with their bytes and their latencies in seconds."""

    records: int = 0
    size: int = 0
    latency_sum: float = 0.0
    latency_max: float | None = None
    latest_latency: float | None = None

    @property
    def latency_mean(self) -> float | None:
        return self.latency_sum / self.records if self.records else None

    def add(self, record: Record, latency: float) -> None:
        self.records += 1
        self.size += len(record.data)
        self.latency_sum += latency
        self.latency_max = max(self.latency_max or 0.0, latency)
        self.latest_latency = latency
