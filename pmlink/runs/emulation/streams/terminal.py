"""Brings typed lines to the tx of a link test.

A role is in a process group of its own, so reading the terminal would stop it. The process that
the user started reads for it, and writes into a pipe.
"""

import os
import select
import threading
from contextlib import suppress

_SECONDS_BETWEEN_LOOKS = 0.05


class TerminalRelay:
    """Copies a terminal to the pipe whose other end is `output`, from `start` until `close`."""

    def __init__(self, terminal: int) -> None:
        read_end, write_end = os.pipe()
        self.output, self._pipe = os.fdopen(read_end, "rb", 0), os.fdopen(write_end, "wb", 0)
        self._terminal = terminal
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._copy, daemon=True)

    def start(self) -> None:
        """Call it once the roles have started: a process with two threads may not fork."""
        self.output.close()
        self._thread.start()

    def close(self) -> None:
        """Nothing that is typed after this is taken from the user's program."""
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        self.output.close()
        self._pipe.close()

    def _copy(self) -> None:
        pipe, terminal = self._pipe.fileno(), self._terminal
        with suppress(OSError), self._pipe:  # the terminal has hung up, or tx has gone
            while self._await(pipe, select.POLLOUT) and self._await(terminal, select.POLLIN):
                data = os.read(terminal, select.PIPE_BUF)
                if not data:
                    return
                self._pipe.write(data)

    def _await(self, descriptor: int, event: int) -> bool:
        """Wait until a descriptor is ready. False if the relay is closed first."""
        poller = select.poll()
        poller.register(descriptor, event)
        while not self._closing.is_set():
            if poller.poll(1000 * _SECONDS_BETWEEN_LOOKS):
                return True
        return False
