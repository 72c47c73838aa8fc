"""Results to stdout; progress, notes and errors to stderr."""

import json
import math
import os
import select
import socket
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from pmlink._version import __version__
from pmlink.cli.signals import Interruptible
from pmlink.cli.status import StatusLine
from pmlink.cli.sweeps import Answer, Column, Sweep, SweepTable, listed
from pmlink.reporting.layout import WIDTH, filled
from protocol.errors import FileError, PmlinkError, file_errors, printable, traceback_of
from protocol.kernels import is_fallback, kernel_name


class Console(Interruptible):
    """All that a command prints.

    A child process of the link test has a `lifeline`, a socket to its parent, and prints there.
    """

    def __init__(self, program: str, as_json: bool, lifeline: socket.socket | None) -> None:
        self.program = program
        self.as_json = as_json or lifeline is not None
        self.stdout_has_data = False
        self._lifeline = lifeline
        self._has_printed = False
        self._bars, self._status = ExitStack(), StatusLine(2)

    def check_stdout(self) -> None:
        """A closed pipe or a full device shows before any work is done."""
        if self._lifeline:
            return
        if sys.stdout is None:
            raise FileError("cannot write to standard output: it is closed")
        with file_errors("write to standard output"):
            os.write(1, b"")
            poller = select.poll()
            poller.register(1, select.POLLOUT)
            if any(events & select.POLLERR for _, events in poller.poll(0)):
                raise OSError("its reader has gone")

    def announce_kernel(self) -> None:
        if kernel_name() == "python" and is_fallback():
            self.say("not every kernel was compiled: using the Python kernel, exact but slow")

    def say(self, text: str) -> None:
        """One line in a log; on a terminal, which would break it anywhere, wrapped at words."""
        if self._lifeline:
            return
        line = f"{self.program}: {printable(text, 1000)}"
        with suppress(OSError):  # no terminal
            line = filled(line, os.get_terminal_size(2).columns or WIDTH)
        _to_stderr(line)

    def note(self, text: str) -> None:
        if self._lifeline:
            self.result({"note": text}, "")
        else:
            self.say(text)

    def result(self, fields: Mapping[str, Any], text: str) -> None:
        if self.as_json:
            finite = {key: _finite(value) for key, value in fields.items()}
            if not (self._lifeline or fields.keys() == {"error"}):
                finite.setdefault("release", __version__)
            text = json.dumps(finite, allow_nan=False)
        else:
            text = filled("\n" + text.lstrip("\n") if self._has_printed and "\n" in text else text)
        self._has_printed = True
        if self._lifeline:
            with suppress(OSError):
                self._lifeline.sendall(text.encode() + b"\n")
        elif self.stdout_has_data:
            _to_stderr(text)
        else:
            self._to_stdout(text)

    def table(self, rows: Iterable[Mapping[str, Any]], text: str) -> None:
        """Several results: one JSON object for each, or one text for all."""
        for fields in rows if self.as_json else [{}]:
            self.result(fields, text)

    @contextmanager
    def results(
        self,
        sweep: Sweep,
        columns: Sequence[Column[Answer]],
        notes: Callable[[Answer], Iterable[str]],
    ) -> Iterator[Callable[[Answer, Mapping[str, Any], str], None]]:
        """Yields a function that prints one point of a sweep: in full, or as a row of a table."""
        if self.as_json or len(sweep) == 1:
            yield lambda _, fields, text: self.result(fields, text)
            return
        table = SweepTable(sweep.varying, columns, notes)

        def show(found: Answer, *_: object) -> None:
            if not self._has_printed:
                self.result({}, f"{listed(sweep.fixed)}\n\n{table.heading}".lstrip("\n"))
            self.result({}, table.row(found))

        try:
            yield show
        finally:
            if table.footnotes:
                self.result({}, "\n" + table.footnotes)

    def failure(self, error: PmlinkError) -> None:
        """The error, and whatever had been finished before it."""
        self._bars.close()  # a bar hides the cursor
        self.clear_status()
        fields, text = {}, ""
        if error.report is not None:
            from pmlink.reporting.text import describe

            fields, text = vars(error.report), describe(error.report)
        if self._lifeline:
            from pmlink.runs.emulation.lifeline import words_for

            fields = fields | words_for(error)
        elif traceback_of(error):
            _to_stderr(traceback_of(error))
        if self.as_json or text:
            with suppress(FileError):
                self.result(fields | {"error": str(error)}, text)
        self.say(f"error: {error}")

    @property
    def _may_draw(self) -> bool:
        """Under a link test only tx draws, or the roles would overwrite one another."""
        is_terminal = bool(sys.stderr and sys.stderr.isatty())
        return is_terminal and (self.program == "tx" or not self._lifeline)

    def status(self, text: str) -> None:
        """On a terminal, show one line that the next replaces."""
        if self._may_draw and os.environ.get("TERM") != "dumb":
            self._status.show(text)

    def clear_status(self) -> None:
        self._status.clear()

    @contextmanager
    def progress(self, label: str, total: int | None) -> Iterator[Callable[[float], None]]:
        if not self._may_draw:
            yield lambda _: None
            return
        import rich.console
        import rich.progress

        bar = rich.progress.Progress(
            *rich.progress.Progress.get_default_columns(),
            rich.progress.MofNCompleteColumn(),
            console=rich.console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        with self._bars:
            task = self._bars.enter_context(bar).add_task(label, total=total)
            yield lambda count: bar.advance(task, count)

    def _to_stdout(self, text: str) -> None:
        try:
            if sys.stdout is None:
                raise OSError("it is closed")
            print(text + "\n", end="", flush=True)  # one write, or `head` may leave between two
        except OSError as error:
            _to_stderr(text)  # a finished result is never lost
            _discard(1)
            self.stdout_has_data = True
            raise FileError(
                f"cannot write to standard output: {error.strerror or error}"
            ) from error


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _to_stderr(text: str) -> None:
    try:
        if sys.stderr:
            print(text, file=sys.stderr, flush=True)
    except OSError:
        _discard(2)


def _discard(descriptor: int) -> None:
    """Send a broken stream to nowhere, or Python would retry its text at exit and fail noisily."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
