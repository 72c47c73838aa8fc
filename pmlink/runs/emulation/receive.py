"""One run of rx, and what it can report without knowing the messages."""

import asyncio
import math
import os
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from channel.custom.llr_input import LlrInput
from channel.models.base import Channel
from pmlink.counts.point import channel_facts
from pmlink.counts.support import doubted_estimates
from pmlink.counts.tally import estimate
from pmlink.files.delivery import check_distinct, is_stream, put_in_place
from pmlink.files.recording import Recording, check_recordable, recording_files
from pmlink.reporting.observer import MessageProgress, Observer
from pmlink.reporting.reports import ReceiverReport
from pmlink.runs.emulation.score import RunningTally
from pmlink.runs.emulation.streams.outlets import CountingOutlet
from pmlink.runs.emulation.streams.progress import StreamProgress, figures_of
from pmlink.schemes import BatchScheme
from pmlink.schemes.choosing import ExpectedScheme
from pmlink.schemes.particular_options import check_options
from pmlink.schemes.planning import HalfFactory
from pmlink.settings import RecordSettings
from protocol.arrays import Floats
from protocol.errors import PmlinkError
from protocol.footprint import Footprint
from protocol.halves import ReceivingHalf
from protocol.kernels import kernel_name
from protocol.negotiation import ASSUMED, EXACT
from protocol.outcome import Outcome
from protocol.terms import LATTICE_KEYS, Terms, fields_of
from protocol.wire.client import ClientSettings
from protocol.wire.driver import run_client
from protocol.wire.frames import Offer, Plan
from receiver.quantizer.choice import assumed_channel, choose_quantizer
from receiver.quantizer.quantizer import Quantizer
from receiver.recorded import SampleLog
from receiver.role import Receiver
from receiver.settings import QuantizerSettings

_UNRECORDED_TERMS = (*LATTICE_KEYS, "prior")
_SECONDS_TO_FLUSH_WHEN_STOPPED = 0.5


class Reception:
    """rx for one run: it makes the receiving half for its `role`, and keeps the results."""

    _channel: Channel
    _quantizer: Quantizer
    _scheme: BatchScheme

    def __init__(
        self,
        design: QuantizerSettings,
        client: ClientSettings,
        token: bytes | None,
        observer: Observer,
        output: Path | None = None,
        recording: RecordSettings | None = None,
        expected: ExpectedScheme | None = None,
        outlet: CountingOutlet | None = None,
    ) -> None:
        self._expected = expected or ExpectedScheme("rx")
        self._design, self._observer, self._output = design, observer, output
        self._recording = recording = recording or RecordSettings()
        if recording.record:
            check_recordable(recording.record)
            check_distinct({"--output": output} | recording_files(recording.record))
        deliver = self._deliver if output else None
        self.role = Receiver(client, token, observer.say, self, deliver, outlet)
        self._cleanup, self._outlet = ExitStack(), outlet
        if outlet:
            outlet.on_change = self.role.wake
            self._cleanup.callback(outlet.close)
        self._progress: MessageProgress | None = None
        self._score = RunningTally()
        self._held: IO[bytes] | None = None

    @property
    def stream_progress(self) -> StreamProgress | None:
        sink, outlet = self.role.stream, self._outlet
        if not (sink and outlet):
            return None
        return StreamProgress(sink.offered, outlet.tally, sink.pending + outlet.waiting)

    async def run(self) -> None:
        """What has been decoded of a stream is written, however the run ends."""
        patience = math.inf
        with self._cleanup:
            try:
                await run_client(self.role)
            except asyncio.CancelledError:
                patience = _SECONDS_TO_FLUSH_WHEN_STOPPED
                raise
            finally:
                if self._outlet:
                    await self._outlet.flush(patience)
        if self._outlet and self._outlet.error and self._outlet.waiting:
            raise self._outlet.error

    def write_held_output(self) -> None:
        """A pipe may block for longer than any time-out, so it is written after the run."""
        if self._held and self._output:
            with self._held:
                self._held.seek(0)
                put_in_place(self._held, self._output, "--output")

    def offer(self, channel: Channel, width: int | None) -> Offer:
        self._channel = channel
        self._quantizer = choose_quantizer(channel, self._design, width)
        return self._quantizer.offer._replace(assume_awgn=self._design.assume_awgn)

    def objection(self, terms: Terms) -> PmlinkError | None:
        try:
            self._scheme = self._expected.matching(terms, "tx")
            check_options(self._scheme, self._design)
        except PmlinkError as error:
            return error
        return None

    def prepare(
        self, terms: Terms, plan: Plan
    ) -> tuple[ReceivingHalf, Footprint, SampleLog | None]:
        footprint = self._scheme.footprint(terms, self._quantizer.probabilities)
        footprint.check(plan.lanes)
        assumed = assumed_channel(self._channel, self._design)
        receiver = HalfFactory(self._scheme, terms, assumed, self._quantizer).receiver()
        if not plan.stream:
            total = plan.messages
            advance = self._cleanup.enter_context(self._observer.progress("receiving", total))
            self._progress = MessageProgress(advance, total, plan.lanes, footprint.uses)
        return receiver, footprint, self._sample_log(terms)

    def advanced(self, uses: int) -> None:
        if self._progress:
            self._progress.advanced(uses)

    def record(self, outcome: Outcome) -> None:
        self._score.add(outcome)
        if self._progress:
            self._progress.ended(outcome.uses)

    def report(self) -> ReceiverReport | None:
        """Of the messages that have ended; None if the run never began."""
        plan, sink, summary = self.role.plan, self.role.sink, self.role.summary
        if plan is None:
            return None
        tally = self._score.tally()
        if summary and summary.packets is not None:  # only the channel knows what it repeated
            rounds = summary.packets + (summary.lost_bursts or 0)
            tally = replace(tally, rounds=rounds, feedback_bits=summary.feedback_bits)
        found, has_memory = estimate(tally, plan.message_bits), not self._channel.is_memoryless
        return ReceiverReport(
            **figures_of(self.stream_progress),
            scheme=plan.scheme,
            message_bits=plan.message_bits,
            messages=found.messages,
            truncated=found.truncated,
            channel_uses=found.channel_uses,
            mean_uses=found.mean_uses,
            posterior_error=found.posterior_error,
            not_applicable=doubted_estimates(found, plan.deadline, has_memory=has_memory),
            **self._front_end(plan.quantized),
            feedback_bits=found.feedback_bits,
            mean_rounds=found.mean_rounds,
            kernel=kernel_name(),
            file_bytes=sink.size if sink and sink.sha256 else None,
            sha256=sink.sha256 if sink else None,
        )

    def _front_end(self, quantized: bool) -> dict[str, Any]:
        own = self._quantizer
        if quantized:
            return {"levels": own.lattice.levels, "design": own.design, "fit": own.fit}
        return {"levels": None, "design": None, "fit": ASSUMED if own.fit == ASSUMED else EXACT}

    def _sample_log(self, terms: Terms) -> SampleLog | None:
        if not self._recording.record:
            return None
        channel, has_llrs = self._channel, isinstance(self._channel, LlrInput)
        settings = {
            **vars(channel_facts(channel.plain if isinstance(channel, LlrInput) else channel)),
            **self._front_end(terms.sender_decides),
            **{
                key: value
                for key, value in fields_of(terms).items()
                if key not in _UNRECORDED_TERMS and (terms.is_own or not key.startswith("scheme_"))
            },
            "epsilon": float(terms.epsilon),
            "assume_awgn": self._design.assume_awgn,
        }
        recording = Recording(
            self._recording.record,
            settings | {"llrs": has_llrs},
            datatype=self._recording.record_format,
            sample_rate=self.role.link.symbol_rate,
        )
        self._cleanup.enter_context(closing(recording))

        def keep(outcome: Outcome, samples: Floats) -> None:
            facts = {
                "decoded": f"{outcome.decoded:x}",
                "posterior_error": outcome.posterior_error,
                "rounds": outcome.rounds,
                "truncated": outcome.truncated,
            }
            recording.add(outcome.number, samples, facts)

        return SampleLog(keep)

    def _deliver(self, content: IO[bytes]) -> None:
        assert self._output
        if is_stream(self._output):
            self._held = os.fdopen(os.dup(content.fileno()), "rb")
        else:
            put_in_place(content, self._output, "--output")
