"""A child's tie to the process that started it: a socket that carries its notes and its report.

The lifeline is cut when the parent shuts it or dies, however it dies. The child then stops itself.
"""

import json
import os
import select
import signal
import socket
import threading
import time
from contextlib import suppress
from typing import Any

from pmlink.reporting.observer import Observer
from protocol.errors import PmlinkError, SchemeError, UsageError, traceback_of, with_traceback

_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_TO_STOP = 1.0
ERROR_KEYS = ("error", "exit_status", "traceback")


def words_for(error: PmlinkError) -> dict[str, Any]:
    """An error as a child tells it. One of a user's scheme has a `traceback`, perhaps empty."""
    words = {"error": str(error), "exit_status": error.exit_status}
    return words | {"traceback": traceback_of(error)} if isinstance(error, SchemeError) else words


def error_in(words: dict[str, Any]) -> PmlinkError:
    """The inverse of `words_for`."""
    kind = SchemeError if "traceback" in words else PmlinkError
    is_usage = words["exit_status"] == UsageError.exit_status
    return with_traceback(
        (UsageError if is_usage else kind)(words["error"]), words.get("traceback")
    )


class Lifeline(Observer):
    """The child's end. It writes lines of JSON there: notes, and then its last words."""

    def __init__(self, descriptor: int) -> None:
        self.socket = socket.socket(fileno=descriptor)
        self.socket.setblocking(True)
        self._parent = os.getppid()

    def note(self, text: str) -> None:
        self.tell({"note": text})

    def tell(self, words: dict[str, Any]) -> None:
        with suppress(OSError):  # the parent has gone
            self.socket.sendall(json.dumps(words).encode() + b"\n")

    def is_cut(self, seconds: float = 0) -> bool:
        """Whether the parent is gone or wants us to stop. It waits so long for that."""
        poller = select.poll()
        poller.register(self.socket, select.POLLIN)
        # The socket may outlive the parent, if the user's program forks.
        return bool(poller.poll(1000 * seconds)) or os.getppid() != self._parent

    def watch(self) -> None:
        """Stop this process when the lifeline is cut: gently at first, and then at once."""

        def watch() -> None:
            while not self.is_cut(_SECONDS_BETWEEN_LOOKS):
                pass
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(_SECONDS_TO_STOP)
            os._exit(1)

        threading.Thread(target=watch, daemon=True).start()
