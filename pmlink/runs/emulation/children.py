"""The child processes of a link test: forks where that is safe, and otherwise new interpreters."""

import gc
import json
import os
import pkgutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from pmlink.host.interpreter import blocking_socket_pair, dumps, load, start_interpreter
from pmlink.host.machine import mark_as_command, may_fork
from pmlink.reporting.observer import Observer
from pmlink.runs.emulation.lifeline import Lifeline, words_for
from protocol.errors import PmlinkError, as_pmlink_error

POLL_SECONDS = 0.01
_READ_BYTES = 2**16
_SECONDS_TO_STOP = 1.0
_STOPPING_SIGNALS = {signal.SIGINT, signal.SIGTERM}


@dataclass(frozen=True)
class Job:
    """All that a child is given. A fork finds it in memory, and a new interpreter unpickles it.

    `main` names a function as "module:name". The child calls it with its `Lifeline` and with the
    `arguments` as keywords, and exits with the status that it returns.

    The child has its parent's stdout and stderr. Its stdin is the parent's descriptor `stdin`, or
    else empty. Of all other descriptors it has only those in `descriptors`, under the same numbers.
    """

    name: str
    main: str
    arguments: dict[str, Any]
    stdin: int | None = None
    descriptors: tuple[int, ...] = ()


class Child:
    """A job's process, in a process group of its own, so that Ctrl-C reaches only the parent."""

    def __init__(self, job: Job, observer: Observer) -> None:
        self.name = job.name
        self.was_stopped = False
        self.last_words: dict[str, Any] = {}
        self._observer, self._unread = observer, b""
        self._lifeline, theirs = blocking_socket_pair()
        self._process: _Fork | subprocess.Popen[bytes]
        unsent = b""
        try:
            if may_fork():
                self._process = _Fork(job, theirs.fileno())
            else:
                unsent = dumps(job)
                self._process = start_interpreter(
                    job.name,
                    _run_sent_job,
                    theirs.fileno(),
                    stdin=subprocess.DEVNULL if job.stdin is None else job.stdin,
                    pass_fds=[theirs.fileno(), *job.descriptors],
                )
        except BaseException:
            self._lifeline.close()
            raise
        finally:
            theirs.close()
        self._lifeline.setblocking(False)
        self._unsent = unsent

    @property
    def status(self) -> int | None:
        """None while it runs; then its exit status, or minus the signal that killed it."""
        return self._process.poll()

    def listen(self) -> None:
        """Pass on the notes that have come, and keep any other line as the `last_words`.

        Call it often. It also sends what the child has not yet had of its job.
        """
        with suppress(OSError):  # no room for now
            while self._unsent:
                self._unsent = self._unsent[self._lifeline.send(self._unsent) :]
        with suppress(OSError):  # no more for now
            while data := self._lifeline.recv(_READ_BYTES):
                self._unread += data
        *lines, self._unread = self._unread.split(b"\n")
        for said in map(json.loads, lines):
            if said.keys() == {"note"}:
                self._observer.note(said["note"])
            else:
                self.last_words = said

    def wait(self, seconds: float) -> None:
        """Listen until it has ended, or for so long."""
        deadline = time.monotonic() + seconds
        while self.status is None and time.monotonic() < deadline:
            self.listen()
            time.sleep(POLL_SECONDS)
        self.listen()

    def cut_lifeline(self) -> None:
        """Ask it to stop. It can still be heard."""
        with suppress(OSError):  # it has gone
            self._lifeline.shutdown(socket.SHUT_WR)

    def stop(self, more_seconds: float = 0.0) -> None:
        """Give it a moment to report, or so much longer, and then kill it."""
        self._signal(signal.SIGTERM)
        self.wait(_SECONDS_TO_STOP + more_seconds)
        self.close()

    def close(self) -> None:
        self._signal(signal.SIGKILL)
        self._process.wait()
        self._lifeline.close()

    def _signal(self, number: signal.Signals) -> None:
        if self.status is None:
            self.was_stopped = True
            with suppress(ProcessLookupError):
                os.kill(self._process.pid, number)


class _Fork:
    """A copy of this process that runs a job, with those members of Popen that `Child` uses."""

    def __init__(self, job: Job, lifeline: int) -> None:
        self._status: int | None = None
        _flush()
        gc.freeze()  # else each copy's collector would touch, and so copy, every page
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it is ignored, statuses are lost
        # No signal may reach the copy while it has our handlers.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPPING_SIGNALS)
        try:
            self.pid = os.fork()
            if not self.pid:
                try:
                    _leave_parent(job, lifeline)
                    _run(job, Lifeline(lifeline))
                finally:
                    os._exit(1)
        except OSError as error:
            raise PmlinkError(f"cannot start {job.name}: {error.strerror}") from error
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> None:
        self._reap(0)

    def _reap(self, flags: int) -> int | None:
        if self._status is None:
            ended, status = os.waitpid(self.pid, flags)
            self._status = os.waitstatus_to_exitcode(status) if ended else None
        return self._status


def _leave_parent(job: Job, lifeline: int) -> None:
    """Give a fork the process group, descriptors and signals that a new interpreter would have."""
    os.setpgid(0, 0)
    os.dup2(os.open(os.devnull, os.O_RDWR) if job.stdin is None else job.stdin, 0)
    held = {int(entry.name) for entry in Path("/proc/self/fd").iterdir()}
    for descriptor in held - {0, 1, 2, lifeline, *job.descriptors}:
        with suppress(OSError):  # that of the listing itself
            os.close(descriptor)
    for number in _STOPPING_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPPING_SIGNALS)


def _run_sent_job(descriptor: int) -> NoReturn:
    """A new interpreter's whole life."""
    mark_as_command()
    lifeline = Lifeline(descriptor)
    try:
        with lifeline.socket.makefile("rb") as stream:
            job = load(stream)
    except Exception as error:
        _fail(error, lifeline)
    _run(job, lifeline)


def _run(job: Job, lifeline: Lifeline) -> NoReturn:
    with suppress(OSError):  # not Linux
        Path("/proc/self/comm").write_text(f"pmlink-{job.name}")  # as top and ps show it
    try:
        status = pkgutil.resolve_name(job.main)(lifeline, **job.arguments)
    except Exception as error:
        _fail(error, lifeline)
    _flush()
    os._exit(status)  # a fork must not run its parent's clean-up


def _fail(error: Exception, lifeline: Lifeline) -> NoReturn:
    failure = as_pmlink_error(error)
    lifeline.tell(words_for(failure))
    os._exit(failure.exit_status)


def _flush() -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError):
            stream.flush()
