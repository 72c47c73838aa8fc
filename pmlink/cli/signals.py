"""Ctrl-C and SIGTERM become our own errors, so that a run can report before it ends."""

import asyncio
import signal
from collections.abc import Callable, Coroutine
from types import FrameType
from typing import Any

from protocol.errors import Interrupted, PmlinkError, Terminated

_ERRORS: dict[int, Callable[[], PmlinkError]] = {
    signal.SIGINT: Interrupted,
    signal.SIGTERM: Terminated,
}


def raise_on_signals() -> None:
    def handle(number: int, _: FrameType | None) -> None:
        raise _ERRORS[number]()

    for number in _ERRORS:
        signal.signal(number, handle)


def run_until_signal(work: Coroutine[Any, Any, None]) -> None:
    """In an event loop a signal cancels the work instead, between two frames."""
    received: list[int] = []

    async def main() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work)

        def cancel(number: int) -> None:
            received.append(number)
            task.cancel()

        for number in _ERRORS:
            loop.add_signal_handler(number, cancel, number)
        await task

    try:
        asyncio.run(main())
    except asyncio.CancelledError:
        raise _ERRORS[received[0]]() from None
    finally:
        raise_on_signals()
