"""The integers that `Terms.parameters` holds for the parity schemes, and the range of each."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

from protocol import limits
from protocol.errors import UsageError, printable
from protocol.parity.checks import MEMORY
from protocol.terms import Terms

ONE = 1_000_000
"""A parameter that is not a count is in millionths."""

LONGEST_BURST = limits.LONGEST_BURST
"""The most symbols in a burst, and the most checks or answers that one packet may ask for."""
LONGEST_OPENING = 2**20


def within(low: int, high: int) -> Any:
    """A field of `CheckedParameters`: a whole number from `low` to `high`.

    >>> within(1, 8).metadata["range"].high
    8
    """
    return field(metadata={"range": limits.Range(low, high, whole=True)})


@dataclass(frozen=True)
class CheckedParameters:
    """The base of a parity scheme's parameters. Each is a `within` field, and one is `zones`."""

    @classmethod
    def of(cls, terms: Terms) -> Self:
        """The parameters in the terms. All is checked, since the terms may be a peer's."""
        if terms.lattice or terms.rule or terms.prior:
            raise UsageError(f"the scheme {terms.scheme} has no lattice, rule or prior")
        limits.MESSAGE_BITS.check("the message's bits", terms.message_bits)
        limits.CODE_EPSILON.check("epsilon", terms.epsilon)
        limits.MAX_USES.check("the limit on a message's uses", terms.limit)
        ranges = {each.name: each.metadata["range"] for each in fields(cls)}
        for name in sorted(map(str, ranges.keys() ^ terms.parameters.keys())):
            fault = "needs the" if name in ranges else "has no"
            raise UsageError(f"the scheme {fault} parameter {printable(name, 60)}")
        ranges["zones"] = limits.Range(1, min(terms.message_bits, ranges["zones"].high), whole=True)
        given = terms.parameters
        return cls(**{n: ranges[n].check(f"the parameter {n}", given[n]) for n in ranges})


@dataclass(frozen=True)
class ParityParameters(CheckedParameters):
    """The parameters of `steered` and `stop-feedback`.

    Those down to `hash_bits` define the sender. The rest are only advice to the receiver.
    """

    opening: int = within(1, LONGEST_OPENING)
    """The fixed checks that are sent before any feedback."""
    repeat: int = within(1, 10**8)
    """How often everything is sent, so that even a faint channel needs few checks."""
    low_margin: int = within(0, MEMORY)
    high_margin: int = within(0, MEMORY)
    """How many of the windows that hang furthest over each end of the message go unused."""
    growth: int = within(0, ONE)
    """If not 0, a packet is one bit, and asks for this share more of the fixed checks."""
    zones: int = within(1, int(limits.MESSAGE_BITS.high))
    """The equal parts of the message that are steered each on its own."""
    count_order: int = within(0, 16)
    """The order of the exponential Golomb code for a zone's count of checks."""
    many: int = within(1, LONGEST_BURST)
    coarse_bits: int = within(0, 8)
    fine_bits: int = within(0, 8)
    """A check's name is coarse if its zone asks for `many` checks or more, and otherwise fine."""
    hash_bits: int = within(1, 128)
    """The length of the hash by which the receiver asks whether its leader is right."""

    checks_per_bit: int = within(0, 1000 * ONE)
    extra_checks: int = within(-1000 * ONE, LONGEST_BURST * ONE)
    """A zone asks for checks_per_bit·H + extra_checks checks, where H is its entropy in bits."""
    overlap: int = within(0, ONE)
    """What is left of the weight of a pair of draws once a check has separated them."""
    lead: int = within(ONE // 10, ONE)
    """The posterior from which the receiver asks the sender to confirm a message."""
    answers_per_nat: int = within(0, 1000 * ONE)
    extra_answers: int = within(0, 1000 * ONE)
    wasted_answers: int = within(0, 10_000 * ONE)
    """A question asks for min(answers_per_nat·G + extra_answers, wasted_answers/P) answers, where
    G is the log odds still missing, in nats, and P the chance that the answer is no."""
    mean_uses: int = within(1, 2**62)
    """A rough forecast of a message's length, to size lanes and chunks."""
