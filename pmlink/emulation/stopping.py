"""Runs a role's coroutine so that Ctrl-C and SIGTERM stop it in good order."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from pmlink.observer import Observer

_SECONDS_BETWEEN_CHECKS = 0.1


def run_until_stopped(work: Coroutine[Any, Any, None], observer: Observer) -> None:
    """A signal cancels the work between two frames, so that it can tell its peers and report."""

    async def supervise(check: Callable[[], None]) -> None:
        task = asyncio.ensure_future(work)
        while not task.done():
            check()  # if this raises, asyncio.run cancels the task and waits for it
            await asyncio.wait([task], timeout=_SECONDS_BETWEEN_CHECKS)
        await task

    with observer.stoppable() as check:
        asyncio.run(supervise(check))
