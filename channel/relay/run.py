"""One run as the channel sees it: whose turn it is, bursts one way and metered packets back."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from channel.models.base import Channel
from channel.noise import add_flips, add_noise
from channel.radio.outside import OutsideMedium
from channel.relay.return_link import FeedbackMeter, Pacer
from channel.relay.slots import Slots
from protocol.arrays import Floats
from protocol.halves import BitBatch
from protocol.link import TimedLink
from protocol.negotiation import (
    check_peer_knows_plan,
    check_plan_fits,
    offered_lattice,
    planned_terms,
)
from protocol.packing import check_packed, pack, unpack
from protocol.rounds import Verdicts, check_round_form, check_sizes
from protocol.wire import frames
from protocol.wire.endpoint import Endpoint, out_of_turn


class Run:
    """The channel's state machine for one pair of tx and rx, from the plan to the summary."""

    _slots: Slots
    _sent: frames.Symbols
    _held: tuple[frames.Frame, Endpoint, str]

    def __init__(
        self,
        model: Channel,
        link: TimedLink,
        seed: int,
        tx: Endpoint,
        rx: Endpoint,
        offer: frames.Offer,
        rx_wire: int,
        outside: OutsideMedium | None,
    ) -> None:
        self.tx, self.rx, self.offer, self.seed = tx, rx, offer, seed
        self.state = "plan"
        self.plan: frames.Plan | None = None
        self._wire = self._verdict_bits = 0
        self._model, self._link, self._rx_wire = model, link, rx_wire
        self._outside = outside
        self._pacer, self._meter = Pacer(), FeedbackMeter(link.feedback_overhead)
        self._index_bits = offered_lattice(offer).index_bits
        self._symbols = self._uses = self._rounds = self._frame_bytes = 0

    @property
    def summary(self) -> frames.Summary:
        meter, wire_bytes = self._meter, self.rx.bytes_received
        medium = self._outside if self.plan else None
        return frames.Summary(
            channel_uses=self._uses,
            rounds=self._rounds,
            feedback_bits=meter.bits,
            framing_bytes=self._frame_bytes - (meter.sent_bits + 7) // 8,
            control_bytes=wire_bytes - self._frame_bytes,
            wire_bytes=wire_bytes,
            noise_seed=self.seed,
            packets=meter.packets,
            medium_symbols=medium.symbols_sent if medium else None,
            medium_erasure_rate=medium.erasure_rate if medium else None,
        )

    def handle(self, role: str, frame: frames.Frame) -> None:
        step = self._transitions.get((self.state, role, type(frame)))
        if step is None:
            raise out_of_turn(frame, self.state)
        handler, self.state = step
        handler(self, frame)

    def deliver_held(self) -> None:
        frame, end, self.state = self._held
        self._send(frame, end)

    def _send(self, frame: frames.Frame, end: Endpoint) -> None:
        end.now = max(self.tx.now, self.rx.now)
        end.send(frame)

    def _send_at(self, time: float, frame: frames.Frame, end: Endpoint, then: str) -> None:
        self._held = frame, end, then
        if time > self.tx.now and time > self.rx.now:
            (self.rx if end is self.tx else self.tx).alarm_at = time  # that end is awake
        else:
            self.deliver_held()

    def _to_rx(self, frame: frames.Frame) -> None:
        self._send(frame, self.rx)

    def _on_plan(self, plan: frames.Plan) -> None:
        terms = planned_terms(self.offer, plan)
        check_peer_knows_plan(plan, "rx", self._rx_wire)
        check_plan_fits(terms, self.offer, plan, self._link)
        if self._outside:
            self._outside.claim(self)
        self.plan, self._wire, self._verdict_bits = plan, plan.wire, Verdicts(plan).counted_bits
        self._slots = Slots(self._model, self._link, self.seed, plan.lanes)
        self._to_rx(plan)

    def _on_ready(self, _: frames.Ready) -> None:
        def begin(ready: frames.Ready) -> None:
            self._send_at(0, ready, self.tx, "symbols")

        if self._outside:
            self.rx.port.defer(self._outside.calibrate, begin)
        else:
            begin(frames.Ready())

    def _on_symbols(self, frame: frames.Symbols) -> None:
        bits, stopped, started, lengths = frame
        check_round_form(lengths, self._wire)
        if stopped or started:
            self._slots.rearrange(stopped, started)
        self._sent, self._symbols = frame, self._slots.symbols_in(lengths)
        symbols = unpack(bits, self._symbols)
        if self._outside and symbols:
            self.tx.port.defer(partial(self._outside.carry, symbols), self._forward)
        else:
            self._forward(add_noise(symbols, self._slots.noises, lengths))

    def _forward(self, samples: Floats) -> None:
        data = samples.astype("<f8", copy=False).tobytes()
        arrives_at = self._pacer.arrival(self.tx.now, len(samples), self._link.symbol_rate)
        self._send_at(arrives_at, frames.Samples(data, *self._sent[1:]), self.rx, "feedback")

    def _on_feedback(self, frame: frames.Feedback) -> None:
        link, lengths = self._link, self._sent.lengths
        check_round_form(frame.size, self._wire)
        size = self._symbols * self._index_bits if frame.size is None else frame.size
        check_packed(frame.packets, size)
        packets = self._symbols if lengths is None else len(lengths) - lengths.count(0)
        self._uses += self._symbols
        self._frame_bytes += self.rx.reader.last_size
        if frame.verdicts:
            is_framed = self._wire == frames.FRAMED_WIRE
            judged = len(self._sent.stopped if is_framed else frame.ended or ())
            counted = self._verdict_bits * judged
            self._frame_bytes -= len(frame.verdicts) - (counted + 7) // 8  # the rest is control
            size += counted
            packets += judged if is_framed and counted else 0
        lost: list[tuple[int, int]] = []
        if link.is_lossy or link.feedback_flips:
            frame, lost = self._impaired(frame, check_sizes(frame.sizes, frame.size, lengths or []))
        bits = self._meter.carry(size, packets, lost)
        self._rounds += bits > 0
        arrives_at = self._pacer.arrival(self.rx.now, bits, link.feedback_rate, link.feedback_delay)
        self._send_at(arrives_at, frame, self.tx, "symbols")

    def _impaired(
        self, frame: frames.Feedback, sizes: list[int]
    ) -> tuple[frames.Feedback, list[tuple[int, int]]]:
        """The frame with its flips and repeats, and the size and repeats of each lost packet."""
        if self._link.feedback_flips:
            packets = BitBatch(unpack(frame.packets, sum(sizes)), sizes)
            frame = frame._replace(packets=pack(add_flips(packets, self._slots.flips).bits))
        if not self._link.is_lossy:
            return frame, []
        streams, ended = self._slots.losses, set(frame.ended or ())
        repeats = [next(own) if size else 0 for size, own in zip(sizes, streams, strict=True)]
        lost = [
            (sizes[slot] + self._verdict_bits * (slot in ended), n)
            for slot, n in enumerate(repeats)
            if n
        ]
        return frame._replace(repeats=repeats), lost

    def _on_finish(self, finish: frames.Finish) -> None:
        # A file has its SHA-256 to vouch for it, and is not given up for a doubt about the medium.
        if self._outside and self.plan and not self.plan.file:
            self._outside.finish()
        self._to_rx(finish)

    def _on_done(self, _: frames.Done) -> None:
        summary = self.summary
        self.tx.send(summary)
        self.rx.send(summary._replace(noise_seed=None))
        self.rx.end()

    _transitions: ClassVar[dict[tuple[str, str, type], tuple[Callable[[Any, Any], None], str]]] = {
        ("plan", "tx", frames.Plan): (_on_plan, "ready"),
        ("ready", "rx", frames.Ready): (_on_ready, "the pilot"),
        ("symbols", "tx", frames.Symbols): (_on_symbols, "symbols in transit"),
        ("feedback", "rx", frames.Feedback): (_on_feedback, "feedback in transit"),
        ("symbols", "tx", frames.NextPass): (_to_rx, "symbols"),
        ("symbols", "tx", frames.Finish): (_on_finish, "done"),
        ("done", "rx", frames.Done): (_on_done, "nothing"),
    }
