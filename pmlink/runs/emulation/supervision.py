"""Starts the three roles of a link test, waits for the run to end, and finds why it failed.

Importing takes longer than a short run, so it is done once, and the roles are forked. A program
that may not fork, such as a notebook, leaves all that to one new interpreter.
"""

import importlib
import os
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

from pmlink.host.machine import may_fork
from pmlink.reporting.observer import Observer
from pmlink.runs.emulation.children import POLL_SECONDS, Child, Job
from pmlink.runs.emulation.lifeline import ERROR_KEYS, Lifeline, error_in, words_for
from pmlink.runs.emulation.streams.progress import as_delivered
from pmlink.runs.emulation.streams.settings import SECONDS_TO_WIND_DOWN
from protocol.errors import PmlinkError, Terminated, UsageError

_SECONDS_TO_NOTICE = 1.0
_SECONDS_TO_FINISH = 0.3  # for rx, once a signal has ended a stream in order
_SECONDS_TO_STOP_ALL = 4.0
_NEEDED_BY_ROLES = (
    "channel.relay.server",
    "pmlink.cli.roles",
    "pmlink.runs.emulation.receive",
    "pmlink.runs.emulation.transmit",
    "pmlink.reporting.text",
    "scipy.special",
)


class Roles(NamedTuple):
    """The jobs of a link test, and how many seconds rx may go on after tx has finished."""

    tx: Job
    rx: Job
    channel: Job
    patience: float
    has_stream: bool = False

    @property
    def jobs(self) -> tuple[Job, Job, Job]:
        """In the order in which they are stopped."""
        return self.tx, self.rx, self.channel


class Ending(NamedTuple):
    """The fields of tx's report, if it made one, and what went wrong, if anything did."""

    fields: dict[str, Any]
    failure: PmlinkError | KeyboardInterrupt | None


def run_roles(roles: Roles, observer: Observer, release: Callable[[], None]) -> Ending:
    """Run them to the end. `release` is called once they have their own copies of descriptors."""
    with observer.stoppable() as check:
        if may_fork() or sys.platform != "linux":
            return _supervise(roles, observer, check, release)
        return _delegate(roles, observer, check, release)


def _supervise(
    roles: Roles, observer: Observer, check_signals: Callable[[], None], release: Callable[[], None]
) -> Ending:
    for module in _NEEDED_BY_ROLES if may_fork() else ():
        importlib.import_module(module)
    check_signals()
    with ExitStack() as cleanup:
        children = [cleanup.enter_context(closing(Child(job, observer))) for job in roles.jobs]
        release()

        def pause() -> None:
            check_signals()
            for child in children:
                child.listen()
            time.sleep(POLL_SECONDS)

        tx, rx, channel = children
        interruption = None
        try:
            while tx.status is None and not (rx.status or channel.status):
                pause()
            tx.wait(_SECONDS_TO_NOTICE)
            if tx.status == PmlinkError.exit_status:
                rx.wait(_SECONDS_TO_NOTICE)  # the cause may be its own, and a signal would hide it
            deadline = time.monotonic() + roles.patience
            while tx.status == 0 and rx.status is None and time.monotonic() < deadline:
                pause()
        except (PmlinkError, KeyboardInterrupt) as error:  # a signal
            interruption = error
            if roles.has_stream:
                tx.stop(SECONDS_TO_WIND_DOWN)
                rx.wait(_SECONDS_TO_FINISH)
        for child in children:
            child.stop()
    fields = as_delivered(_report_fields(tx), rx.last_words)
    return Ending(fields, interruption or _failure(children))


def _failure(children: list[Child]) -> PmlinkError | None:
    """The likeliest first cause: a kill, then bad usage or a user's scheme, then what tx saw."""
    failed = [child for child in children if child.status and not child.was_stopped]
    for child in failed:
        if child.status and child.status < 0:
            return PmlinkError(f"{child.name} was killed by signal {-child.status}")
    for child in children:  # one may have said why, and been stopped while it was leaving
        said = child.last_words
        if said.get("exit_status") == UsageError.exit_status or "traceback" in said:
            return error_in(said)
    for child in failed:
        text = child.last_words.get("error", f"it ended with status {child.status}")
        return PmlinkError(f"{child.name}: {text}")
    return PmlinkError("tx stopped without a report") if children[0].status else None


def _report_fields(child: Child) -> dict[str, Any]:
    return {k: v for k, v in child.last_words.items() if k not in ERROR_KEYS}


def _delegate(
    roles: Roles, observer: Observer, check_signals: Callable[[], None], release: Callable[[], None]
) -> Ending:
    """Have a new interpreter supervise the roles, with all the descriptors that they need."""
    needed = {number for job in roles.jobs for number in (job.stdin, *job.descriptors)}
    stdin, others = 0 if 0 in needed else None, tuple(filter(None, needed))
    job = Job("link", f"{__name__}:_supervise_for_parent", {"roles": roles}, stdin, others)
    with closing(Child(job, observer)) as link:
        try:
            release()
            while link.status is None:
                check_signals()
                link.wait(POLL_SECONDS)
        except (PmlinkError, KeyboardInterrupt) as interruption:  # a signal
            link.cut_lifeline()
            link.wait(_SECONDS_TO_STOP_ALL)
            return Ending(_report_fields(link), interruption)
        link.listen()
    said = link.last_words
    if "error" in said:
        return Ending(_report_fields(link), error_in(said))
    if said:
        return Ending(said, None)
    if link.status and link.status < 0:
        return Ending({}, PmlinkError(f"link was killed by signal {-link.status}"))
    return Ending({}, PmlinkError(f"link: {sys.executable} ended with status {link.status}"))


def _supervise_for_parent(lifeline: Lifeline, roles: Roles) -> int:
    def check() -> None:
        if lifeline.is_cut():
            raise Terminated

    def release() -> None:
        for descriptor in {number for job in roles.jobs for number in job.descriptors}:
            if descriptor > 2:
                os.close(descriptor)

    fields, failure = _supervise(roles, lifeline, check, release)
    if isinstance(failure, KeyboardInterrupt):  # it was sent to us, and not to the user's program
        failure = PmlinkError("link was interrupted")
    if failure:
        fields |= words_for(failure)
    lifeline.tell(fields)
    return 0
