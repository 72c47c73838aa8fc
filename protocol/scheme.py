"""The shape of a scheme: a sender and a receiver, with no I/O, that take turns in rounds.

A round of a message is a burst of symbols forward and then one packet of bits back. Each half
steps a batch of messages. Slots number those in flight from 0, oldest first; when one ends, the
later ones move down. A slot that is `resting` takes no part in a round, and stays as it is.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from operator import mul
from typing import NamedTuple, Protocol, runtime_checkable

from protocol.arrays import Floats
from protocol.errors import LossOfStep, OverlongPacket, UnexpectedBurst
from protocol.posterior.lattice import Lattice

UNKNOWN = -1


@dataclass(frozen=True)
class Terms:
    """What the two halves must agree on before a run. `protocol.terms` stores and sends it.

    A message has `message_bits` bits, and should be wrong with probability `epsilon` at most.
    `parameters` are the scheme's own; a half checks them, since they may come from a peer. Only
    the posterior schemes have a `lattice`, a `rule` or a `prior`.

    The halves of `framed` terms bear wrong feedback, so each burst and packet must travel with its
    length. Other halves stay in step, and know those lengths. Only the codecs of the wire and of
    traces need ask.
    """

    scheme: str
    message_bits: int
    epsilon: Fraction
    max_uses: int
    deadline: int | None = None
    parameters: dict[str, int] = field(default_factory=dict)
    lattice: Lattice | None = None
    rule: str | None = None
    prior: tuple[int, ...] | None = None
    framed: bool = False

    @property
    def sender_decides(self) -> bool:
        """Whether the sender knows the decision, as it does when it hears every lattice index."""
        return self.lattice is not None

    @property
    def limit(self) -> int:
        """The most uses that a message may have. A burst that would pass it is cut short."""
        return min(self.max_uses, self.deadline or self.max_uses)

    @property
    def limit_fails(self) -> bool:
        """Whether a message that is undecided at the limit fails. At a deadline it is guessed."""
        return self.limit != self.deadline


class Strings(NamedTuple):
    """A burst or a packet for each slot, end to end, and the length of each.

    Every bit takes a byte. In a burst, 1 is the symbol + and 0 is −.
    """

    bits: bytes
    lengths: list[int]

    @classmethod
    def joined(cls, pieces: Sequence[bytes]) -> "Strings":
        """From each slot's own burst or packet."""
        return cls(b"".join(pieces), list(map(len, pieces)))


class Outcome(NamedTuple):
    """How one message ended, as far as one half knows.

    A receiver knows neither `message` nor `sent`. A sender that cannot know the decision leaves
    `decoded` UNKNOWN. `packets` has the size of each packet in bits, and `feedback` their content:
    a byte for each lattice index if there is a lattice, and otherwise a byte for each bit.
    `extra_rounds` and `extra_bits` are what the return link added.
    """

    number: int
    message: int | None
    decoded: int
    posterior_error: float
    uses: int = 0
    sent: bytes = b""
    feedback: bytes = b""
    packets: Sequence[int] = ()
    truncated: bool = False
    skipped: bool = False
    extra_rounds: int = 0
    extra_bits: int = 0

    @property
    def failed(self) -> bool:
        return self.truncated or self.decoded != self.message

    @property
    def rounds(self) -> int:
        return len(self.packets) + self.extra_rounds

    @property
    def feedback_bits(self) -> int:
        return sum(self.packets) + self.extra_bits

    def as_carried(self, repeats: Sequence[int], overhead: int, verdict_bits: int = 0) -> "Outcome":
        """The outcome with the rounds and bits that a return link adds.

        Packet j is lost `repeats[j]` times, and costs `overhead` more bits each time that it is
        sent. The last packet also carries `verdict_bits`.

        >>> carried = Outcome(0, 5, 5, 0.0, packets=[4, 1]).as_carried([1, 0], overhead=10)
        >>> carried.rounds, carried.feedback_bits
        (3, 39)
        """
        sizes = [size + overhead for size in self.packets]
        if sizes:
            sizes[-1] += verdict_bits
        carried = sum(sizes) + sum(map(mul, sizes, repeats))
        return self._replace(extra_rounds=sum(repeats), extra_bits=carried - sum(self.packets))

    def decided_as(self, decoded: int, posterior_error: float, terms: Terms) -> "Outcome":
        """A sender's outcome, completed by the decision that the receiver reports."""
        cut = terms.limit_fails and self.uses == terms.limit and posterior_error > terms.epsilon
        return self._replace(decoded=decoded, posterior_error=posterior_error, truncated=cut)

    def judged_by(self, verdict: "Outcome") -> "Outcome":
        """A sender's outcome, completed by the receiver's, which also counts the uses."""
        return self._replace(
            decoded=verdict.decoded,
            posterior_error=verdict.posterior_error,
            truncated=verdict.truncated,
            uses=verdict.uses,
        )


class SendingHalf(Protocol):
    """A scheme's sender. It codes each message from the feedback alone."""

    def __len__(self) -> int:
        """How many messages are in flight."""

    def start(self, number: int, message: int, *, skip: bool = False) -> Outcome | None:
        """Begin a message. One that ends at time zero takes no slot, and is returned at once."""

    def bursts(self) -> Strings:
        """Every slot's next burst, of one symbol or more. Asking changes nothing."""

    def hear(self, packets: Strings, resting: Collection[int] = ()) -> dict[int, Outcome]:
        """Take a packet for each slot that is not resting. Returns by slot the messages that end.

        A sender that cannot bear wrong feedback raises ProtocolError for bits that are no packet.
        """


@runtime_checkable
class SenderInStep(Protocol):
    """A sender whose packets delimit themselves, so that the wire may leave their lengths out."""

    def cut(self, bits: bytes, resting: Collection[int] = ()) -> Strings:
        """A packet for each slot that is not resting, from the front of `bits`. Nothing changes."""


class ReceivingHalf(Protocol):
    """A scheme's receiver. It learns each message from noisy samples alone.

    Wrong feedback may make a false stop or a missed one, so a message holds its slot until the
    sender has stopped.
    """

    def __len__(self) -> int:
        """How many messages are in flight."""

    def start(self, number: int, *, skip: bool = False) -> Outcome | None:
        """Begin a message. One that ends at time zero takes no slot, and is returned at once."""

    def lengths(self) -> list[int]:
        """The length of the burst that each slot has asked for, or 0 if it has asked for none."""

    def hear(self, samples: Floats, lengths: list[int], resting: Collection[int] = ()) -> Strings:
        """Take the bursts, end to end with these lengths, and answer each with a packet.

        A resting slot has the length 0 both ways. A receiver that cannot bear wrong feedback
        raises UnexpectedBurst for one that it did not ask for. Work that the packets do not depend
        on may be left until the next call, so that they can go out first.
        """

    def stopped(self) -> list[int]:
        """The slots that have said stop, in rising order."""

    def guess(self, slot: int) -> tuple[int, float]:
        """The likeliest message so far, and the chance that it is wrong."""

    def outcome(self, slot: int) -> Outcome:
        """What became of the message in a slot that has said stop."""

    def close(self, slots: Sequence[int]) -> dict[int, Outcome]:
        """The sender has stopped in these slots, which ascend. Remove them, with their outcomes.

        If it had not decided a message, that is truncated; or a receiver in step raises LossOfStep.
        """


def check_bursts(lengths: list[int], due: list[int], resting: Collection[int]) -> None:
    """For a receiver in step: each slot that takes part must bring the burst that is `due`."""
    if resting:
        due = [0 if slot in resting else length for slot, length in enumerate(due)]
    if lengths != due or due.count(0) != len(resting):
        raise UnexpectedBurst


def check_stops(slots: Sequence[int], stopped: Collection[int]) -> None:
    """For a receiver in step: the sender must stop in just the slots that have `stopped` here."""
    if list(slots) != list(stopped):
        raise LossOfStep("tx and rx disagree on which messages have ended")


def check_packets(given: Strings, read: int) -> None:
    """For a sender in step: the packets must end where it has `read` them to end."""
    if len(given.bits) != read:
        raise OverlongPacket(len(given.bits), read)
