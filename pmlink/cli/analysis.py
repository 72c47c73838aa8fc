"""The commands that compute or read: bounds, quantizer and plot."""

from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any

from channel.models.choice import ChannelChoice
from pmlink.cli.console import Console
from pmlink.cli.sweeps import Sweep
from pmlink.plotting.settings import PlotSettings
from pmlink.settings import DEFAULT_EPSILON, CodeSettings
from receiver.settings import QuantizerSettings

# ruff: noqa: B006  # a sweep's default is a list of one value, and is only read


def bounds(
    console: Console,
    choices: list[ChannelChoice],
    message_bits: list[int] = [CodeSettings.message_bits],
    epsilon: list[Fraction] = [DEFAULT_EPSILON],
    source_bias: list[float | None] = [None],
    mean_uses: list[float | None] = [None],
    levels: list[int | None] = [None],
    design: str | None = None,
) -> None:
    """Theorem 1 and the bounds around it. With --levels, for the quantized channel.

    Numbers may be lists (3,7,31) or ranges (20:120:20).

    Example: pmlink bounds --awgn 1.0 --message-bits 64 --levels 31 --mean-uses 200
    """
    from pmlink.cli.tables import bounds_columns, bounds_notes, describe_bounds
    from pmlink.counts.point import channel_facts
    from pmlink.theory.summary import Bounds, ChannelBounds

    theory_of = lru_cache(maxsize=1)(ChannelBounds)

    def at(choice: ChannelChoice, settings: QuantizerSettings, *point: Any) -> tuple[Any, Bounds]:
        model = choice.model()
        return channel_facts(model), theory_of(model, settings).at(*point)

    sweep = Sweep(
        choices,
        [QuantizerSettings(count, design) for count in levels],
        message_bits=message_bits,
        epsilon=[float(target) for target in epsilon],
        source_bias=source_bias,
        mean_uses=mean_uses,
    )
    with console.results(sweep, bounds_columns(mean_uses != [None]), bounds_notes) as show:
        for facts, found in sweep.each(at):
            show(found, vars(facts) | vars(found), describe_bounds(facts, found))


def quantizer(
    console: Console,
    choices: list[ChannelChoice],
    levels: list[int | None] = [None],
    design: str | None = None,
    feedback_bits: list[int | None] = [None],
) -> None:
    """Design the exact-lattice quantizer, and show its cells and its capacity loss.

    Numbers may be lists (3,7,31) or ranges (3:31:2).

    Example: pmlink quantizer --awgn 1.0 --levels 7
    """
    from pmlink.cli.tables import QUANTIZER_COLUMNS, describe_quantizer, fit_notes
    from pmlink.reporting.reports import QuantizerReport, quantizer_report
    from protocol.negotiation import check_feedback_fits
    from receiver.quantizer.choice import choose_quantizer

    def at(
        choice: ChannelChoice, settings: QuantizerSettings, width: int | None
    ) -> QuantizerReport:
        model = choice.model()
        designed = choose_quantizer(model, settings, width)
        check_feedback_fits(designed.lattice, width)
        return quantizer_report(model, designed)

    designs = [QuantizerSettings(count, design) for count in levels]
    sweep = Sweep(choices, designs, feedback_bits=feedback_bits)
    with console.results(sweep, QUANTIZER_COLUMNS, fit_notes) as show:
        for report in sweep.each(at):
            show(report, vars(report), describe_quantizer(report))
            for note in fit_notes(report) if console.as_json else ():
                console.say(note)


def plot(
    results: list[Path], /, console: Console, settings: PlotSettings, plot: Path | None = None
) -> None:
    """Draw the rate and the errors, or what --y names, from results files, with their bounds.

    A file may also be someone else's curves: a table with a header such as ebn0_db,error_rate.

    The picture goes to --plot, or beside the first file as a PNG. With --json alone, none is drawn.

    Example: pmlink plot results.csv theirs.csv --x snr-db --y errors --width 3.5 --plot errors.pdf
    """
    from pmlink.cli.plotted import describe_plotted, plotted_objects
    from pmlink.plotting.overlay import gather

    overlay = gather(results, settings, console.say)
    if plot or not console.as_json:
        from pmlink.plotting.chart import draw_overlay

        picture = plot or Path([*overlay.files, *overlay.quoted][0]).with_suffix(".png")
        draw_overlay(overlay, picture, "--plot", settings.width)
        console.say(f"wrote {picture}")
    console.table(plotted_objects(overlay), describe_plotted(overlay))
