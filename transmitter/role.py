"""The tx role: a state machine from the handshake to the channel's summary."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

from protocol import limits
from protocol.code.code import Code
from protocol.code.lanes import Lanes, Outcome
from protocol.errors import LossOfStep, ProtocolError
from protocol.terms import Digest, offered_lattice, plan_of
from protocol.wire import frames
from protocol.wire.client import Client, ClientSettings, Transitions
from protocol.wire.packing import pack, unpack
from transmitter.sources import Source


@dataclass(frozen=True)
class Job:
    code: Code
    lanes: int
    source: Source
    skips: Callable[[int], bool]


class Operator(Protocol):
    """Decides what to send once the lattice is known, and takes the results."""

    def prepare(self, welcome: frames.Welcome, offer: frames.Offer) -> Job: ...

    def record(self, outcome: Outcome, latency: float) -> None:
        """Called in the order of the messages. After a failure there may be gaps."""


class Transmitter(Client):
    role, partner = "tx", "rx"

    _job: Job
    _lanes: Lanes
    _digest: Digest
    _passes: Iterator[Iterator[int]]
    _messages: Iterator[int]

    def __init__(
        self,
        settings: ClientSettings,
        token: bytes | None,
        say: Callable[[str], None],
        seed: int,
        operator: Operator,
    ) -> None:
        super().__init__(settings, token, say, seed)
        self._operator = operator
        self._began_at = self._finished_at = 0.0
        self._started = self._recorded = self._uses = 0
        self._started_at: dict[int, float] = {}
        self._unrecorded: dict[int, tuple[Outcome, float]] = {}
        self._pass_exhausted = False
        self._valid_indices = b""

    @property
    def elapsed(self) -> float:
        """From the first symbol to the last feedback."""
        return self._finished_at - self._began_at

    def take_unrecorded(self) -> list[tuple[Outcome, float]]:
        """The messages that had ended behind an unfinished one, when a run failed."""
        return [self._unrecorded.pop(number) for number in sorted(self._unrecorded)]

    def _on_welcome(self, welcome: frames.Welcome) -> None:
        self.on_welcome(welcome)
        self.await_partner()

    def _on_offer(self, offer: frames.Offer) -> None:
        self.partner_arrived()
        self._valid_indices = bytes(range(offered_lattice(offer).levels))
        welcome = self.welcome
        assert welcome is not None

        def propose(job: Job) -> None:
            source = job.source
            plan = plan_of(job.code, job.lanes, source.expected_messages, file=source.is_file)
            self._job, self._lanes, self._digest = job, Lanes(job.code), Digest(offer, plan)
            self._passes = source.passes()
            self.state = "ready"
            self.send(plan)

        self.port.defer(lambda: self._operator.prepare(welcome, offer), propose)

    def _on_ready(self, _: frames.Ready) -> None:
        self._began_at = self._finished_at = self.now
        self._messages = next(self._passes)
        self._send_round([])

    def _on_feedback(self, feedback: frames.Feedback) -> None:
        lanes = self._lanes
        indices = unpack(feedback.indices, lanes.code.lattice.index_bits, len(lanes)).tobytes()
        if feedback.digest != self._digest.add_feedback(feedback.indices):
            raise LossOfStep("the digest from rx does not match the feedback and decisions here")
        if indices.translate(None, self._valid_indices):
            raise ProtocolError("a feedback index outside the lattice")
        if not indices and self._pass_exhausted:
            self._end_pass()
            return
        self._finished_at = self.now
        self._uses += len(indices)
        ended = lanes.advance(indices)
        self._digest.add_decisions(ended.values())
        for outcome in ended.values():
            latency = self.now - self._started_at.pop(outcome.number)
            self._unrecorded[outcome.number] = outcome, latency
        self._send_round(list(ended))

    def _send_round(self, stopped: list[int]) -> None:
        started = self._fill_lanes()
        self.send(frames.Symbols(pack(self._lanes.symbols(), 1), stopped, started))
        # The bookkeeping comes last, while the frame is on its way.
        while self._recorded in self._unrecorded:
            outcome, latency = self._unrecorded.pop(self._recorded)
            self._recorded += 1
            self._operator.record(outcome, latency)
            self._job.source.settle(outcome)

    def _fill_lanes(self) -> bytes:
        job, started = self._job, bytearray()
        while len(self._lanes) < job.lanes and len(started) < limits.STARTS_PER_ROUND:
            if (message := next(self._messages, None)) is None:
                self._pass_exhausted = True
                break
            number = self._started
            self._started += 1
            if outcome := self._lanes.start(number, message, skip=job.skips(number)):
                self._unrecorded[number] = outcome, 0.0
            else:
                self._started_at[number] = self.now
            started.append(outcome is None)
        return bytes(started)

    def _end_pass(self) -> None:
        if (messages := next(self._passes, None)) is None:
            self.state = "summary"
            self.send(frames.Finish())
        else:
            self._messages, self._pass_exhausted = messages, False
            self.send(frames.NextPass())
            self._send_round([])

    def _on_summary(self, summary: frames.Summary) -> None:
        bits = self._uses * self._job.code.lattice.index_bits
        wire_bytes = (bits + 7) // 8 + summary.framing_bytes + summary.control_bytes
        counted = summary.channel_uses, summary.feedback_bits, summary.wire_bytes
        if counted != (self._uses, bits, wire_bytes):
            raise ProtocolError("a summary that does not add up to the feedback that arrived")
        self.on_summary(summary)

    transitions: ClassVar[Transitions] = {
        ("greeting", frames.Greeting): (Client.on_greeting, "welcome"),
        ("welcome", frames.Welcome): (_on_welcome, "offer"),
        ("offer", frames.Offer): (_on_offer, "nothing"),
        ("ready", frames.Ready): (_on_ready, "feedback"),
        ("feedback", frames.Feedback): (_on_feedback, "feedback"),
        ("summary", frames.Summary): (_on_summary, "nothing"),
    }
