"""One run of rx, and what it can report without knowing the messages."""

import os
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import IO

from pmlink.files.delivery import is_stream, put_in_place
from pmlink.observer import MessageProgress, Observer
from pmlink.reporting.reports import ReceiverReport
from pmlink.reporting.tally import Tally, estimate
from pmlink.theory.achievability import LOG2
from protocol.code.kernel import kernel_name
from protocol.code.lanes import Outcome
from protocol.wire.client import ClientSettings
from protocol.wire.driver import run_client
from receiver.role import Receiver
from receiver.settings import QuantizerSettings


class Reception:
    def __init__(
        self,
        design: QuantizerSettings,
        client: ClientSettings,
        token: bytes | None,
        observer: Observer,
        output: Path | None = None,
    ) -> None:
        self._observer, self._output = observer, output
        deliver = self._deliver if output else None
        self.role = Receiver(client, token, observer.say, design, self._record, deliver)
        self._cleanup = ExitStack()
        self._tally = Tally()
        self._held: IO[bytes] | None = None

    async def run(self) -> None:
        with self._cleanup:
            await run_client(self.role)

    def write_held_output(self) -> None:
        """A pipe may block for longer than any time-out, so it is written after the run."""
        if self._held and self._output:
            with self._held:
                self._held.seek(0)
                put_in_place(self._held, self._output, "--output")

    def report(self) -> ReceiverReport | None:
        """Of the messages that have ended; None if the run never began."""
        plan, sink = self.role.plan, self.role.sink
        if plan is None:
            return None
        found, quantizer = estimate(self._tally, plan.message_bits), self.role.quantizer
        return ReceiverReport(
            message_bits=plan.message_bits,
            messages=found.messages,
            truncated=found.truncated,
            channel_uses=found.channel_uses,
            mean_uses=found.mean_uses,
            posterior_error=found.posterior_error,
            levels=quantizer.lattice.levels,
            design=quantizer.design,
            fit=quantizer.fit,
            feedback_bits=quantizer.lattice.index_bits * found.channel_uses,
            kernel=kernel_name(),
            file_bytes=sink.size if sink and sink.sha256 else None,
            sha256=sink.sha256 if sink else None,
        )

    def advanced(self, uses: int) -> None:
        """A round has made this many channel uses, over all its lanes."""
        self._progress.advanced(uses)

    @cached_property
    def _progress(self) -> MessageProgress:
        plan = self.role.plan
        assert plan
        advance = self._cleanup.enter_context(self._observer.progress("receiving", plan.messages))
        expected_uses = plan.message_bits * LOG2 / self.role.quantizer.capacity_nats
        return MessageProgress(advance, plan.messages, plan.lanes, expected_uses)

    def _record(self, outcome: Outcome) -> None:
        self._tally.count(outcome)
        self._progress.ended(outcome.uses)

    def _deliver(self, content: IO[bytes]) -> None:
        assert self._output
        if is_stream(self._output):
            self._held = os.fdopen(os.dup(content.fileno()), "rb")
        else:
            put_in_place(content, self._output, "--output")
