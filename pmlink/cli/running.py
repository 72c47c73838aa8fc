"""Runs a role's work on asyncio, until it is done or a signal stops it."""

from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Any

import typer

from pmlink.cli.console import Console
from pmlink.runs.emulation.streams.settings import SECONDS_TO_WIND_DOWN
from protocol.errors import Interrupted, PmlinkError

if TYPE_CHECKING:
    from pmlink.runs.emulation.receive import Reception
    from pmlink.runs.emulation.transmit import Transmission

_SECONDS_BETWEEN_CHECKS = 0.1


def run_until_stopped(
    work: Coroutine[Any, Any, None],
    console: Console,
    on_check: Callable[[], None] = lambda: None,
    wind_down: Callable[[], bool] = lambda: False,
) -> PmlinkError | None:
    """A signal cancels the work between two frames, so that it can tell its peers and report.

    But if `wind_down` says that the work will now end by itself, it has a moment for that. The
    signal is then returned, and not raised.
    """
    import asyncio

    async def supervise(check: Callable[[], None]) -> PmlinkError | None:
        task, signal = asyncio.ensure_future(work), None
        try:
            while not task.done():
                check()
                on_check()
                await asyncio.wait([task], timeout=_SECONDS_BETWEEN_CHECKS)
        except PmlinkError as error:
            signal = error
            if wind_down():
                await asyncio.wait([task], timeout=SECONDS_TO_WIND_DOWN)
            if not task.done() or task.exception():
                raise  # asyncio.run cancels the task, and waits for it
        await task
        return signal

    with console.stoppable() as check:
        return asyncio.run(supervise(check))


def run_end(
    end: "Transmission | Reception",
    console: Console,
    *,
    wind_down: Callable[[], bool] = lambda: False,
    finish: Callable[[], None] = lambda: None,
) -> None:
    """Run tx or rx, and print its report. An error carries what report there is."""
    from pmlink.reporting.text import describe

    def show_status() -> None:
        if progress := end.stream_progress:
            console.status(progress.status)

    try:
        signal = run_until_stopped(end.run(), console, show_status, wind_down)
        finish()
    except PmlinkError as error:
        error.report = end.report()
        raise
    finally:
        console.clear_status()
    report = end.report()
    console.result(vars(report), describe(report))
    exit_after(signal)


def exit_after(signal: PmlinkError | None) -> None:
    """A signal that has ended a stream in order is no error, but a shell must learn of Ctrl-C."""
    if isinstance(signal, Interrupted):
        raise typer.Exit(signal.exit_status)
