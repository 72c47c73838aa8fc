"""The shape of a scheme: a sender and a receiver, with no I/O, that take turns in rounds.

A round of a message is a burst of symbols forward and then one packet of bits back. Each half
steps a batch of messages. Slots number those in flight from 0, oldest first; when one ends, the
later ones move down. A slot that is `resting` takes no part in a round, and stays as it is.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from protocol.arrays import Floats, Symbols
from protocol.errors import LossOfStep, OverlongPacket, UnexpectedBurst
from protocol.outcome import Outcome


class BitBatch(NamedTuple):
    """A burst or a packet for each slot, end to end, and the length of each.

    Every bit takes a byte. In a burst, 1 is the symbol + and 0 is −.
    """

    bits: bytes
    lengths: list[int]

    @classmethod
    def joined(cls, pieces: Sequence[bytes]) -> "BitBatch":
        """From each slot's own burst or packet."""
        return cls(b"".join(pieces), list(map(len, pieces)))


Bursts = tuple[Symbols, list[int]]
"""A burst for each slot, end to end, and their lengths. With symbols of ±1 it is a BitBatch."""


class SendingHalf(Protocol):
    """A scheme's sender. It codes each message from the feedback alone."""

    def __len__(self) -> int:
        """How many messages are in flight."""

    def start(self, number: int, message: int, *, skip: bool = False) -> Outcome | None:
        """Begin a message. One that ends at time zero takes no slot, and is returned at once."""

    def bursts(self) -> Bursts:
        """Every slot's next burst. Asking changes nothing.

        It is empty only if the message will end in this round, with no symbol and no packet.
        """

    def hear(self, packets: BitBatch, resting: Collection[int] = ()) -> dict[int, Outcome]:
        """Take a packet for each slot that is not resting. Returns by slot the messages that end.

        A sender that cannot bear wrong feedback raises ProtocolError for bits that are no packet.
        """


@runtime_checkable
class SenderInStep(Protocol):
    """A sender whose packets delimit themselves, so that the wire may leave their lengths out."""

    def cut(self, bits: bytes, resting: Collection[int] = ()) -> BitBatch:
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

    def hear(self, samples: Floats, lengths: list[int], resting: Collection[int] = ()) -> BitBatch:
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

    def close(self, slots: Sequence[int], cut: Collection[int] = ()) -> dict[int, Outcome]:
        """The sender has stopped in these slots, which ascend. Remove them, with their outcomes.

        Those in `cut` stopped because their next burst would have passed the limit. Any other
        that was not decided here is truncated; or a receiver in step raises LossOfStep.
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


def check_packets(given: BitBatch, read: int) -> None:
    """For a sender in step: the packets must end where it has `read` them to end."""
    if len(given.bits) != read:
        raise OverlongPacket(len(given.bits), read)
