"""Puts a sender's rounds on the wire: who sends now, and which messages the answer ends."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from protocol import limits
from protocol.arrays import Symbols, as_symbols, signs_of
from protocol.errors import LossOfStep, ProtocolError
from protocol.halves import BitBatch, Bursts, SenderInStep, SendingHalf
from protocol.link import LinkCosts
from protocol.outcome import Outcome
from protocol.packing import pack, unpack
from protocol.rounds import Digest, Verdicts, check_sizes
from protocol.terms import Terms
from protocol.wire import frames

Finished = list[tuple[Outcome, float]]
"""Messages that are over, each with its latency in seconds."""

_MOST_REPEATS = 4000  # at the greatest loss allowed, more cannot be drawn
_WRONG_DIGEST = "the digest from rx does not match the feedback and decisions here"


@dataclass(slots=True)
class Flight:
    """A message that is not over. Its latest packet has arrived by the end of round `heard_by`.

    On a link that loses any, it has how often each packet and each of its `bursts` was lost.
    """

    started_at: float
    heard_by: int = 0
    repeats: list[int] = field(default_factory=list)
    resends: list[int] = field(default_factory=list)
    bursts: list[int] = field(default_factory=list)


class SendingRounds(ABC):
    """The lanes of tx, from one round to the next.

    The channel passes a lost burst or packet on at once, and says how many more rounds it takes to
    arrive. Until those are over the message is silent, or if it has ended, still holds its lane.
    """

    def __init__(
        self,
        sender: SendingHalf,
        terms: Terms,
        link: LinkCosts,
        offer: frames.Offer,
        plan: frames.Plan,
    ) -> None:
        self._sender = sender
        self._terms, self._link, self._plan = terms, link, plan
        self._is_lossy = link.is_lossy or link.burst_loss > 0
        self._verdicts, self._digest = Verdicts(plan), Digest(offer, plan)
        self._flights: list[Flight] = []
        self._landing: list[tuple[Flight, Outcome]] = []
        self._resting: set[int] = set()
        self._lengths: list[int] = []
        self._stopped: list[int] = []
        self._cut_slots: list[int] = []
        self._started = bytearray()
        self._round = 0
        self.symbols = self.sent_bits = 0

    def __len__(self) -> int:
        """How many lanes are taken."""
        return len(self._flights) + len(self._landing)

    @property
    def has_room(self) -> bool:
        return len(self) < self._plan.lanes and len(self._started) < limits.STARTS_PER_ROUND

    def start(self, number: int, message: int, skip: bool, now: float) -> Outcome | None:
        outcome = self._sender.start(number, message, skip=skip)
        self._started.append(outcome is None)
        if outcome is None:
            self._flights.append(Flight(now))
        return outcome

    def next_round(self) -> frames.Symbols:
        symbols, lengths = self._sender.bursts()
        self._round += 1
        self._resting.clear()
        if self._is_lossy or len(symbols) > limits.SYMBOLS_PER_ROUND:
            symbols, lengths = self._without_resting(symbols, lengths)
        self.symbols, self._lengths = len(symbols), lengths
        started = bytes(self._started)
        self._started.clear()
        rest = (
            self._stopped,
            started,
            lengths if self._plan.wire > 1 else None,
            self._cut_slots or None,
        )
        if isinstance(symbols, np.ndarray):
            return frames.Symbols(b"", *rest, symbols.astype("<f8").tobytes())
        return frames.Symbols(pack(symbols), *rest)

    @abstractmethod
    def hear(self, frame: frames.Feedback, now: float) -> Finished:
        """Take the answer to the last round."""

    def _without_resting(self, symbols: Symbols, lengths: list[int]) -> Bursts:
        """Those rest that wait for a packet, or for room in the frame."""
        room = limits.SYMBOLS_PER_ROUND
        for slot, (flight, length) in enumerate(zip(self._flights, lengths, strict=True)):
            if flight.heard_by >= self._round or length > room:
                self._resting.add(slot)
            else:
                room -= length
        if not self._resting:
            return symbols, lengths
        kept = [0 if slot in self._resting else length for slot, length in enumerate(lengths)]
        return as_symbols(signs_of(symbols)[np.array(kept, bool).repeat(lengths)]), kept

    def _land(
        self, frame: frames.Feedback, ended: dict[int, Outcome], now: float, verdict_bits: int = 0
    ) -> Finished:
        """Stop the slots that have `ended`. Returns the messages whose last packet has arrived."""
        if self._is_lossy:
            self._note_losses(frame)
        self._stopped, self._cut_slots = list(ended), [slot for slot in ended if ended[slot].cut]
        if not (ended or self._landing):
            return []
        for gone, (slot, outcome) in enumerate(ended.items()):
            self._landing.append((self._flights.pop(slot - gone), outcome))
        landed = []
        for flight, outcome in self._landing:
            if flight.heard_by <= self._round:
                if self._link.adds_bits or verdict_bits:
                    overhead = self._link.feedback_overhead
                    outcome = outcome.as_carried(flight.repeats, overhead, verdict_bits)
                if self._link.adds_symbols:
                    outcome = outcome._replace(bursts=flight.bursts)
                    outcome = outcome.as_aired(flight.resends, self._link.burst_overhead)
                landed.append((outcome, now - flight.started_at))
        self._landing = [entry for entry in self._landing if entry[0].heard_by > self._round]
        return landed

    def _note_losses(self, frame: frames.Feedback) -> None:
        repeats = self._counts(frame.repeats if self._link.is_lossy else [0] * len(self._flights))
        resends = self._counts(frame.resends if self._link.burst_loss else [0] * len(self._flights))
        for slot, (flight, length) in enumerate(zip(self._flights, self._lengths, strict=True)):
            if length:
                flight.repeats.append(repeats[slot])
                flight.resends.append(resends[slot])
                flight.bursts.append(length)
                flight.heard_by = self._round + resends[slot] + repeats[slot]

    def _counts(self, losses: list[int] | None) -> list[int]:
        counts = losses or []
        if len(counts) != len(self._flights) or not all(0 <= n <= _MOST_REPEATS for n in counts):
            raise ProtocolError("repeats that are not one count for each lane in flight")
        return counts


class SendingInStep(SendingRounds):
    """Wires 1 and 2. The sender finds where each packet ends, and any disagreement ends the run."""

    def __init__(self, sender: SendingHalf, *agreed: Any) -> None:
        super().__init__(sender, *agreed)
        assert isinstance(sender, SenderInStep)
        self._cut = sender.cut

    def hear(self, frame: frames.Feedback, now: float) -> Finished:
        size, lattice = frame.size, self._terms.lattice
        if size is None:
            size = self.symbols * lattice.index_bits if lattice else 0
        bits = unpack(frame.packets, size)
        if frame.digest != self._digest.add_feedback(frame.packets, frame.verdicts or b""):
            raise LossOfStep(_WRONG_DIGEST)
        packets = self._cut(bits, self._resting)
        if len(packets.bits) != size or frame.sizes not in (None, packets.lengths):
            raise LossOfStep("tx and rx disagree on where the packets end")
        ended = self._sender.hear(packets, self._resting)
        if not self._terms.sender_decides:
            ended = self._with_verdicts(ended, frame)
        self._digest.add_decisions(ended.values())
        self.sent_bits += size + self._verdicts.counted_bits * len(ended)
        return self._land(frame, ended, now, self._verdicts.counted_bits)

    def _with_verdicts(
        self, ended: dict[int, Outcome], frame: frames.Feedback
    ) -> dict[int, Outcome]:
        if (frame.ended or []) != list(ended):
            raise LossOfStep("tx and rx disagree on which messages have ended")
        numbers = [outcome.number for outcome in ended.values()]
        verdicts = self._verdicts.read(frame.verdicts or b"", numbers)
        return {
            slot: outcome.decided_as(verdict.decoded, verdict.posterior_error, self._terms)
            for (slot, outcome), verdict in zip(ended.items(), verdicts, strict=True)
        }


class SendingFramed(SendingRounds):
    """Wires 3 and 4. A message leaves when the sender hears a stop, whether or not rx said one.

    Its verdict comes back a round later, when the sender's half has no more to do with it.
    """

    def __init__(self, sender: SendingHalf, *agreed: Any) -> None:
        super().__init__(sender, *agreed)
        self._asked_about: list[int] = []
        self._answers: dict[int, Outcome] = {}
        self._unjudged: Finished = []

    def hear(self, frame: frames.Feedback, now: float) -> Finished:
        sizes = check_sizes(frame.sizes, frame.size, self._lengths, self._plan.wire)
        verdicts = frame.verdicts or b""
        bits = unpack(frame.packets, sum(sizes))
        if frame.digest != self._digest.add_framing(sizes, verdicts):
            raise LossOfStep(_WRONG_DIGEST)
        for verdict in self._verdicts.read(verdicts, self._asked_about):
            self._answers[verdict.number] = verdict
        self.sent_bits += len(bits) + self._verdicts.counted_bits * len(self._asked_about)
        ended = self._sender.hear(BitBatch(bits, sizes), self._resting)
        self._asked_about = [outcome.number for outcome in ended.values()]
        landed = self._unjudged + self._land(frame, ended, now)
        self._unjudged = [entry for entry in landed if entry[0].number not in self._answers]
        return [
            (self._judged(outcome), latency)
            for outcome, latency in landed
            if outcome.number in self._answers
        ]

    def _judged(self, outcome: Outcome) -> Outcome:
        """A verdict that counts as feedback is a packet of its own."""
        outcome = outcome.judged_by(self._answers.pop(outcome.number))
        if not self._verdicts.counted_bits:
            return outcome
        cost = self._verdicts.counted_bits + self._link.feedback_overhead
        return outcome._replace(
            extra_rounds=outcome.extra_rounds + 1, extra_bits=outcome.extra_bits + cost
        )


def sending_rounds(
    sender: SendingHalf, terms: Terms, link: LinkCosts, offer: frames.Offer, plan: frames.Plan
) -> SendingRounds:
    """The rounds in the form that the plan's wire has."""
    return (SendingFramed if terms.framed else SendingInStep)(sender, terms, link, offer, plan)
