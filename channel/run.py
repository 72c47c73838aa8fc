"""One run as the channel sees it: whose turn it is, noise one way and metered feedback back."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from channel.feedback import FeedbackLimits, FeedbackLink
from channel.models import Emulated
from channel.noise import NoisyLanes
from protocol import limits
from protocol.errors import ProtocolError
from protocol.terms import offered_lattice, planned_code
from protocol.wire import frames
from protocol.wire.endpoint import Endpoint, out_of_turn
from protocol.wire.packing import check_packed, unpack

_SIGNS = np.array([-1.0, 1.0])


class Run:
    _noise: NoisyLanes
    _held: frames.Feedback

    def __init__(
        self,
        model: Emulated,
        feedback: FeedbackLimits,
        seed: int,
        tx: Endpoint,
        rx: Endpoint,
        offer: frames.Offer,
    ) -> None:
        self.tx, self.rx, self.offer, self.seed = tx, rx, offer, seed
        self.state = "plan"
        self._model = model
        self._link = FeedbackLink(feedback)
        self._index_bits = offered_lattice(offer).index_bits
        self._uses = self._rounds = 0

    @property
    def summary(self) -> frames.Summary:
        link, wire_bytes = self._link, self.rx.bytes_received
        return frames.Summary(
            channel_uses=self._uses,
            rounds=self._rounds,
            feedback_bits=link.bits,
            framing_bytes=link.frame_bytes - (link.bits + 7) // 8,
            control_bytes=wire_bytes - link.frame_bytes,
            wire_bytes=wire_bytes,
            noise_seed=self.seed,
        )

    def handle(self, role: str, frame: frames.Frame) -> None:
        step = self._transitions.get((self.state, role, type(frame)))
        if step is None:
            raise out_of_turn(frame, self.state)
        handler, self.state = step
        handler(self, frame)

    def deliver_feedback(self) -> None:
        self.state = "symbols"
        self._to_tx(self._held)

    def _to_tx(self, frame: frames.Frame) -> None:
        self.tx.now = self.rx.now
        self.tx.send(frame)

    def _to_rx(self, frame: frames.Frame) -> None:
        self.rx.now = self.tx.now
        self.rx.send(frame)

    def _on_plan(self, plan: frames.Plan) -> None:
        planned_code(self.offer, plan)
        self._noise = NoisyLanes(self._model, self.seed, plan.lanes)
        self._to_rx(plan)

    def _on_symbols(self, symbols: frames.Symbols) -> None:
        bits, stopped, started = symbols
        if len(started) > limits.STARTS_PER_ROUND:
            raise ProtocolError(f"more than {limits.STARTS_PER_ROUND} messages started in a round")
        if stopped or started:
            self._noise.rearrange(stopped, started)
        samples = self._noise.draw() * _SIGNS.take(unpack(bits, 1, len(self._noise)))
        samples += 0.0  # or an erased −1 would arrive as −0.0, and give the symbol away
        self._to_rx(frames.Samples(samples.astype("<f8", copy=False).tobytes(), stopped, started))

    def _on_feedback(self, feedback: frames.Feedback) -> None:
        lanes, now = len(self._noise), self.rx.now
        check_packed(feedback.indices, self._index_bits, lanes)
        self._uses += lanes
        self._rounds += lanes > 0
        self._held = feedback
        arrives_at = self._link.carry(lanes * self._index_bits, self.rx.reader.last_size, now)
        if arrives_at > now:
            self.rx.alarm_at = arrives_at
        else:
            self.deliver_feedback()

    def _on_done(self, _: frames.Done) -> None:
        summary = self.summary
        self.tx.send(summary)
        self.rx.send(summary._replace(noise_seed=None))
        self.rx.end()

    _transitions: ClassVar[dict[tuple[str, str, type], tuple[Callable[[Any, Any], None], str]]] = {
        ("plan", "tx", frames.Plan): (_on_plan, "ready"),
        ("ready", "rx", frames.Ready): (_to_tx, "symbols"),
        ("symbols", "tx", frames.Symbols): (_on_symbols, "feedback"),
        ("feedback", "rx", frames.Feedback): (_on_feedback, "feedback in transit"),
        ("symbols", "tx", frames.NextPass): (_to_rx, "symbols"),
        ("symbols", "tx", frames.Finish): (_to_rx, "done"),
        ("done", "rx", frames.Done): (_on_done, "nothing"),
    }
