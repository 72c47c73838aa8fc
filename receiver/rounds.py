"""Takes a receiver's rounds off the wire: checks what tx has sent, and frames the answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from protocol import limits
from protocol.arrays import Floats
from protocol.errors import LossOfStep, PeerError, ProtocolError, UnexpectedBurst
from protocol.footprint import Footprint
from protocol.halves import BitBatch, ReceivingHalf
from protocol.link import LinkCosts
from protocol.outcome import Outcome
from protocol.packing import pack
from protocol.rounds import Digest, Verdicts, check_round_form, check_stopped
from protocol.terms import Terms
from protocol.wire import frames
from receiver.recorded import SampleLog

Send = Callable[[frames.Feedback], None]

_MEMORY_OVERRUN = 3  # how far past the estimated limit a run may grow before it is stopped
_ROOM_IN_A_FRAME = limits.FRAME_BYTES - 2**16  # the rest is for the lists


class ReceivingRounds(ABC):
    """The lanes of rx, from one round to the next. A `log` is given every sample."""

    def __init__(
        self,
        receiver: ReceivingHalf,
        footprint: Footprint,
        log: SampleLog | None,
        link: LinkCosts,
        offer: frames.Offer,
        plan: frames.Plan,
    ) -> None:
        self._receiver = receiver
        self._log, self._plan, self._is_lossy = log, plan, link.is_lossy
        self._digest, self._verdicts = Digest(offer, plan), Verdicts(plan)
        self._most_uses = _MEMORY_OVERRUN * limits.LANE_MEMORY_BYTES / footprint.bytes_per_use
        self._started = self._uses_in_flight = 0
        self._stopped: list[int] = []

    @property
    def is_drained(self) -> bool:
        return not (len(self._receiver) or self._stopped)

    @abstractmethod
    def answer(self, frame: frames.Samples, send: Send) -> list[Outcome]:
        """Send the feedback for a round, and return the messages that have ended."""

    def _start(self, started: bytes) -> list[Outcome]:
        """Returns the messages that end at time zero."""
        lanes = len(self._receiver) + len(started) - started.count(0)
        if lanes > self._plan.lanes or len(started) > limits.STARTS_PER_ROUND:
            raise ProtocolError("more messages in flight than the plan has lanes")
        outcomes = [
            self._receiver.start(number, skip=not takes_lane)
            for number, takes_lane in enumerate(started, self._started)
        ]
        self._started += len(started)
        if len(self._receiver) != lanes:
            raise LossOfStep("tx and rx disagree on which messages end at time zero")
        if self._log:
            self._log.start(outcomes)
        return [outcome for outcome in outcomes if outcome]

    def _samples_of(self, frame: frames.Samples) -> tuple[Floats, set[int]]:
        """The round's samples, and the slots that rest in it."""
        lengths, count, resting = frame.lengths, len(self._receiver), set()
        check_round_form(lengths, self._plan.wire)
        if lengths is not None:
            if len(lengths) != count or min(lengths, default=0) < 0:
                raise UnexpectedBurst
            count, resting = sum(lengths), {slot for slot, n in enumerate(lengths) if not n}
        if len(frame.samples) != 8 * count:
            raise ProtocolError(f"{len(frame.samples)} bytes of samples for {count} symbols")
        samples = np.frombuffer(frame.samples, "<f8")
        if np.count_nonzero(np.isfinite(samples)) < count:
            raise ProtocolError("a sample that is not a finite number")
        if self._log:
            self._log.add(samples, lengths)
        return samples, resting

    def _account(self, new_uses: int, ended: dict[int, Outcome]) -> None:
        """Follow the memory that the messages in flight take."""
        self._uses_in_flight += new_uses
        if ended:
            self._uses_in_flight -= sum(outcome.uses for outcome in ended.values())
            if self._log:
                self._log.end(ended)
        if self._uses_in_flight > self._most_uses:
            raise PeerError("the messages in flight have outgrown the memory limit")


class ReceivingInStep(ReceivingRounds):
    """Wires 1 and 2. rx knows each burst's length and each stop, and only compares those of tx."""

    def answer(self, frame: frames.Samples, send: Send) -> list[Outcome]:
        if frame.stopped != self._stopped:
            raise LossOfStep("tx and rx disagree on which messages have ended")
        at_once = self._start(frame.started) if frame.started else []
        samples, resting = self._samples_of(frame)
        receiver, lengths = self._receiver, frame.lengths
        packets = receiver.hear(
            samples, [1] * len(samples) if lengths is None else lengths, resting
        )
        if self._plan.quantized:  # tx decides too, so let both ends compute at once
            send(self._feedback(packets, {}))
            ended = receiver.close(receiver.stopped())
        else:
            ended = receiver.close(receiver.stopped())
            send(self._feedback(packets, ended))
        self._stopped = list(ended)
        self._digest.add_decisions(ended.values())
        self._account(len(samples), ended)
        return [*at_once, *ended.values()]

    def _feedback(self, packets: BitBatch, ended: dict[int, Outcome]) -> frames.Feedback:
        packed = pack(packets.bits)
        if self._plan.wire == 1:
            return frames.Feedback(packed, self._digest.add_feedback(packed, b""))
        verdicts = self._verdicts.write(ended.values())
        return frames.Feedback(
            packed,
            self._digest.add_feedback(packed, verdicts),
            len(packets.bits),
            list(ended) or None,
            verdicts or None,
            packets.lengths if self._is_lossy else None,  # only then does the channel need them
        )


class ReceivingFramed(ReceivingRounds):
    """Wires 3 and 4. A burst may have any length, and a message leaves when tx has stopped."""

    def answer(self, frame: frames.Samples, send: Send) -> list[Outcome]:
        check_stopped(frame.stopped, len(self._receiver))
        ended = self._receiver.close(frame.stopped, frame.cut or ())
        self._account(0, ended)
        at_once = self._start(frame.started)
        samples, resting = self._samples_of(frame)
        lengths = frame.lengths or []
        bursts = zip(lengths, self._receiver.lengths(), strict=True)
        self._account(sum(max(length, due) for length, due in bursts if length), {})
        bits, sizes = self._receiver.hear(samples, lengths, resting)
        verdicts = self._verdicts.write(ended.values())
        if len(bits) // 8 + len(verdicts) > _ROOM_IN_A_FRAME:
            raise PeerError(f"the packets of one round have {len(bits)} bits: lower --lanes")
        digest = self._digest.add_framing(sizes, verdicts)
        send(frames.Feedback(pack(bits), digest, len(bits), None, verdicts or None, sizes))
        return [*ended.values(), *at_once]


def receiving_rounds(terms: Terms) -> type[ReceivingRounds]:
    """The rounds in the form that the wire has for these terms."""
    return ReceivingFramed if terms.framed else ReceivingInStep
