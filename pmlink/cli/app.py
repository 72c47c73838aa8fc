"""Builds the commands, and turns every failure into one line and an exit status."""

import logging
import re
from typing import Any

import typer
from typer.core import TyperCommand

from pmlink.cli import analysis, budget, measuring, replay, roles
from pmlink.cli.binding import bind
from pmlink.cli.console import Console
from pmlink.reporting.layout import spell_on_standard_streams
from protocol.errors import PmlinkError, UsageError, as_pmlink_error, printable

COMMANDS = {
    command.__name__: command
    for command in (
        *(measuring.link, measuring.simulate, budget.budget, measuring.figures),
        *(analysis.bounds, analysis.quantizer, replay.replay, analysis.plot),
        *(roles.tx, roles.channel, roles.rx),
    )
}

_EBN0_IS_A_RESULT = (
    "Eb/N0 cannot be set: the length of a message varies, so it is a result, and each report gives "
    "it as ebn0_db. Choose the noise for one symbol, where Es/N0 = Eb/N0 * rate, with --esn0-db"
)


class _Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Typer writes an argument as {TRACE}."""
        return [piece.strip("{}") for piece in super().collect_usage_pieces(ctx)]


def _overview() -> None:
    """Posterior matching over binary-input symmetric channels, with finite-rate feedback.

    Example: pmlink link --awgn 1.0 --message-bits 64
    """


def _build(only: str | None, arguments: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, add_help_option=False)
    if only is None:
        app.callback()(bind(_overview))
    asked = only or arguments[0]
    for name in [asked] if asked in COMMANDS else COMMANDS:  # typer is slow to build one
        app.command(name, cls=_Command, add_help_option=False)(bind(COMMANDS[name]))
    return app


def _usage_error(error: typer.TyperException) -> UsageError:
    if re.match(r"--eb[-_/]?n[0o]", getattr(error, "option_name", ""), re.IGNORECASE):
        return UsageError(_EBN0_IS_A_RESULT)
    return UsageError(f"{printable(error.format_message())} (see --help)")


def run(arguments: list[str], only: str | None) -> int:
    """Run `pmlink`, or one of its commands as a program of its own. Returns the exit status."""
    logging.disable()  # libraries log tracebacks; what matters reaches the user as our own error
    spell_on_standard_streams()
    is_role = arguments and arguments[0] in ("tx", "channel", "rx")
    program = only or (arguments[0] if is_role else "pmlink")
    console = Console(program, "--json" in arguments, None)
    try:
        console.catch_signals()
        console.check_stdout()
        if not (arguments or only):
            arguments = ["--help"]
        app = _build(only, arguments)
        status = app(arguments, prog_name=only or "pmlink", standalone_mode=False, obj=console)
        return int(status or 0)
    except typer.Exit as leaving:
        return leaving.exit_code
    except typer.TyperException as error:
        failure: PmlinkError = _usage_error(error)
    except Exception as error:
        failure = as_pmlink_error(error)
    console.failure(failure)
    return failure.exit_status
