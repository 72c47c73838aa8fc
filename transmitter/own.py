"""The sending half of a user's scheme: a batch of its senders, one for each message."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from protocol import limits
from protocol.arrays import Floats, Integers, as_symbols
from protocol.errors import UsageError
from protocol.halves import BitBatch, Bursts
from protocol.outcome import UNKNOWN, Outcome
from protocol.referee import RefereedEnd, Rules
from protocol.terms import Terms
from protocol.values import numbers_in

_FLOAT = np.dtype(float)


class _OwnMessage:
    """A message in flight. Its `burst` is a copy, as doubles, and is empty once it has ended."""

    def __init__(self, end: RefereedEnd, value: int, limit: int) -> None:
        self.end, self._value, self._room = end, value, limit
        self._sent: list[bytes] = []
        self._feedback: list[bytes] = []
        self.burst, self.is_cut = b"", False
        if end.is_done():
            raise end.mistake("done", "is true before any symbol is sent")
        self._prepare()

    def hear(self, packet: Integers, bits: bytes) -> None:
        end = self.end
        _, is_done = end.hear(packet)
        self._sent.append(self.burst)
        self._feedback.append(bits)
        if is_done:
            self.burst = b""
        else:
            end.round += 1
            self._prepare()

    def outcome(self) -> Outcome:
        sent, feedback = as_symbols(np.frombuffer(b"".join(self._sent))), self._feedback
        record = len(sent), sent, b"".join(feedback), list(map(len, feedback))
        return Outcome(self.end.number, self._value, UNKNOWN, 0.0, *record, cut=self.is_cut)

    def _prepare(self) -> None:
        symbols = self.end.get("symbols")
        is_plain = type(symbols) is np.ndarray and symbols.dtype is _FLOAT and symbols.ndim == 1
        if not (is_plain and 0 < symbols.size <= limits.LONGEST_BURST):
            symbols = self.end.checked("symbols", symbols, _burst)
        self._room -= symbols.size
        self.is_cut = self._room < 0
        self.burst = b"" if self.is_cut else symbols.tobytes()


def _burst(name: str, symbols: object) -> Floats:
    array = numbers_in(name, symbols)
    if not 0 < len(array) <= limits.LONGEST_BURST:
        allowed = f"1 to {limits.LONGEST_BURST} numbers until the sender is done"
        raise UsageError(f"{name} must hold {allowed}, and has {len(array) or 'none'}")
    return array.astype(float)


class OwnSender:
    """A `SendingHalf`. `make(number, message)` gives the user's sender for one message.

    A burst that would pass the limit is not sent. If that is a message's first, its slot has an
    empty burst for one round.
    """

    def __init__(self, terms: Terms, make: Callable[[int, int], Any]) -> None:
        self._terms, self._rules, self._make = terms, Rules.of(terms), make
        self._messages: list[_OwnMessage] = []

    def __len__(self) -> int:
        return len(self._messages)

    def start(self, number: int, message: int, *, skip: bool = False) -> Outcome | None:
        make = partial(self._make, number, message)
        end = RefereedEnd(self._terms.scheme, "sender", number, make)
        self._messages.append(_OwnMessage(end, message, self._terms.limit))
        return None

    def bursts(self) -> Bursts:
        pieces = [message.burst for message in self._messages]
        symbols = as_symbols(np.frombuffer(b"".join(pieces)))
        if not isinstance(symbols, bytes) and not self._allowed(symbols).all():
            self._refuse_symbols()
        return symbols, [len(piece) // _FLOAT.itemsize for piece in pieces]

    def hear(self, packets: BitBatch, resting: Collection[int] = ()) -> dict[int, Outcome]:
        # Signed and wide, so that 2·packet − 1 and sums of shifted bits come out as meant.
        values, ended, end = np.frombuffer(packets.bits, np.uint8).astype(np.int64), {}, 0
        for slot, (message, size) in enumerate(zip(self._messages, packets.lengths, strict=True)):
            start, end = end, end + size
            if message.burst and slot not in resting:
                message.hear(values[start:end], packets.bits[start:end])
            if not message.burst:
                ended[slot] = self._outcome(message)
        for slot in reversed(ended):
            del self._messages[slot]
        return ended

    def _outcome(self, message: _OwnMessage) -> Outcome:
        if message.is_cut and self._rules.must_stop and message.end.number == 0:
            raise message.end.mistake(
                "done",
                f"never became true in {self._terms.limit} uses; if messages may be that long, "
                "set --max-uses or --deadline",
            )
        return message.outcome()

    def _allowed(self, symbols: Floats) -> Any:
        sizes = np.abs(symbols)
        return sizes <= limits.LARGEST_SYMBOL if self._rules.real_symbols else sizes == 1

    def _refuse_symbols(self) -> None:
        for message in self._messages:
            symbols = np.frombuffer(message.burst)
            for wrong in symbols[~self._allowed(symbols)][:1]:
                allowed = f"numbers of at most {limits.LARGEST_SYMBOL:g} in size"
                if not self._rules.real_symbols:
                    allowed = "-1 or +1 (only Gaussian and Laplace noise take other numbers)"
                advice = "; for bits, send 2 * bits - 1" if np.isin(symbols, (0, 1)).all() else ""
                raise message.end.mistake("symbols", f"must be {allowed}, not {wrong:.9g}{advice}")
