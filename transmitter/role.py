"""The tx role: a state machine from the handshake to the channel's summary."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

from protocol.errors import ProtocolError
from protocol.halves import SendingHalf
from protocol.negotiation import check_peer_knows_plan, offered_lattice, plan_of
from protocol.outcome import Outcome
from protocol.terms import Terms
from protocol.wire import frames
from protocol.wire.client import Client, ClientSettings, Transitions
from transmitter.rounds import Finished, SendingRounds, sending_rounds
from transmitter.sources import Source


@dataclass(frozen=True)
class TxJob:
    """What tx is to send, and how. `skips` says by its number whether a message is given up."""

    terms: Terms
    sender: SendingHalf
    lanes: int
    source: Source
    skips: Callable[[int], bool]


class TxOperator(Protocol):
    """Decides what to send once the lattice is known, and takes the results."""

    def prepare(self, welcome: frames.Welcome, offer: frames.Offer) -> TxJob: ...

    def begin(self, ready: frames.Ready) -> None:
        """All three have agreed, and the first symbols are about to go."""

    def advanced(self, uses: int) -> None: ...

    def record(self, outcome: Outcome, latency: float) -> None:
        """Called in the order of the messages. After a failure there may be gaps."""


class Transmitter(Client):
    """tx on the wire. Its `operator` plans the run and takes the results."""

    role, partner = "tx", "rx"

    _job: TxJob
    _rounds: SendingRounds
    _passes: Iterator[Iterator[int | None]]
    _messages: Iterator[int | None]

    def __init__(
        self,
        settings: ClientSettings,
        token: bytes | None,
        say: Callable[[str], None],
        seed: int,
        operator: TxOperator,
    ) -> None:
        super().__init__(settings, token, say, seed)
        self._operator = operator
        self._began_at = self._finished_at = 0.0
        self._started = self._recorded = self._uses = self._feedback_bits = 0
        self._unrecorded: dict[int, tuple[Outcome, float]] = {}
        self._pass_exhausted = self._source_is_dry = False

    @property
    def elapsed(self) -> float:
        """From the first symbol to the last feedback."""
        return self._finished_at - self._began_at

    def wake(self) -> None:
        """The source may have messages again, or have ended."""
        if self.state == "idle":
            self.port.soon(self._on_wake)

    def take_unrecorded(self) -> Finished:
        """The messages that had ended behind an unfinished one, when a run failed."""
        return [self._unrecorded.pop(number) for number in sorted(self._unrecorded)]

    def _on_welcome(self, welcome: frames.Welcome) -> None:
        self.on_welcome(welcome)
        self.await_partner()

    def _on_offer(self, offer: frames.Offer) -> None:
        self.partner_arrived()
        offered_lattice(offer)
        welcome = self.welcome
        assert welcome is not None

        def prepare() -> tuple[TxJob, frames.Plan]:
            job = self._operator.prepare(welcome, offer)
            source = job.source
            plan = plan_of(
                job.terms,
                self.link,
                job.lanes,
                source.expected_messages,
                file=source.is_file,
                stream=source.offered is not None,
            )
            check_peer_knows_plan(plan, "the channel", welcome.wire)
            return job, plan

        def propose(prepared: tuple[TxJob, frames.Plan]) -> None:
            job, plan = prepared
            self._job = job
            self._rounds = sending_rounds(job.sender, job.terms, self.link, offer, plan)
            self._passes = job.source.passes()
            self.state = "ready"
            self.send(plan)

        self.port.defer(prepare, propose)

    def _on_ready(self, ready: frames.Ready) -> None:
        self._operator.begin(ready)
        self._began_at = self._finished_at = self.now
        self._messages = next(self._passes)
        self._send_round()

    def _on_feedback(self, feedback: frames.Feedback) -> None:
        rounds = self._rounds
        was_idle, uses = not len(rounds), rounds.symbols
        finished = rounds.hear(feedback, self.now)
        for outcome, latency in finished:
            self._unrecorded[outcome.number] = outcome, latency
        if finished or not was_idle:
            self._finished_at = self.now
        if was_idle and self._pass_exhausted:
            self._record()
            self._end_pass()
        elif was_idle and self._source_is_dry:
            self._record()
            self._send_or_idle()
        else:
            self._uses += uses
            self._send_round(uses)

    def _on_wake(self) -> None:
        if self.state == "idle":
            self._send_or_idle()

    def _send_or_idle(self) -> None:
        """The last round had no slots, so rx knows of every stop, and nothing need go meanwhile."""
        started = self._started
        self._fill_lanes()
        if self._started == started and not self._pass_exhausted:
            self.state = "idle"
        else:
            self.state = "feedback"
            self._send_round()

    def _send_round(self, uses_just_made: int = 0) -> None:
        self._fill_lanes()
        self.send(self._rounds.next_round())
        # The bookkeeping comes last, while the frame is on its way.
        self._operator.advanced(uses_just_made)
        self._record()

    def _record(self) -> None:
        while self._recorded in self._unrecorded:
            outcome, latency = self._unrecorded.pop(self._recorded)
            self._recorded += 1
            self._feedback_bits += outcome.feedback_bits
            self._operator.record(outcome, latency)
            self._job.source.settle(outcome)

    def _fill_lanes(self) -> None:
        while self._rounds.has_room:
            try:
                message = next(self._messages)
            except StopIteration:
                self._pass_exhausted = True
                return
            self._source_is_dry = message is None
            if message is None:
                return
            number = self._started
            self._started += 1
            outcome = self._rounds.start(number, message, self._job.skips(number), self.now)
            if outcome:
                self._unrecorded[number] = outcome, 0.0

    def _end_pass(self) -> None:
        messages = next(self._passes, None)
        if messages is None:
            self.state = "summary"
            self.send(frames.Finish(self._job.source.offered))
        else:
            self._messages, self._pass_exhausted = messages, False
            self.send(frames.NextPass())
            self._send_round()

    def _on_summary(self, summary: frames.Summary) -> None:
        wire_bytes = (
            (self._rounds.sent_bits + 7) // 8 + summary.framing_bytes + summary.control_bytes
        )
        counted = summary.channel_uses, summary.feedback_bits, summary.wire_bytes
        if counted != (self._uses, self._feedback_bits, wire_bytes):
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
