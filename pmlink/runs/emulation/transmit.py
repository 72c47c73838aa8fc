"""One run of tx: plans the run for the channel and the lattice on offer, and keeps the score."""

import os
from contextlib import ExitStack, closing, nullcontext, suppress
from pathlib import Path
from typing import IO, Any

from channel.custom.llr_input import LlrInput
from channel.radio.outside import assumed_moments
from channel.welcome import welcomed_channel
from pmlink.files.delivery import check_writable
from pmlink.files.trace import TraceWriter
from pmlink.reporting.observer import MessageProgress, Observer
from pmlink.reporting.reports import LinkReport, report_of
from pmlink.runs.emulation.score import RunningTally
from pmlink.runs.emulation.streams.inlets import Inlet
from pmlink.runs.emulation.streams.progress import StreamProgress, figures_of
from pmlink.runs.emulation.streams.sending import SendingStream
from pmlink.schemes.particular_options import check_options
from pmlink.schemes.planning import RunPlan, plan_run, resolved
from pmlink.settings import DEFAULT_MESSAGES, CodeSettings, Traffic
from protocol.errors import FileError, UsageError
from protocol.negotiation import ASSUMED
from protocol.outcome import Outcome
from protocol.seeds import draw_seed
from protocol.wire.client import ClientSettings
from protocol.wire.driver import run_client
from protocol.wire.frames import Offer, Ready, Welcome
from receiver.quantizer.choice import assumed_channel
from receiver.settings import QuantizerSettings
from transmitter.file_source import FileSource, check_corrections_shrink
from transmitter.role import Transmitter, TxJob
from transmitter.sources import RandomSource, Source

_FROM_SUMMARY = (
    *("noise_seed", "framing_bytes", "control_bytes", "wire_bytes"),
    *("medium_symbols", "medium_erasure_rate"),
)


class Transmission:
    """tx for one run: it plans the run for its `role`, and keeps the results."""

    def __init__(
        self,
        code: CodeSettings,
        traffic: Traffic,
        client: ClientSettings,
        token: bytes | None,
        observer: Observer,
        trace: Path | None = None,
        content: IO[bytes] | None = None,
        inlet: Inlet | None = None,
    ) -> None:
        code = resolved(code)
        check_options(code.scheme, code)
        if trace:
            check_writable(trace, "--trace", replacing=False)
        if content:
            check_corrections_shrink(code.message_bits, float(code.epsilon))
        if (
            (sent := content or inlet)
            and trace
            and trace.is_file()
            and os.path.samestat(trace.stat(), os.fstat(sent.fileno()))
        ):
            raise UsageError(
                f"--trace would overwrite the {'--file' if content else '--stream-in'}"
            )
        self._code, self._traffic, self._observer = code, traffic, observer
        self._trace_path, self._content = trace, content
        self._seed = draw_seed() if traffic.seed is None else traffic.seed
        self.role = Transmitter(client, token, observer.say, self._seed, self)
        self.stream = inlet and SendingStream(inlet, self.role, code.message_bits, traffic.lanes)
        self._cleanup = ExitStack()
        self._run_plan: RunPlan | None = None
        self._trace: TraceWriter | None = None
        self._file: FileSource | None = None
        self._progress: MessageProgress | None = None
        self._ready, self._has_begun = Ready(), False
        self._expected_messages: int | None = None
        self._lanes = 0
        self._score = RunningTally()
        self._latency_sum = self._latency_max = 0.0

    @property
    def stream_progress(self) -> StreamProgress | None:
        return self.stream.progress if self.stream else None

    def wind_down(self) -> bool:
        """End the input of a stream that has begun. False if there is none."""
        if self.stream and self._has_begun:
            self.stream.wind_down()
            return True
        return False

    async def run(self) -> None:
        with self._cleanup:
            try:
                async with self.stream.reading() if self.stream else nullcontext():
                    await run_client(self.role)
            finally:
                for outcome, latency in self.role.take_unrecorded():
                    with suppress(FileError):  # the run's own error is the one to report
                        self.record(outcome, latency)

    def prepare(self, welcome: Welcome, offer: Offer) -> TxJob:
        channel, link = welcomed_channel(welcome), self.role.link
        check_options(self._code.scheme, link)
        heard = LlrInput(channel) if welcome.tracking else channel
        assumed = assumed_channel(heard, QuantizerSettings(assume_awgn=offer.assume_awgn))
        run_plan = plan_run(
            self._code, channel, assumed, offer, link, is_assumed=offer.fit == ASSUMED
        )
        messages = run_plan.messages(self._seed)
        source: Source = RandomSource(messages, self._traffic.messages or DEFAULT_MESSAGES)
        if self._content:
            size = os.fstat(self._content.fileno()).st_size
            source = self._file = FileSource(
                self._content, size, run_plan.terms, is_sealed=run_plan.scheme.sealed
            )
            self._cleanup.enter_context(closing(self._file))
        if self.stream:
            source = self.stream.source
        lanes = self._traffic.lanes
        self._lanes = self._fitting_lanes(run_plan, min(lanes, source.expected_messages or lanes))
        self._run_plan, self._expected_messages = run_plan, source.expected_messages
        return TxJob(
            run_plan.terms,
            run_plan.scheme.sender(run_plan.terms, assumed),
            self._lanes,
            source,
            messages.skips,
        )

    def begin(self, ready: Ready) -> None:
        run_plan, total, self._ready = self._run_plan, self._expected_messages, ready
        assert run_plan
        self._has_begun = True
        if self._trace_path:
            self._trace = TraceWriter(self._trace_path, run_plan)
            self._cleanup.enter_context(closing(self._trace))
        if not self.stream:
            advance = self._cleanup.enter_context(self._observer.progress("sending", total))
            self._progress = MessageProgress(advance, total, self._lanes, run_plan.expected_uses)

    def advanced(self, uses: int) -> None:
        """A round has made this many channel uses, over all its lanes."""
        if self._progress:
            self._progress.advanced(uses)
        if self.stream:
            self.stream.advanced()

    def record(self, outcome: Outcome, latency: float) -> None:
        self._score.add(outcome)
        self._latency_sum += latency
        self._latency_max = max(self._latency_max, latency)
        if self._progress:
            self._progress.ended(outcome.uses)
        if self._trace:
            self._trace.write(outcome)

    def report(self) -> LinkReport | None:
        """Of the messages that have ended; None if the run never began."""
        welcome, summary, elapsed = self.role.welcome, self.role.summary, self.role.elapsed
        if not (self._run_plan and welcome):
            return None
        run_plan, has_medium = self._run_plan, self._ready.medium_variance is not None
        common = report_of(
            run_plan,
            self.role.link,
            self._score.tally(),
            self._seed,
            elapsed,
            broke_off=not summary,
        )
        bits = common.feedback_bits  # the role has checked it against the channel's count
        file = self._file if summary else None
        good_bits = (
            8 * file.size if file else (common.messages - common.errors) * common.message_bits
        )
        rate, symbol_rate, uses = welcome.feedback_rate, welcome.symbol_rate, common.channel_uses
        counted: dict[str, Any] = {name: getattr(summary, name, None) for name in _FROM_SUMMARY}
        return LinkReport(
            **vars(common),
            **figures_of(self.stream_progress),
            lanes=self._lanes,
            **counted,
            index_entropy_bits=self._score.index_entropy() if uses and run_plan.offer else None,
            goodput_bps=good_bits / elapsed if elapsed else None,
            latency_mean_s=self._latency_sum / common.messages if common.messages else None,
            latency_max_s=self._latency_max if common.messages else None,
            feedback_bps=bits / elapsed if elapsed else None,
            feedback_rate=rate,
            feedback_delay_s=welcome.feedback_delay,
            feedback_utilisation=bits / elapsed / rate if elapsed and rate else None,
            symbol_rate=symbol_rate,
            symbol_utilisation=(uses + common.extra_symbols) / elapsed / symbol_rate
            if elapsed and symbol_rate
            else None,
            **self._ready._asdict(),
            tracking=welcome.tracking,
            medium_assumed_variance=assumed_moments(run_plan.channel)[1] if has_medium else None,
            file_bytes=file.size if file else None,
            file_passes=file.pass_count if file else None,
            file_overhead=uses / file.block_uses - 1 if file and file.block_uses else None,
            sha256=file.sha256.hexdigest() if file else None,
        )

    def _fitting_lanes(self, run_plan: RunPlan, wanted: int) -> int:
        """Lanes never change a result, so too many for the memory limit become fewer."""
        most = run_plan.most_lanes
        if most < wanted:
            self._observer.note(
                f"using {most} lanes, not {wanted}, to stay within the memory limit"
            )
        return min(most, wanted)
