"""The rx role: a state machine that learns messages from noisy samples alone."""

from collections.abc import Callable
from typing import IO, ClassVar

import numpy as np

from channel.models import channel_named
from protocol import limits
from protocol.arrays import Floats
from protocol.code.lanes import Lanes, Outcome
from protocol.errors import LossOfStep, PeerError, PmlinkError, ProtocolError
from protocol.terms import Digest, Footprint, planned_code
from protocol.wire import frames
from protocol.wire.client import Client, ClientSettings, Transitions
from protocol.wire.packing import pack
from receiver.design.choice import choose_quantizer
from receiver.file_sink import FileSink
from receiver.quantizer import Quantizer
from receiver.settings import QuantizerSettings

_MEMORY_OVERRUN = 3  # how far past the estimated limit a run may grow before it is stopped


class Receiver(Client):
    """`record` is given each decision. `deliver`, if there is one, is given a verified file."""

    role, partner = "rx", "tx"

    quantizer: Quantizer
    _lanes: Lanes
    _digest: Digest

    def __init__(
        self,
        settings: ClientSettings,
        token: bytes | None,
        say: Callable[[str], None],
        design: QuantizerSettings,
        record: Callable[[Outcome], None],
        deliver: Callable[[IO[bytes]], None] | None = None,
    ) -> None:
        super().__init__(settings, token, say)
        self.plan: frames.Plan | None = None
        self.sink: FileSink | None = None
        self._design, self._record, self._deliver = design, record, deliver
        self._started = self._uses_in_flight = self._most_uses_in_flight = self._most_lanes = 0
        self._stopped: list[int] = []

    def end(self, error: PmlinkError | None = None) -> None:
        # Once a file is in place the run has succeeded, whether or not a summary arrives.
        super().end(None if self.state == "summary" else error)

    def ended(self) -> None:
        if self.sink:
            self.sink.close()

    def _on_welcome(self, welcome: frames.Welcome) -> None:
        channel = channel_named(welcome.channel, welcome.parameter)
        self.on_welcome(welcome)
        self.port.defer(
            lambda: choose_quantizer(channel, self._design, welcome.feedback_bits), self._offer
        )

    def _offer(self, quantizer: Quantizer) -> None:
        self.quantizer, self.state = quantizer, "plan"
        self.send(quantizer.offer)
        self.await_partner()

    def _on_plan(self, plan: frames.Plan) -> None:
        self.partner_arrived()
        offer = self.quantizer.offer
        code = planned_code(offer, plan)
        if plan.file and not self._deliver:
            raise PeerError("tx has a --file, but rx has no --output")
        if self._deliver and not plan.file:
            raise PeerError("rx has an --output, but tx has no --file")
        self.sink = FileSink(code.message_bits, self._deliver) if self._deliver else None
        self.plan, self._most_lanes = plan, plan.lanes
        self._lanes, self._digest = Lanes(code), Digest(offer, plan)
        allowed_bytes = _MEMORY_OVERRUN * limits.LANE_MEMORY_BYTES
        self._most_uses_in_flight = int(allowed_bytes / Footprint(code, offer).bytes_per_use)
        self.send(frames.Ready())

    def _on_samples(self, frame: frames.Samples) -> None:
        lanes = self._lanes
        indices = self.quantizer.indices(self._checked_samples(frame))
        packed = pack(indices, lanes.code.lattice.index_bits)
        # Feedback goes out before the update, so that both ends compute at once.
        self.send(frames.Feedback(packed, self._digest.add_feedback(packed)))
        for takes_lane in frame.started:
            if outcome := lanes.start(self._started, None, skip=not takes_lane):
                self._decide(outcome)
            self._started += 1
        ended = lanes.advance(indices.tobytes())
        self._stopped = list(ended)
        self._uses_in_flight += len(indices)
        self._digest.add_decisions(ended.values())
        for outcome in ended.values():
            self._decide(outcome)
        if self._uses_in_flight > self._most_uses_in_flight:
            raise PeerError("the messages in flight have outgrown the memory limit")

    def _checked_samples(self, frame: frames.Samples) -> Floats:
        data, stopped, started = frame
        joining = len(started) - started.count(0)
        if stopped != self._stopped or (joining and self._lanes._decided_at_start):
            raise LossOfStep("tx and rx disagree on which messages have ended")
        count = len(self._lanes) + joining
        if count > self._most_lanes or len(started) > limits.STARTS_PER_ROUND:
            raise ProtocolError("more messages in flight than the plan has lanes")
        if len(data) != 8 * count:
            raise ProtocolError(f"{len(data)} bytes of samples for {count} lanes")
        samples = np.frombuffer(data, "<f8")
        if np.count_nonzero(np.isfinite(samples)) < count:
            raise ProtocolError("a sample that is not a finite number")
        return samples

    def _decide(self, outcome: Outcome) -> None:
        self._uses_in_flight -= outcome.uses
        self._record(outcome)
        if self.sink:
            self.sink.accept(outcome)

    def _on_next_pass(self, _: frames.NextPass) -> None:
        self._check_drained()
        if not self.sink:
            raise ProtocolError("a second pass, with no file")
        self.sink.next_pass()

    def _on_finish(self, _: frames.Finish) -> None:
        self._check_drained()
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
        if len(self._lanes) or self._stopped:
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
