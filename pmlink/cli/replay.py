"""The command replay."""

from pathlib import Path

import typer

from pmlink.cli.console import Console
from pmlink.cli.own_schemes import expected_scheme
from pmlink.files.text import open_text
from pmlink.settings import OwnSettings
from protocol.errors import FileError, UsageError


def replay(
    trace: Path,
    /,
    console: Console,
    own: OwnSettings,
    scheme: str | None = None,
    index: int | None = None,
    plot: Path | None = None,
) -> None:
    """Encode and decode a trace again: exit with 0 if it conforms, or 1 and where it first differs.

    It lists the messages that failed. The picture of one shows the rival that won.

    Example: pmlink replay run.jsonl --index 3 --plot odds.png
    """
    from pmlink.cli.tables import describe_failures
    from pmlink.files.trace import TraceReader
    from pmlink.studies.replay.conformance import replay as replay_trace

    if plot:
        from pmlink.plotting.canvas import check_picture
        from pmlink.studies.replay.odds import check_has_odds, course_of, draw_odds

        if index is None:
            raise UsageError("--plot draws one message, so it needs --index")
        check_picture(plot)
    console.announce_kernel()
    expected = expected_scheme("replay", scheme, own, console.say)
    with open_text(trace) as lines:
        reader = TraceReader(lines, str(trace), expected)
        if plot:
            check_has_odds(reader.terms)
        verdict, record = replay_trace(reader, index)
    if record is None:
        missing = f"{trace} has no message"
        raise FileError(missing) if index is None else UsageError(f"{missing} with --index {index}")
    text = f"conforms: {verdict.messages} messages, {verdict.errors} of them decoding errors"
    fields = vars(verdict)
    if not verdict.conforms:
        text = f"message {verdict.index} first differs at use {verdict.use}: {verdict.difference}"
        fields = fields | {"error": text}
    console.result(fields, text + describe_failures(verdict.failed))
    if plot:
        draw_odds(course_of(reader.terms, record), plot)
    if not verdict.conforms:
        raise typer.Exit(1)
