"""The link test: tx, channel and rx as three real processes on a free loopback port."""

import math
import os
import secrets
import socket
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from channel.models.base import Channel
from channel.welcome import welcome_to, welcomed_channel
from pmlink.counts.point import channel_facts
from pmlink.files.delivery import (
    STANDARD_OUTPUT,
    STANDARD_STREAM,
    check_distinct,
    check_writable,
    descriptor_of,
    is_stream,
    open_content,
)
from pmlink.files.recording import recording_files
from pmlink.host.machine import fill_standard_descriptors, two_processors_are_free
from pmlink.reporting.observer import Observer
from pmlink.reporting.reports import LinkReport
from pmlink.runs.emulation.children import Job
from pmlink.runs.emulation.streams.settings import LINES, StreamInput, StreamOutput, check_both_ends
from pmlink.runs.emulation.streams.terminal import TerminalRelay
from pmlink.runs.emulation.supervision import Roles, run_roles
from pmlink.schemes.choosing import scheme_named
from pmlink.schemes.particular_options import check_options
from pmlink.schemes.planning import resolved
from pmlink.settings import (
    CodeSettings,
    MediumSettings,
    RecordSettings,
    Traffic,
    check_file_settings,
)
from protocol import limits
from protocol.errors import UsageError
from protocol.link import TimedLink
from protocol.wire.client import ClientSettings
from receiver.settings import QuantizerSettings

_LANES_TO_RUN_APART = 32  # with fewer, waking another processor can cost more than it saves
_SECONDS_TO_START = 30.0


@dataclass(frozen=True)
class LinkTest:
    """The options of a link test, checked together before any process starts."""

    channel: Channel
    code: CodeSettings
    traffic: Traffic
    design: QuantizerSettings
    feedback: TimedLink = field(default_factory=TimedLink)
    timeout: float = limits.DEFAULT_TIMEOUT
    trace: Path | None = None
    file: Path | None = None
    output: Path | None = None
    recording: RecordSettings = field(default_factory=RecordSettings)
    medium: MediumSettings = field(default_factory=MediumSettings)
    source: StreamInput = field(default_factory=StreamInput)
    destination: StreamOutput = field(default_factory=StreamOutput)

    def __post_init__(self) -> None:
        vars(self)["timeout"] = limits.TIMEOUT.check("--timeout", self.timeout)
        vars(self)["code"] = resolved(self.code)
        check_options(self.code.scheme, self.code, self.design, self.feedback)
        if self.medium.zmq_send and scheme_named(self.code.scheme).sealed:
            vars(self)["medium"] = replace(self.medium, tracking=True)
        self.source.check(self.code, self.traffic, self.file)
        self.destination.check(self.output)
        check_both_ends(self.source, self.destination)
        if (self.file is None) != (self.output is None):
            raise UsageError("--file and --output go together")
        if self.file:
            check_file_settings(self.code, self.traffic)
        output = STANDARD_OUTPUT if self.output == STANDARD_STREAM else self.output
        written = {"--trace": self.trace, "--output": output}
        if self.destination.stream_out == LINES:
            written["--stream-out"] = STANDARD_OUTPUT
        check_distinct(written | recording_files(self.recording.record))
        for option, path in written.items():
            if path and descriptor_of(path) is not None:  # a child cannot inherit a closed one
                check_writable(path, option)


def run_link(test: LinkTest, observer: Observer) -> LinkReport:
    """Run the three roles and return the report of tx. A failure carries what report there is."""
    fill_standard_descriptors()
    with ExitStack() as lasting, ExitStack() as shared:
        stdin = 0 if test.source.stream_in == LINES else None
        if stdin is not None and os.isatty(stdin):
            relay = lasting.enter_context(closing(TerminalRelay(stdin)))
            stdin = relay.output.fileno()
            shared.callback(relay.start)
        if test.file:
            stdin = shared.enter_context(open_content(test.file, observer)).fileno()
        # Bound here, so that all three can start at once. Only the channel makes it listen.
        listener = shared.enter_context(socket.socket())
        listener.bind(("127.0.0.1", 0))
        fields, failure = run_roles(_roles(test, stdin, listener), observer, shared.close)
    if fields:  # JSON has only strings as keys
        fields["lengths"] = {int(uses): count for uses, count in fields["lengths"].items()}
        fields["channel_settings"] = channel_facts(test.channel).channel_settings
        fields["assume_awgn"] = test.design.assume_awgn  # an option of rx, which tx is not told
    report = LinkReport(**fields) if fields else None
    if failure:
        vars(failure)["report"] = report
        raise failure
    assert report
    return report


def _roles(test: LinkTest, stdin: int | None, listener: socket.socket) -> Roles:
    """What each role is given. Its keywords are those of its function in `pmlink.cli.roles`.

    `stdin` is the descriptor from which tx reads its file or its lines.
    """
    welcome = welcome_to(test.channel)
    welcomed_channel(welcome)  # a refusal is clearer here than from a child
    client = ClientSettings(
        "{}:{}".format(*listener.getsockname()),
        wait=test.timeout + _SECONDS_TO_START,
        timeout=test.timeout,
    )
    token = secrets.token_hex(32)
    # On a busy machine, a process that may not move waits for its turn in every round.
    apart = test.traffic.lanes >= _LANES_TO_RUN_APART and two_processors_are_free()

    def job(role: str, stdin: int | None = None, *descriptors: int, **keywords: Any) -> Job:
        half = int(role == "rx") if apart else None
        arguments = {"role": role, "token": token, "half": half, "keywords": keywords}
        paths = [value for value in keywords.values() if isinstance(value, Path)]
        named = filter(None, map(descriptor_of, paths))  # such as /dev/fd/63
        return Job(role, "pmlink.cli.roles:play", arguments, stdin, (*descriptors, *named))

    tx = job(
        "tx",
        stdin,
        code=test.code,
        epsilon=test.code.epsilon,
        traffic=test.traffic,
        client=client,
        file=STANDARD_STREAM if test.file else None,
        source=test.source,
        insecure=test.medium.insecure,
        trace=test.trace,
    )
    rx = job(
        "rx",
        design=test.design,
        client=client,
        recording=test.recording,
        output=test.output,
        destination=test.destination,
        scheme=test.code.scheme,
    )
    channel = job(
        "channel",
        None,
        listener.fileno(),
        welcome=welcome,
        listener=listener.fileno(),
        feedback=test.feedback,
        medium=test.medium,
        timeout=test.timeout,
    )
    # rx may still be writing to a pipe, for as long as its reader takes.
    may_block = test.destination.stream_out == LINES or (test.output and is_stream(test.output))
    patience = math.inf if may_block else test.timeout
    return Roles(tx, rx, channel, patience, has_stream=test.source.stream_in is not None)
