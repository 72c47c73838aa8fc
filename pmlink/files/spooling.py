"""Copies a pipe to a temporary file, and tells the user why nothing is sent meanwhile."""

import os
import select
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO

from pmlink.reporting.observer import Observer

_READ_BYTES = 2**16
_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_UNSHOWN = 0.5
_SECONDS_IDLE = 2.0
_FIRST_MILESTONE = 2**24


def spool(pipe: int, copy: IO[bytes], name: str, observer: Observer) -> None:
    """Copy all that the descriptor gives. `name` is the option that it came from."""
    poller = select.poll()
    poller.register(pipe, select.POLLIN)
    began, idle, milestone = time.monotonic(), 0.0, _FIRST_MILESTONE
    advance: Callable[[float], None] | None = None
    shown = 0
    with ExitStack() as bar:
        while True:
            idle_before, waited_from = idle, time.monotonic()
            is_readable = poller.poll(1000 * _SECONDS_BETWEEN_LOOKS)
            # All waits add up, since a sensor is never silent for long.
            idle += time.monotonic() - waited_from
            if is_readable and not copy.write(os.read(pipe, _READ_BYTES)):
                return
            size = copy.tell()
            if idle_before < _SECONDS_IDLE <= idle:
                observer.say(
                    f"{name} is still open after {size} bytes, and nothing is sent until it ends; "
                    "to send lines as they come, use --stream-in -"
                )
            if size >= milestone:  # a log has no bar
                observer.say(f"{name} has put {size >> 20} MiB into a temporary file so far")
                milestone *= 4
            if time.monotonic() > began + _SECONDS_UNSHOWN:
                advance = advance or bar.enter_context(observer.progress(f"bytes of {name}", None))
                advance(size - shown)
                shown = size
