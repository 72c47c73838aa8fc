"""The command budget."""

from dataclasses import replace
from pathlib import Path

from channel.models.choice import ChannelChoice
from pmlink.cli.console import Console
from pmlink.cli.own_schemes import schemes_of
from pmlink.settings import (
    DEFAULT_MESSAGES,
    CodeSettings,
    Effort,
    OwnSettings,
    Traffic,
)
from pmlink.studies.budget.settings import BudgetSettings
from protocol import limits
from protocol.declarations import changed
from protocol.errors import PmlinkError, UsageError
from protocol.link import TimedLink
from receiver.settings import QuantizerSettings

_TOLERANCE = 0.02
_NOTHING_IS_TIMED = (
    "--lanes and --timeout have no effect with --scheme: it simulates, and works out the latency "
    "of one message that has the link to itself"
)


def budget(
    console: Console,
    choice: ChannelChoice,
    code: CodeSettings,
    own: OwnSettings,
    link: TimedLink,
    traffic: Traffic,
    choosing: BudgetSettings,
    scheme: list[str | None] = [None],  # noqa: B006
    timeout: float = limits.DEFAULT_TIMEOUT,
    workers: int | None = None,
    plot: Path | None = None,
) -> None:
    """Measure what feedback buys: with --scheme, which scheme suits your link; without it, what 1
    to 6 feedback bits a channel use give the paper's code.

    Example: pmlink budget --awgn 1.0 --scheme all --symbol-rate 100k --feedback-delay 10ms
    """
    from pmlink.runs.emulation.link import LinkTest
    from pmlink.studies.budget import by_scheme, by_width, commands, scheme_table, width_table

    tolerance = choosing.tolerance
    if plot:
        from pmlink.plotting.canvas import check_picture
        from pmlink.studies.budget import pictures

        check_picture(plot)
    console.announce_kernel()
    names = [name for name in dict.fromkeys(scheme) if name]
    if names:
        if tolerance is not None:
            raise UsageError("--tolerance is for the budget of widths; leave out --scheme")
        if traffic.lanes != Traffic.lanes or timeout != limits.DEFAULT_TIMEOUT:
            console.say(_NOTHING_IS_TIMED)
        effort = Effort(traffic.messages or DEFAULT_MESSAGES, seed=traffic.seed)
        named = schemes_of(names, own, console.say, swept=True).values()
        schemes = [each for settings in named for each in settings]
        found = by_scheme.compare(
            choice.model(), schemes, code, link, effort, console, workers, choosing.percentile
        )
        bench = commands.Bench(choice, link, traffic.messages)
        text = scheme_table.describe_comparison(found, bench)
        console.table(scheme_table.comparison_objects(found, bench), text)
        for warning in scheme_table.warnings_of(found) if console.as_json else ():
            console.say(f"warning: {warning}")
        if plot:
            pictures.draw_comparison(found, width_table.title_of(found.recommended.report), plot)
        return
    for name in [*changed(link), *changed(own), *changed(replace(choosing, tolerance=None))]:
        raise UsageError(f"{limits.flag(name)} is for comparing schemes; add --scheme all")
    test = LinkTest(choice.model(), code, traffic, QuantizerSettings(), timeout=timeout)
    tolerance = _TOLERANCE if tolerance is None else tolerance
    rows: list[by_width.BudgetRow] = []
    best = None
    try:
        for row in by_width.measure(test, console, workers):
            rows.append(row)
        best = by_width.narrowest(rows, tolerance)
    except PmlinkError as error:
        error.report = None  # it is of one row alone
        raise
    finally:  # the rows that were finished are never lost
        if rows:
            text = width_table.describe_widths(rows, best, tolerance)
            console.table(width_table.width_objects(rows, best, tolerance), text)
    if plot:
        pictures.draw_budget(rows, best, tolerance, plot)
