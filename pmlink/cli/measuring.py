"""The commands that run the code: link, simulate and figures."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from channel.models.choice import ChannelChoice
from pmlink.cli.console import Console
from pmlink.cli.own_schemes import one_code, swept_codes
from pmlink.cli.running import exit_after
from pmlink.cli.sweeps import Sweep
from pmlink.files.delivery import STANDARD_STREAM
from pmlink.runs.emulation.streams.settings import LINES, StreamInput, StreamOutput
from pmlink.schemes.particular_options import fitted_to_schemes
from pmlink.settings import (
    CodeSettings,
    Effort,
    MediumSettings,
    OwnSettings,
    RecordSettings,
    Traffic,
)
from protocol import limits
from protocol.errors import Interrupted, Terminated
from protocol.link import ReturnLink, TimedLink
from receiver.settings import QuantizerSettings

if TYPE_CHECKING:
    from pmlink.reporting.reports import Report

CHECK_FAILED = 3


def link(
    console: Console,
    choice: ChannelChoice,
    code: CodeSettings,
    own: OwnSettings,
    design: QuantizerSettings,
    feedback: TimedLink,
    traffic: Traffic,
    medium: MediumSettings,
    recording: RecordSettings,
    source: StreamInput,
    destination: StreamOutput,
    epsilon: Fraction | None = None,
    file: Path | None = None,
    output: Path | None = None,
    timeout: float = limits.DEFAULT_TIMEOUT,
    check: bool = False,
    trace: Path | None = None,
) -> None:
    """Run tx, channel and rx as three processes on a free port, and print one report.

    Example: pmlink link --awgn 1.0 --message-bits 64
    """
    from pmlink.runs.emulation.link import LinkTest, run_link

    test = LinkTest(
        choice.model(),
        one_code(source.with_epsilon(code, epsilon), own, console.say),
        traffic,
        design,
        feedback,
        timeout,
        trace,
        file,
        output,
        recording,
        medium,
        source,
        destination,
    )
    console.announce_kernel()
    console.stdout_has_data = output == STANDARD_STREAM or destination.stream_out == LINES
    signal = None
    try:
        report = run_link(test, console)
    except (Interrupted, Terminated) as error:
        signal, report = error, error.report
        if not (report and report.records is not None and report.wire_bytes is not None):
            raise  # it was not a stream that ended in order, with the channel's summary
    passed = _show(report, console, console.result, check)
    exit_after(signal)
    if not passed:
        raise typer.Exit(CHECK_FAILED)


def simulate(
    console: Console,
    choices: list[ChannelChoice],
    codes: list[CodeSettings],
    own: OwnSettings,
    designs: list[QuantizerSettings],
    efforts: list[Effort],
    links: list[ReturnLink],
    workers: int | None = None,
    scheduler: str | None = None,
    check: bool = False,
    out: Path | None = None,
    trace: Path | None = None,
) -> None:
    """Monte Carlo without sockets. Values may be lists (3,7,31) or ranges (20:120:20).

    A point ends at --messages, --max-errors or --max-time, whichever comes first.

    Example: pmlink simulate --awgn 1.0 --message-bits 20:120:20 --out results.csv
    """
    from pmlink.cli.tables import simulation_columns, simulation_notes
    from pmlink.runs.simulation.experiment import plan_experiment
    from pmlink.runs.simulation.sweep import run_sweep

    console.announce_kernel()
    codes = swept_codes(codes, own, console.say)
    sweep, experiments = Sweep(choices, codes, designs, efforts, links, fit=fitted_to_schemes), []
    with console.progress("designing", len(sweep)) as advance:
        for experiment in sweep.each(lambda choice, *rest: plan_experiment(choice.model(), *rest)):
            experiments.append(experiment)
            advance(1)
    reports = run_sweep(
        experiments, console, workers=workers, scheduler=scheduler, out=out, trace=trace
    )
    passed, seeds = [], set()
    has_costs = links != [ReturnLink()] or not all(
        e.run_plan.scheme.has_theorem for e in experiments
    )
    columns = simulation_columns(check, with_feedback=has_costs)
    try:
        with console.results(sweep, columns, simulation_notes) as show:
            for report in reports:
                passed.append(_show(report, console, partial(show, report), check))
                seeds.add(report.seed)
    finally:  # a table has no room for a seed that was drawn
        if seeds and len(sweep) > 1 and efforts[0].seed is None and not console.as_json:
            console.result({}, "\nseed " + ", ".join(map(str, sorted(seeds))))
    if not all(passed):
        raise typer.Exit(CHECK_FAILED)


def _show(
    report: "Report",
    console: Console,
    result: Callable[[dict[str, Any], str], None],
    checking: bool,
) -> bool:
    """Print a result. False if it was to be checked, and failed."""
    from pmlink.reporting.caveats import caveats, check
    from pmlink.reporting.text import describe

    verdict = check(report) if checking else None
    result(vars(report) | (vars(verdict) if verdict else {}), describe(report, verdict))
    for note in caveats(report) if console.as_json else ():
        console.say(note)
    return verdict is None or verdict.check_passed


def figures(
    console: Console,
    out: Path = Path("figures"),
    quick: bool = False,
    messages: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    format: str = "png",
    width: float | None = None,
) -> None:
    """Draw the paper's four figures, and the schemes on a wrong channel, into the folder --out.

    Each has its CSV. It simulates up to 50,000 messages a point, and resumes a broken run.

    Example: pmlink figures --out figures --quick
    """
    from pmlink.studies.figures.data import FULL, QUICK, FigureSimulator
    from pmlink.studies.figures.make import make_figures

    console.announce_kernel()
    extent = QUICK if quick else FULL
    effort = Effort(messages or extent.messages, seed=seed)
    simulator = FigureSimulator(
        extent, effort, console, out / "simulations.csv", workers, scheduler
    )
    for picture, table in make_figures(simulator, out, format, width):
        console.result({"figure": str(picture), "csv": str(table)}, f"wrote {picture} and {table}")
