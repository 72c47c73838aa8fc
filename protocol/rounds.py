"""What the three roles must agree on about a round: its form, its verdicts and the digest."""

import math
import struct
import zlib
from collections.abc import Iterable
from itertools import chain, pairwise
from operator import gt, ne

from protocol.errors import LossOfStep, ProtocolError
from protocol.outcome import Outcome
from protocol.wire.frames import FRAMED_WIRE, OWN_WIRE, Offer, Plan


def check_round_form(second_wire_field: object, wire: int) -> None:
    """A round has the fields that wire 2 added, unless the plan is for wire 1."""
    if (second_wire_field is None) != (wire == 1):
        raise ProtocolError(f"a round that is not in the form of wire {wire}")


def check_stopped(stopped: list[int], in_flight: int) -> None:
    """The slots that tx says have stopped must be in flight, and in rising order."""
    if not all(before < after for before, after in pairwise([-1, *stopped, in_flight])):
        raise ProtocolError("stopped slots that do not ascend through the lanes in flight")


def check_sizes(
    sizes: list[int] | None, size: int | None, bursts: list[int], wire: int
) -> list[int]:
    """The packets' sizes. They must add up to `size`, with a packet for each burst alone.

    Only a user's scheme may have an empty one.
    """
    if (
        sizes is None
        or sum(sizes) != size
        or min(sizes, default=0) < 0
        or len(sizes) != len(bursts)
        or any(map(gt if wire == OWN_WIRE else ne, map(bool, sizes), map(bool, bursts)))
    ):
        raise ProtocolError("packet sizes that do not match the bursts and the packets")
    return sizes


class Verdicts:
    """How rx tells tx what became of each message, where tx cannot work that out.

    A verdict is the decision and its posterior error. From wire 3 on it also says whether the
    message was truncated, and what uses it cost. Verdicts only serve to count errors, unless a
    file's corrections rely on them: each then counts as `counted_bits` of feedback.
    """

    def __init__(self, plan: Plan) -> None:
        self.counted_bits = plan.message_bits if plan.file and not plan.quantized else 0
        self._bits, self._bytes = plan.message_bits, (plan.message_bits + 7) // 8
        self._is_framed = plan.wire >= FRAMED_WIRE
        self._may_lack_error = plan.wire == OWN_WIRE
        self._format = struct.Struct(f"<{self._bytes}sd{'?I' if self._is_framed else ''}")

    def write(self, outcomes: Iterable[Outcome]) -> bytes:
        data = bytearray()
        for outcome in outcomes:
            decision = outcome.decoded.to_bytes(self._bytes)
            more = (outcome.truncated, outcome.uses) if self._is_framed else ()
            data += self._format.pack(decision, outcome.posterior_error, *more)
        return bytes(data)

    def read(self, data: bytes, numbers: list[int]) -> list[Outcome]:
        """The verdicts on the messages with these numbers."""
        if len(data) != self._format.size * len(numbers):
            raise LossOfStep("tx and rx disagree on which messages have ended")
        verdicts = []
        for number, fields in zip(numbers, self._format.iter_unpack(data), strict=True):
            decoded, error = int.from_bytes(fields[0]), fields[1]
            is_a_chance = 0 <= error <= 1 or (self._may_lack_error and math.isnan(error))
            if decoded >> self._bits or not is_a_chance:
                raise ProtocolError("a verdict that is not a message and a probability")
            truncated, uses = fields[2:] or (False, 0)
            verdicts.append(Outcome(number, None, decoded, error, uses, truncated=truncated))
        return verdicts


class Digest:
    """A running CRC-32 that both ends keep, so that they notice at once if they lose step.

    It takes in the terms, and then each round's packets, verdicts and decisions. From wire 3 on
    packets may arrive wrong, so there it takes in only their sizes and the verdicts.
    """

    def __init__(self, offer: Offer, plan: Plan) -> None:
        words = [offer.base, *offer.labels, plan.message_bits, plan.epsilon, plan.rule or "-"]
        words += [plan.max_uses, *(plan.prior or ())]
        if plan.wire > 1:
            parameters = sorted((plan.parameters or {}).items())
            words += [plan.scheme, plan.deadline or 0, *chain.from_iterable(parameters)]
        if plan.wire == OWN_WIRE:
            words += [plan.scheme_source, plan.scheme_settings]
        probabilities = struct.pack(f"<{len(offer.probabilities)}d", *offer.probabilities)
        self._value = zlib.crc32(" ".join(map(str, words)).encode() + probabilities)
        self._message_bytes = (plan.message_bits + 7) // 8

    def add_feedback(self, packets: bytes, verdicts: bytes) -> int:
        self._value = zlib.crc32(packets + verdicts, self._value)
        return self._value

    def add_framing(self, sizes: list[int], verdicts: bytes) -> int:
        return self.add_feedback(struct.pack(f"<{len(sizes)}I", *sizes), verdicts)

    def add_decisions(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            self._value = zlib.crc32(outcome.decoded.to_bytes(self._message_bytes), self._value)
