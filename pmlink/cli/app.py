"""Builds the commands, and turns every failure into one line and an exit status."""

import io
import logging
import sys
from typing import Annotated

import typer

from pmlink import __version__
from pmlink.cli import analysis, measuring, roles
from pmlink.cli.binding import bind
from pmlink.cli.console import Console
from pmlink.emulation.lifeline import LIFELINE, inherited, watch_parent
from protocol.errors import PmlinkError, UsageError, as_pmlink_error, printable

COMMANDS = {
    command.__name__: command
    for command in (
        *(measuring.link, measuring.simulate, measuring.budget, measuring.figures),
        *(analysis.bounds, analysis.quantizer, analysis.replay, analysis.plot),
        *(roles.tx, roles.channel, roles.rx),
    )
}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pmlink {__version__}")
        raise typer.Exit


def _overview(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Posterior matching over binary-input symmetric channels, with finite-rate feedback.

    Example: pmlink link --awgn 1.0 --message-bits 64
    """


def _build(only: str | None) -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    if only is None:
        app.callback()(_overview)
    for name in [only] if only else COMMANDS:
        app.command(name)(bind(COMMANDS[name]))
    return app


def run(arguments: list[str], only: str | None) -> int:
    """Run `pmlink`, or one of its commands as a program of its own. Returns the exit status."""
    if lifeline := inherited(LIFELINE):
        watch_parent(lifeline)
    logging.disable()  # libraries log tracebacks; what matters reaches the user as our own error
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    program = only or next(
        (word for word in arguments[:1] if word in ("tx", "channel", "rx")), "pmlink"
    )
    console = Console(program, "--json" in arguments, lifeline)
    try:
        console.signals.install()
        console.check_stdout()
        if not (arguments or only):
            arguments = ["--help"]
        status = _build(only)(
            arguments, prog_name=only or "pmlink", standalone_mode=False, obj=console
        )
        return int(status or 0)
    except typer.TyperException as error:
        failure: PmlinkError = UsageError(f"{printable(error.format_message())} (see --help)")
    except Exception as error:
        failure = as_pmlink_error(error)
    console.failure(failure)
    return failure.exit_status
