"""Worker processes, for work that holds the interpreter lock too long to gain from threads.

A worker is a new interpreter and not a fork, so it is safe to start in a program with threads. It
ends when its parent does.
"""

import io
import os
import pickle
import socket
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypeVar

from pmlink.host.interpreter import blocking_socket_pair, dumps, load, start_interpreter
from protocol.errors import PmlinkError, as_pmlink_error, traceback_of, with_traceback

T = TypeVar("T")

_SECONDS_BETWEEN_LOOKS = 0.2


class Worker:
    """A child process that calls functions of pmlink, one at a time.

    >>> from protocol.parity.checks import memory_for
    >>> worker = Worker()
    >>> worker.call(memory_for, 4)
    3
    >>> worker.close()
    """

    def __init__(self) -> None:
        self._socket, theirs = blocking_socket_pair()
        try:
            self._process = start_interpreter(
                "a worker process", _serve, os.getpid(), stdin=theirs, stdout=subprocess.DEVNULL
            )
        except PmlinkError:
            self._socket.close()
            raise
        finally:
            theirs.close()

    def call(self, function: Callable[..., T], *arguments: object) -> T:
        """Wait for the result. If the function fails or the worker dies, raise PmlinkError.

        The worker keeps its last function, and with it whatever a `partial` has bound and cached.
        """
        job = dumps((dumps(function), arguments))
        try:
            self._socket.sendall(job)
            with self._socket.makefile("rb") as stream:
                failure, result = load(stream)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            status = self._process.wait()
            how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            raise PmlinkError(f"a worker process {how}") from error
        if failure:
            text, notes = result
            again = failure.__new__(failure, text)  # some of our errors take no text in __init__
            raise with_traceback(again, notes)
        return result  # type: ignore[no-any-return]

    def close(self) -> None:
        """End the process at once. A call that another thread is waiting for fails."""
        self._process.kill()
        self._process.wait()
        self._socket.close()


def can_send(value: object) -> bool:
    """Whether a worker could rebuild it. It has none of the user's classes or functions.

    >>> import numpy
    >>> can_send([can_send, numpy.ones(2)]), can_send(lambda: 0)
    (True, False)
    """
    try:
        dumps(value)
    except Exception:  # a user's own __reduce__ may raise anything
        return False
    return True


@lru_cache(maxsize=1)
def _function(pickled: bytes) -> Any:
    return load(io.BytesIO(pickled))


def _serve(parent: int) -> None:
    """A worker's whole life. Its standard input is a socket to the parent."""

    def watch() -> None:
        # The socket may outlive the parent, if the user's program forks.
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    connection = socket.socket(fileno=0)
    connection.setblocking(True)
    with suppress(OSError, EOFError, pickle.UnpicklingError), connection.makefile("rb") as stream:
        while True:
            function, arguments = load(stream)
            try:
                answer = dumps((None, _function(function)(*arguments)))
            except Exception as error:
                failure = as_pmlink_error(error)
                answer = dumps((type(failure), (str(failure), traceback_of(failure))))
            connection.sendall(answer)
