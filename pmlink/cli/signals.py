"""Ctrl-C and SIGTERM.

A handler that raises can strike anywhere, and a library may swallow the exception. So a signal
ends the process on the spot, unless work that has something to report has asked to be told.
"""

import os
import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from pmlink.reporting.observer import Observer
from protocol.errors import Interrupted, PmlinkError, Terminated

_SECONDS_TO_STOP = 5.0


class Interruptible(Observer, ABC):
    """An observer whose work is stopped by a signal."""

    _watchers = 0
    _received: PmlinkError | None = None

    @abstractmethod
    def failure(self, error: PmlinkError) -> None:
        """Print an error. It is called before a signal ends the process on the spot."""

    def catch_signals(self) -> None:
        signal.signal(signal.SIGINT, self._handle)
        signal.signal(signal.SIGTERM, self._handle)

    @contextmanager
    def stoppable(self) -> Iterator[Callable[[], None]]:
        self._watchers += 1
        try:
            yield self._check
        finally:
            self._watchers -= 1

    def _check(self) -> None:
        if self._received:
            raise self._received

    def _handle(self, number: int, _: FrameType | None) -> None:
        if self._received:
            return
        error = self._received = Interrupted() if number == signal.SIGINT else Terminated()
        overdue = threading.Timer(_SECONDS_TO_STOP, os._exit, [error.exit_status])
        overdue.daemon = True
        overdue.start()
        if not self._watchers:
            try:
                self.failure(error)
            finally:
                os._exit(error.exit_status)
