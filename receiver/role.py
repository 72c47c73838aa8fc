"""The rx role: a state machine that learns messages from noisy samples alone."""

from collections.abc import Callable
from typing import IO, ClassVar, Protocol

from channel.custom.llr_input import LlrInput
from channel.models.base import Channel
from channel.welcome import welcomed_channel
from protocol.errors import LossOfStep, PeerError, PmlinkError, ProtocolError
from protocol.footprint import Footprint
from protocol.halves import ReceivingHalf
from protocol.negotiation import planned_terms
from protocol.outcome import Outcome
from protocol.terms import Terms
from protocol.wire import frames
from protocol.wire.client import Client, ClientSettings, Transitions
from receiver.file_sink import FileSink
from receiver.recorded import SampleLog
from receiver.rounds import ReceivingRounds, receiving_rounds
from receiver.stream_sink import Outlet, StreamSink


class RxOperator(Protocol):
    """Chooses the quantizer and the receiving half, and takes the decisions."""

    def offer(self, channel: Channel, width: int | None) -> frames.Offer:
        """Design a quantizer, for a return link of `width` bits a use."""

    def objection(self, terms: Terms) -> PmlinkError | None:
        """Why rx will not take part, though tx has broken no rule."""

    def prepare(
        self, terms: Terms, plan: frames.Plan
    ) -> tuple[ReceivingHalf, Footprint, SampleLog | None]: ...

    def advanced(self, uses: int) -> None: ...

    def record(self, outcome: Outcome) -> None: ...


class Receiver(Client):
    """rx on the wire.

    `deliver`, if there is one, is given a file once it has been verified. An `outlet` is given the
    records of a stream.
    """

    role, partner = "rx", "tx"

    _offer: frames.Offer
    _rounds: ReceivingRounds
    _held: frames.Samples

    def __init__(
        self,
        settings: ClientSettings,
        token: bytes | None,
        say: Callable[[str], None],
        operator: RxOperator,
        deliver: Callable[[IO[bytes]], None] | None = None,
        outlet: Outlet | None = None,
    ) -> None:
        super().__init__(settings, token, say)
        self.plan: frames.Plan | None = None
        self.sink: FileSink | None = None
        self.stream: StreamSink | None = None
        self._operator, self._deliver, self._outlet = operator, deliver, outlet

    def wake(self) -> None:
        """From any thread: the outlet has room again, or has failed."""
        if self.welcome:
            self.port.soon(self._on_wake)

    def end(self, error: PmlinkError | None = None) -> None:
        # Once a file is in place the run has succeeded, whether or not a summary arrives.
        super().end(None if self.state == "summary" else error)

    def ended(self) -> None:
        if self.sink:
            self.sink.close()

    def _on_welcome(self, welcome: frames.Welcome) -> None:
        channel = welcomed_channel(welcome)
        if welcome.tracking:
            channel = LlrInput(channel)
        self.on_welcome(welcome)
        self.port.defer(
            lambda: self._operator.offer(channel, welcome.feedback_bits), self._make_offer
        )

    def _make_offer(self, offer: frames.Offer) -> None:
        self._offer, self.state = offer, "plan"
        self.send(offer)
        self.await_partner()

    def _on_plan(self, plan: frames.Plan) -> None:
        self.partner_arrived()
        terms = planned_terms(self._offer, plan)
        if plan.stream and not self._outlet:
            raise PeerError("tx has a --stream-in, but rx has no --stream-out")
        if self._outlet and not plan.stream:
            raise PeerError("rx has a --stream-out, but tx has no --stream-in")
        if plan.file and not self._deliver:
            raise PeerError("tx has a --file, but rx has no --output")
        if self._deliver and not plan.file:
            raise PeerError("rx has an --output, but tx has no --file")
        objection = self._operator.objection(terms)
        if objection:
            self.fail(objection)
            return
        receiver, footprint, log = self._operator.prepare(terms, plan)
        self._rounds = receiving_rounds(terms)(
            receiver, footprint, log, self.link, self._offer, plan
        )
        self.sink = FileSink(plan.message_bits, self._deliver) if self._deliver else None
        self.stream = StreamSink(plan.message_bits, self._outlet) if self._outlet else None
        self.plan = plan
        self.send(frames.Ready())

    def _on_samples(self, frame: frames.Samples) -> None:
        if self._outlet and self._outlet.error:
            raise self._outlet.error
        if self._outlet and self._outlet.is_full:  # tx waits for the answer, and pings go on
            self._held, self.state = frame, "room"
        else:
            self._answer(frame)

    def _on_wake(self) -> None:
        if self._outlet and self._outlet.error:
            raise self._outlet.error
        if self.state == "room":
            self.state = "samples"
            self._on_samples(self._held)

    def _answer(self, frame: frames.Samples) -> None:
        if self.stream:
            self.stream.start(len(frame.started), self.now)
        for outcome in self._rounds.answer(frame, self.send):
            self._operator.record(outcome)
            if self.sink:
                self.sink.accept(outcome)
            if self.stream:
                self.stream.accept(outcome, self.now)
        self._operator.advanced(len(frame.samples) // 8)

    def _on_next_pass(self, _: frames.NextPass) -> None:
        self._check_drained()
        if not self.sink:
            raise ProtocolError("a second pass, with no file")
        self.sink.next_pass()

    def _on_finish(self, finish: frames.Finish) -> None:
        self._check_drained()
        if self.stream:
            self.stream.finish(finish.records)
        if self.sink:
            self.port.defer(self.sink.verify, self._confirm)
        else:
            self._confirm("")

    def _confirm(self, sha256: str) -> None:
        if self.sink:
            self.sink.deliver(sha256)
        self.state = "summary"
        self.send(frames.Done())

    def _check_drained(self) -> None:
        if not self._rounds.is_drained:
            raise LossOfStep("tx ended a pass while rx had messages in flight")

    transitions: ClassVar[Transitions] = {
        ("greeting", frames.Greeting): (Client.on_greeting, "welcome"),
        ("welcome", frames.Welcome): (_on_welcome, "nothing"),
        ("plan", frames.Plan): (_on_plan, "samples"),
        ("samples", frames.Samples): (_on_samples, "samples"),
        ("samples", frames.NextPass): (_on_next_pass, "samples"),
        ("samples", frames.Finish): (_on_finish, "nothing"),
        ("summary", frames.Summary): (Client.on_summary, "nothing"),
    }
