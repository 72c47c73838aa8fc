"""The receiving half of a user's scheme: a batch of its receivers, one for each message."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any

from protocol import limits
from protocol.arrays import Floats
from protocol.errors import SchemeError, UsageError
from protocol.halves import BitBatch
from protocol.outcome import Outcome
from protocol.referee import RefereedEnd, Rules
from protocol.terms import Terms
from protocol.values import checked_bits, checked_message, numbers_in

_SHORT, _NO_BITS = 4096, b"?"
_ROUNDING = 1e-6  # 1 less a sum of single-precision chances may lie this far outside 0 to 1


class _Listening:
    """A message in flight, with what it has cost."""

    def __init__(self, end: RefereedEnd) -> None:
        self.end, self.uses = end, 0
        self.packets: list[int] = []
        self.is_done = end.is_done()
        if self.is_done:
            raise end.mistake("done", "is true before any sample is heard")

    @property
    def expected(self) -> int:
        """The length that it asks for, if it has that member of a Transceiver's receiver."""
        expected = self.end.get("expected", 0)
        return expected if type(expected) is int else 0

    def hear(self, samples: Floats, rules: Rules) -> bytes:
        if self.is_done and not rules.flips:
            raise self.disagreement()
        uses = max(len(samples), self.expected) if rules.flips else len(samples)
        self.end.round = len(self.packets) + 1
        answer, self.is_done = self.end.hear(samples)
        try:  # the usual packet is a short list, which needs no NumPy
            packet = bytes(answer) if type(answer) is list and len(answer) <= _SHORT else _NO_BITS
        except (TypeError, ValueError, RuntimeError):
            packet = _NO_BITS
        if packet.translate(None, b"\0\1"):
            packet = self.end.checked("hear", answer, _packet)
        self.uses += uses
        self.packets.append(len(packet))
        return packet

    def disagreement(self) -> SchemeError:
        if self.is_done:
            what = "is true, but sender.done is not: the sender went on"
        else:
            what = "is false, but sender.done is true: the receiver went on"
        return self.end.mistake("done", f"{what}. Both must finish in the same round")


def _packet(name: str, answer: object) -> bytes:
    if answer is None:
        raise UsageError(f"{name} must return a packet of bits, not None; [] is an empty one")
    name = f"the packet that {name} returns"
    bits = checked_bits(name, numbers_in(name, answer, "bits of 0 and 1"))
    if len(bits) > limits.LONGEST_PACKET:
        raise limits.refuse(name, f"at most {limits.LONGEST_PACKET} bits", len(bits))
    return bits.tobytes()


def _chance(name: str, value: object) -> float:
    if isinstance(value, float) and 0 <= value <= 1:
        return float(value)
    chance = numbers_in(name, value, "a probability")
    if len(chance) != 1 or not -_ROUNDING <= chance[0] <= 1 + _ROUNDING:
        raise limits.refuse(name, "a probability from 0 to 1", value)
    return min(max(float(chance[0]), 0.0), 1.0)


class OwnReceiver:
    """A `ReceivingHalf`. `make(number)` gives the user's receiver for one message.

    Its posterior error is NaN if that receiver states none.
    """

    def __init__(self, terms: Terms, make: Callable[[int], Any]) -> None:
        self._terms, self._rules, self._make = terms, Rules.of(terms), make
        self._messages: list[_Listening] = []

    def __len__(self) -> int:
        return len(self._messages)

    def start(self, number: int, *, skip: bool = False) -> Outcome | None:
        end = RefereedEnd(self._terms.scheme, "receiver", number, partial(self._make, number))
        self._messages.append(_Listening(end))
        return None

    def lengths(self) -> list[int]:
        return [message.expected for message in self._messages]

    def hear(self, samples: Floats, lengths: list[int], resting: Collection[int] = ()) -> BitBatch:
        packets, end, samples = [], 0, samples.copy()  # each may change its own part
        for message, length in zip(self._messages, lengths, strict=True):
            start, end = end, end + length
            packets.append(message.hear(samples[start:end], self._rules) if length else b"")
        return BitBatch.joined(packets)

    def stopped(self) -> list[int]:
        return [slot for slot, message in enumerate(self._messages) if message.is_done]

    def guess(self, slot: int) -> tuple[int, float]:
        end, bits = self._messages[slot].end, self._terms.message_bits
        decoded = end.checked("decoded", end.get("decoded"), partial(checked_message, bits=bits))
        error = end.get("posterior_error", None)
        return decoded, math.nan if error is None else end.checked(
            "posterior_error", error, _chance
        )

    def outcome(self, slot: int, *, is_cut: bool = False) -> Outcome:
        message = self._messages[slot]
        if message.is_done:
            truncated = message.end.get("truncated", False) is True
        else:
            truncated = not is_cut or self._terms.limit_fails
        # It need have no guess if it has heard nothing, or if the message fails anyway.
        is_excused = not message.uses or (truncated and message.end.get("decoded", None) is None)
        guess = 0, math.nan
        with suppress(SchemeError) if is_excused else nullcontext():
            guess = self.guess(slot)
        record: dict[str, Any] = {"packets": list(message.packets), "truncated": truncated}
        return Outcome(message.end.number, None, *guess, message.uses, **record)

    def close(self, slots: Sequence[int], cut: Collection[int] = ()) -> dict[int, Outcome]:
        for slot in slots:
            if not self._rules.flips and self._messages[slot].is_done == (slot in cut):
                raise self._messages[slot].disagreement()
        outcomes = {slot: self.outcome(slot, is_cut=slot in cut) for slot in slots}
        for slot in reversed(slots):
            del self._messages[slot]
        return outcomes
