"""The terms of a run: from the handshake's frames to a checked code, and the digest of a run."""

import math
import struct
import zlib
from collections.abc import Iterable

from protocol import limits
from protocol.code.code import Code
from protocol.code.lanes import Outcome
from protocol.code.lattice import Lattice
from protocol.errors import UsageError
from protocol.wire.frames import Offer, Plan

EXACT, UNDERSTATED, ASSUMED = FITS = "exact", "understated", "assumed"
_DESIGNS = ("paper", "free", "rounded", "none")


def offered_lattice(offer: Offer) -> Lattice:
    lattice = Lattice(offer.labels, offer.base)
    limits.check_choice("the fit", offer.fit, FITS)
    limits.check_choice("the design", offer.design, _DESIGNS)
    if list(lattice.labels) != offer.labels or len(offer.probabilities) != lattice.levels:
        raise UsageError("the labels must ascend, each with one probability")
    if not (all(p >= 0 for p in offer.probabilities) and abs(sum(offer.probabilities) - 1) < 1e-6):
        raise UsageError("the probabilities of the labels must add up to 1")
    if not lattice.conclusive and lattice.labels[-1] * lattice.delta > limits.OFFERED_LLR:
        raise UsageError(f"a label may stand for an LLR of at most {limits.OFFERED_LLR:g}")
    if not lattice.capacity(offer.probabilities) > 0:
        raise UsageError("the labels must carry some information")
    return lattice


def check_feedback_fits(lattice: Lattice, feedback_bits: int | None) -> None:
    if feedback_bits is not None and lattice.index_bits > feedback_bits:
        raise UsageError(
            f"{lattice.levels} levels need {lattice.index_bits} feedback bits a channel use, "
            f"but --feedback-bits is {feedback_bits}"
        )


def plan_of(code: Code, lanes: int, messages: int | None, *, file: bool) -> Plan:
    prior = None if code.prior is None else list(code.prior)
    epsilon = str(code.epsilon)
    return Plan(code.message_bits, epsilon, code.rule, code.max_uses, lanes, messages, prior, file)


def planned_code(offer: Offer, plan: Plan) -> Code:
    lattice = offered_lattice(offer)
    code = Code(lattice, plan.message_bits, plan.epsilon, plan.rule, plan.max_uses, plan.prior)
    limits.LANES.check("lanes", plan.lanes)
    limits.MESSAGES.check_optional("messages", plan.messages)
    if plan.lanes > (most := Footprint(code, offer).most_lanes):
        raise UsageError(
            f"{plan.lanes} lanes of {code.message_bits} bits would take more than "
            f"{limits.LANE_MEMORY_BYTES >> 20} MiB to decode; {most} fit"
        )
    return code


class Footprint:
    """An estimate of a decoder's memory, which grows with every channel use of a message."""

    def __init__(self, code: Code, offer: Offer) -> None:
        capacity = code.lattice.capacity(offer.probabilities)
        self.uses = min(code.message_bits * math.log(2) / capacity + 16, code.max_uses)
        shift = sum(p * abs(k) for k, p in zip(offer.labels, offer.probabilities, strict=True))
        # A use adds about seven groups and records, and a word where the two bins interleave.
        group_bytes = code.message_bits / 4 + 25
        self.bytes_per_use = 7 * group_bytes + 16 * min(shift, self.uses / 8)
        self._start_bytes = 3 * len(code.prior or ()) * group_bytes

    @property
    def most_lanes(self) -> int:
        return int(limits.LANE_MEMORY_BYTES / (self.uses * self.bytes_per_use + self._start_bytes))


class Digest:
    """A running CRC-32 of the terms, all feedback and every decision. Both ends keep one."""

    def __init__(self, offer: Offer, plan: Plan) -> None:
        words = [offer.base, *offer.labels, plan.message_bits, plan.epsilon, plan.rule]
        text = " ".join(map(str, [*words, plan.max_uses, *(plan.prior or ())]))
        probabilities = struct.pack(f"<{len(offer.probabilities)}d", *offer.probabilities)
        self.value = zlib.crc32(text.encode() + probabilities)
        self._message_bytes = (plan.message_bits + 7) // 8

    def add_feedback(self, packed: bytes) -> int:
        self.value = zlib.crc32(packed, self.value)
        return self.value

    def add_decisions(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            self.value = zlib.crc32(outcome.decoded.to_bytes(self._message_bytes), self.value)
