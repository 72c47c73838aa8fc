"""The link test: tx, channel and rx as three real processes on a free loopback port."""

import json
import math
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from channel.feedback import FeedbackLimits
from channel.models import Emulated
from pmlink.emulation.lifeline import LIFELINE, LISTENER
from pmlink.files.delivery import is_stream, open_content
from pmlink.observer import Observer
from pmlink.reporting.reports import LinkReport
from pmlink.settings import CodeSettings, Traffic, check_file_settings, flag
from protocol import limits
from protocol.errors import PmlinkError, UsageError
from receiver.settings import QuantizerSettings

_POLL_SECONDS = 0.01
_SECONDS_TO_NOTICE = 1.0
_SECONDS_TO_STOP = 1.0
_SECONDS_TO_START = 30.0


@dataclass(frozen=True)
class LinkTest:
    channel: Emulated
    code: CodeSettings
    traffic: Traffic
    design: QuantizerSettings
    feedback: FeedbackLimits = field(default_factory=FeedbackLimits)
    timeout: float = limits.DEFAULT_TIMEOUT
    trace: Path | None = None
    file: Path | None = None
    output: Path | None = None

    def __post_init__(self) -> None:
        limits.TIMEOUT.check("--timeout", self.timeout)
        if (self.file is None) != (self.output is None):
            raise UsageError("--file and --output go together")
        if self.file:
            check_file_settings(self.code, self.traffic)


class Child:
    def __init__(
        self,
        role: str,
        options: dict[str, Any],
        token: str,
        stdin: IO[bytes] | None = None,
        listener: socket.socket | None = None,
    ) -> None:
        self.role = role
        self.was_stopped = False
        self._lifeline, theirs = socket.socketpair()
        shared = {LIFELINE: theirs.fileno()} | ({LISTENER: listener.fileno()} if listener else {})
        given = {flag(name): value for name, value in options.items() if value is not None}
        words = [k if v is True else f"{k}={v}" for k, v in given.items() if v is not False]
        with theirs:
            self.process = subprocess.Popen(
                # -P keeps the working folder, and any channel.py in it, off the import path.
                [sys.executable, "-P", "-m", "pmlink", role, *words],
                stdin=stdin or subprocess.DEVNULL,
                env=os.environ | {k: str(v) for k, v in shared.items()} | {"PMLINK_TOKEN": token},
                pass_fds=list(shared.values()),
                process_group=0,  # Ctrl-C reaches only the parent, which then stops tx first
            )

    def wait(self, seconds: float | None) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(seconds)

    def stop(self, how: signal.Signals) -> None:
        if self.process.poll() is None:
            self.was_stopped = True
            self.process.send_signal(how)
            self.wait(None if how == signal.SIGKILL else _SECONDS_TO_STOP)

    def last_words(self) -> dict[str, Any]:
        """The JSON object that the child left, once it has ended."""
        with self._lifeline.makefile("rb") as lines, suppress(ValueError, IndexError):
            return dict(json.loads(lines.readlines()[-1]))
        return {}

    def close(self) -> None:
        self.stop(signal.SIGKILL)
        self._lifeline.close()


def run_link(test: LinkTest, observer: Observer) -> LinkReport:
    with ExitStack() as cleanup:
        content = cleanup.enter_context(open_content(test.file)) if test.file else None
        check = cleanup.enter_context(observer.stoppable())
        tx, rx, channel = children = _start(test, content, cleanup)
        interruption = None
        try:
            _supervise(tx, rx, channel, test, check)
        except PmlinkError as error:  # a signal
            interruption = error
        for child in children:
            child.stop(signal.SIGTERM)
            child.stop(signal.SIGKILL)
        words = {child: child.last_words() for child in children}
    fields = {key: value for key, value in words[tx].items() if key != "error"}
    report = LinkReport(**fields) if fields else None
    if failure := interruption or _failure(words):
        failure.report = report
        raise failure
    assert report
    return report


def _start(test: LinkTest, content: IO[bytes] | None, cleanup: ExitStack) -> list[Child]:
    token, children = secrets.token_hex(32), []
    # Bound here, so that all three can start at once. Only the channel makes it listen.
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        timeout = {"timeout": test.timeout}
        client = timeout | {
            "connect": "{}:{}".format(*listener.getsockname()),
            "wait": test.timeout + _SECONDS_TO_START,
        }
        sending = (
            vars(test.code) | vars(test.traffic) | {"trace": test.trace, "file": content and "-"}
        )
        medium = {test.channel.name: test.channel.parameter, "once": True} | vars(test.feedback)
        for arguments in (
            ("tx", client | sending, token, content, None),
            ("rx", client | vars(test.design) | {"output": test.output}, token, None, None),
            ("channel", timeout | medium, token, None, listener),
        ):
            children.append(child := Child(*arguments))
            cleanup.callback(child.close)
    _keep_apart(*children[:2])
    return children


def _keep_apart(tx: Child, rx: Child) -> None:
    """Both ends update at once, but left alone the scheduler often wakes them on the same core."""
    if hasattr(os, "sched_getaffinity") and len(cores := sorted(os.sched_getaffinity(0))) > 1:
        with suppress(OSError):
            os.sched_setaffinity(tx.process.pid, cores[: len(cores) // 2])
            os.sched_setaffinity(rx.process.pid, cores[len(cores) // 2 :])


def _supervise(
    tx: Child, rx: Child, channel: Child, test: LinkTest, check: Callable[[], None]
) -> None:
    """Returns when the run is over, one way or another."""
    while tx.process.poll() is None and not (rx.process.poll() or channel.process.poll()):
        check()
        time.sleep(_POLL_SECONDS)
    tx.wait(_SECONDS_TO_NOTICE)
    # rx may still be writing to a pipe, for as long as its reader takes.
    deadline = time.monotonic() + (
        math.inf if test.output and is_stream(test.output) else test.timeout
    )
    while tx.process.poll() == 0 and rx.process.poll() is None and time.monotonic() < deadline:
        check()
        time.sleep(_POLL_SECONDS)


def _failure(words: dict[Child, dict[str, Any]]) -> PmlinkError | None:
    """The likeliest first cause: a kill, then bad usage, then what tx saw."""
    failed = [child for child in words if child.process.returncode and not child.was_stopped]
    if not failed:
        tx = next(iter(words))
        return PmlinkError("tx stopped without a report") if tx.process.returncode else None
    child = min(failed, key=lambda c: (c.process.returncode > 0, c.process.returncode != 2))
    status = child.process.returncode
    if status < 0:
        return PmlinkError(f"{child.role} was killed by signal {-status}")
    text = words[child].get("error", f"it ended with status {status}")
    return (
        UsageError(text)
        if status == UsageError.exit_status
        else PmlinkError(f"{child.role}: {text}")
    )
