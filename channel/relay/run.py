"""One run as the channel sees it: whose turn it is, bursts one way and metered packets back."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np

from channel.models.additive import takes_real_symbols
from channel.models.base import Channel
from channel.noise import add_flips, add_noise
from channel.radio.outside import OutsideMedium
from channel.relay.metering import Lost, Meter, Pacer
from channel.relay.slots import Slots
from protocol import limits
from protocol.arrays import Floats, Symbols
from protocol.errors import PeerError, ProtocolError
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
        self._pacer, self._meter = Pacer(), Meter(link.feedback_overhead)
        self._air = Meter(link.burst_overhead)
        self._resends: list[int] | None = None
        self._index_bits = offered_lattice(offer).index_bits
        self._symbols = self._uses = self._rounds = self._frame_bytes = 0

    @property
    def summary(self) -> frames.Summary:
        meter, wire_bytes = self._meter, self.rx.bytes_received
        medium = self._outside if self.plan else None
        return frames.Summary(
            channel_uses=self._uses,
            rounds=self._rounds,
            feedback_bits=meter.total,
            framing_bytes=self._frame_bytes - (meter.payload + 7) // 8,
            control_bytes=wire_bytes - self._frame_bytes,
            wire_bytes=wire_bytes,
            noise_seed=self.seed,
            packets=meter.frames,
            symbols=self._air.total if self._link.adds_symbols else None,
            lost_bursts=self._air.repeats if self._link.burst_loss else None,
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
        check_round_form(frame.lengths, self._wire)
        if frame.stopped or frame.started:
            self._slots.rearrange(frame.stopped, frame.started)
        self._sent, self._symbols = frame, self._slots.symbols_in(frame.lengths)
        symbols = (
            unpack(frame.bits, self._symbols) if frame.reals is None else self._reals(frame.reals)
        )
        if self._outside and len(symbols):
            if isinstance(symbols, np.ndarray):
                raise PeerError("an outside medium carries only symbols of -1 and +1")
            self.tx.port.defer(partial(self._outside.carry, symbols), self._forward)
        else:
            self._forward(add_noise(symbols, self._slots.noises, frame.lengths))

    def _reals(self, data: bytes) -> Symbols:
        if self._wire != frames.OWN_WIRE or not takes_real_symbols(self._model):
            raise ProtocolError("real symbols, where only -1 and +1 can go")
        if len(data) != 8 * self._symbols:
            raise ProtocolError(f"{len(data)} bytes for {self._symbols} real symbols")
        symbols = np.frombuffer(data, "<f8")
        if not (np.abs(symbols) <= limits.LARGEST_SYMBOL).all():
            raise ProtocolError("a real symbol beyond the limit")
        return symbols

    @property
    def _bursts(self) -> int:
        """How many slots take part in this round."""
        lengths = self._sent.lengths
        return self._symbols if lengths is None else len(lengths) - lengths.count(0)

    def _forward(self, samples: Floats) -> None:
        sent, count = self._sent, self._symbols
        if self._link.adds_symbols:
            count = self._air.carry(count, self._bursts, self._lost_bursts())
        arrives_at = self._pacer.arrival(self.tx.now, count, self._link.symbol_rate)
        data = samples.astype("<f8", copy=False).tobytes()
        frame = frames.Samples(data, sent.stopped, sent.started, sent.lengths, sent.cut)
        self._send_at(arrives_at, frame, self.rx, "feedback")

    def _lost_bursts(self) -> list[Lost]:
        if not self._link.burst_loss:
            return []
        self._resends = self._draw(self._slots.burst_losses)
        return list(map(Lost, self._sent.lengths or [], self._resends))

    def _draw(self, losses: list[Iterator[int]]) -> list[int]:
        """How often each slot's frame is lost. One that rests has none."""
        bursts = zip(self._sent.lengths or [], losses, strict=True)
        return [next(own) if length else 0 for length, own in bursts]

    def _on_feedback(self, frame: frames.Feedback) -> None:
        link, lengths, packets = self._link, self._sent.lengths, self._bursts
        check_round_form(frame.size, self._wire)
        size = self._symbols * self._index_bits if frame.size is None else frame.size
        check_packed(frame.packets, size)
        self._uses += self._symbols
        self._frame_bytes += self.rx.reader.last_size
        if frame.verdicts:
            is_framed = self._wire >= frames.FRAMED_WIRE
            judged = len(self._sent.stopped if is_framed else frame.ended or ())
            counted = self._verdict_bits * judged
            self._frame_bytes -= len(frame.verdicts) - (counted + 7) // 8  # the rest is control
            size += counted
            packets += judged if is_framed and counted else 0
        lost: list[Lost] = []
        if link.is_lossy or link.feedback_flips:
            sizes = check_sizes(frame.sizes, frame.size, lengths or [], self._wire)
            frame, lost = self._impaired(frame, sizes)
        if link.burst_loss:
            frame = frame._replace(resends=self._resends)
        bits = self._meter.carry(size, packets, lost)
        # A sender waits as long for an answer that does not come as for one that does.
        is_busy = self._meter.is_busy or self._air.is_busy
        self._rounds += is_busy
        if not (is_busy or len(self._slots)):
            self._pacer.rest()
        delay = link.feedback_delay if is_busy else 0.0
        arrives_at = self._pacer.arrival(self.rx.now, bits, link.feedback_rate, delay)
        self._send_at(arrives_at, frame, self.tx, "symbols")

    def _impaired(
        self, frame: frames.Feedback, sizes: list[int]
    ) -> tuple[frames.Feedback, list[Lost]]:
        """The frame with its flips and repeats, and the packets that are lost."""
        if self._link.feedback_flips:
            packets = BitBatch(unpack(frame.packets, sum(sizes)), sizes)
            frame = frame._replace(packets=pack(add_flips(packets, self._slots.flips).bits))
        if not self._link.is_lossy:
            return frame, []
        repeats, ended = self._draw(self._slots.losses), set(frame.ended or ())
        waits = self._resends or [0] * len(sizes)  # a packet's repeats follow those of its burst
        lost = [
            Lost(sizes[slot] + self._verdict_bits * (slot in ended), count, waits[slot])
            for slot, count in enumerate(repeats)
            if count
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
