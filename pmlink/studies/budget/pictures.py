"""The pictures of the two budgets: what each scheme costs, and what each width of link buys."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from pmlink.counts.tally import rate_bars
from pmlink.plotting.canvas import GREY, MEAN_LENGTH, RATE, Axes, Look, drawing, style, ticker
from pmlink.schemes import SCHEMES
from pmlink.studies.budget.by_scheme import Candidate, Comparison
from pmlink.studies.budget.by_width import WIDTHS, BudgetRow, sufficient_rate
from pmlink.studies.budget.latencies import takes_time
from pmlink.studies.budget.scheme_table import time_unit
from protocol.limits import flag
from receiver.settings import DESIGNS

_COSTS = {1: "feedback (bits a message)", 2: "round trips a message"}  # by place in `costs`
# For keeping labels apart: about a panel's height, and the width of the words beside it.
_PANEL_POINTS, _AXIS_POINTS = 390, 55
_BAND: Look = {"color": "#f0d878", "linewidth": 4, "zorder": 1}
_LABEL: Look = {"textcoords": "offset points", "ha": "center", "va": "center", "fontsize": 7}
_LEADER = {"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 3}  # from label to marker

Spot = tuple[float, float]


def draw_comparison(comparison: Comparison, title: str, path: Path) -> None:
    """Draw each setting's mean length against its feedback, and against its round trips.

    If anything takes time, a panel before those has its symbols against its latency.
    """
    rows, best, is_timed = (
        comparison.candidates,
        comparison.recommended,
        takes_time(comparison.link),
    )
    tuned = dict.fromkeys(name for row in rows for name in _tuning(row))
    title += f"\nRecommended (ringed): tx {best.tx_options}"
    title += f", rx {best.rx_options}" if best.rx_options else ""
    key = ", ".join(f"{_letter(name)} is {flag(name)}" for name in tuned)
    title += f"\nEach scheme's best settings are named: {key}" if key else ""
    with drawing(path, title, panels=2 + is_timed, height=7.6, legend_columns=4) as figure:
        if is_timed:
            _draw_latencies(figure.axes[0], comparison)
        for axes, (cost, label) in zip(figure.axes[-2:], _COSTS.items(), strict=True):
            axes.set(xlabel=label, ylabel=MEAN_LENGTH)
            _draw_lengths(axes, comparison)
            _draw_rows(axes, comparison, partial(_costs, cost))
        in_legend = set()
        for line in (line for axes in figure.axes for line in axes.lines):
            label = str(line.get_label())
            line.set_label(None if label in in_legend else label)
            in_legend.add(label)


def frontier(spots: list[Spot]) -> list[Spot]:
    """From left to right, the spots that no other matches in both coordinates and beats in one.

    >>> frontier([(1, 9), (2, 5), (3, 6), (4, 2)])
    [(1, 9), (2, 5), (4, 2)]
    """
    kept: list[Spot] = []
    for x, y in sorted(spots):
        if not kept or y < kept[-1][1]:
            kept.append((x, y))
    return kept


def _costs(cost: int, row: Candidate) -> Spot:
    return row.costs[cost], row.report.mean_uses or 0


def _draw_latencies(axes: Axes, comparison: Comparison) -> None:
    (unit, per_second), block = time_unit(comparison), comparison.no_feedback
    percent = comparison.percentile
    latency = f"latency that {percent:g}% of messages keep" if percent else "mean latency"
    axes.set(xlabel=f"{latency} ({unit})", ylabel="symbols sent a message")
    if block:
        at = per_second * (block.latency_s or 0), block.symbols
        axes.plot(*at, "X", color=GREY, markersize=10, label="a block code (approximate, not run)")
    _draw_rows(
        axes, comparison, lambda row: (per_second * (row.judged_latency_s or 0), row.symbols)
    )


def _draw_lengths(axes: Axes, comparison: Comparison) -> None:
    block = comparison.no_feedback
    for length, dashes, label in (
        (block.uses if block else None, "--", "no feedback (normal approx.)"),
        (comparison.converse, ":", "converse: no code is shorter"),
    ):
        if length:
            axes.axhline(length, color=GREY, linestyle=dashes, label=label)
            axes.update_datalim([(0, length)], updatex=False)


def _draw_rows(axes: Axes, comparison: Comparison, spot: Callable[[Candidate], Spot]) -> None:
    rows, best = comparison.candidates, comparison.recommended
    named = {spot(row) for row in rows if row is best or row.is_users}
    for series, scheme in enumerate(dict.fromkeys([*SCHEMES, *(r.report.scheme for r in rows)])):
        own = [spot(row) for row in rows if row.report.scheme == scheme]
        named.update(frontier(own))
        if own:
            look = style(series, linestyle="none", markersize=6)
            axes.plot(*np.transpose(own), label=scheme, **look)
    edge = frontier([spot(row) for row in comparison.contenders])
    label = "frontier: the fewest symbols for the cost"
    axes.plot(*np.transpose(edge), label=label, drawstyle="steps-post", **_BAND)
    axes.plot(*spot(best), "o", color="black", markersize=13, markerfacecolor="none")
    least, most = axes.dataLim.intervalx
    if most > 4 * least > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if most < 30 * least else (1,))
        )
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.margins(0.1, 0.04)
    ranked = sorted(rows, key=lambda row: (row is not best, spot(row) not in edge))
    labels = [(spot(row), _short_name(row)) for row in ranked if spot(row) in named]
    _label_spots(axes, [*map(spot, rows)], labels)


def _tuning(row: Candidate) -> dict[str, object]:
    """The row's value of each option that the comparison varies for its scheme."""
    steps = () if row.is_users else SCHEMES[row.report.scheme].budget_settings
    names = dict.fromkeys(name for step in steps for name in step)
    return {name: getattr(row.report, name) for name in names}


def _letter(option: str) -> str:
    return "B" if option == "levels" else option[0]


def _short_name(row: Candidate) -> str:
    words = " ".join(f"{_letter(name)}{value}" for name, value in _tuning(row).items())
    words = words or row.name
    return words if row.is_sound else f"{words} ({'unfair' if row.fouls else 'misses ε'})"


def _label_spots(axes: Axes, spots: list[Spot], labels: list[tuple[Spot, str]]) -> None:
    """Put each label at the nearest place beside its marker that is still free, if there is one."""
    axes.autoscale_view()
    on_panel = axes.transScale + axes.transLimits
    figure_points = 72 * axes.figure.bbox.width / axes.figure.dpi
    size = figure_points / len(axes.figure.axes) - _AXIS_POINTS, _PANEL_POINTS
    # What is in the way: a middle and half of a width. All are about 8 points high.
    taken = [(x, y, 3.5) for x, y in on_panel.transform(spots) * size]
    sides, gaps, rises = (-1, 1), (9, 18, -6), (0, -8, 8, -16, 16)
    offsets = sorted(product(sides, gaps, rises), key=lambda offset: math.hypot(*offset[1:]))
    for at, text in labels:
        x, y = on_panel.transform(at) * size
        half = 2.1 * len(text)
        for side, gap, rise in offsets:
            middle = x + side * (gap + half)
            is_clear = (abs(middle - u) > half + w or abs(y + rise - v) > 7.5 for u, v, w in taken)
            if all(is_clear) and half < middle < size[0] - half:
                taken.append((middle, y + rise, half))
                axes.annotate(
                    text, at, (middle - x, rise), arrowprops=_LEADER, parse_math=False, **_LABEL
                )
                break


def draw_budget(rows: list[BudgetRow], best: BudgetRow, tolerance: float, path: Path) -> None:
    """Draw the rate, and the feedback spent, against the width of the feedback link."""
    report = best.report
    setting = (
        f"{report.channel} {report.parameter:g}, K = {report.message_bits}, ε = {report.epsilon:g}"
    )
    with drawing(path, f"Feedback budget: {setting}", panels=2) as figure:
        gain, cost = figure.axes
        for series, design in enumerate(DESIGNS):
            own, look = [row for row in rows if row.design == design], style(series)
            widths = [row.width for row in own]
            bars = np.transpose([rate_bars(row.report) for row in own])
            label = f"{design} design (95% intervals)"
            gain.errorbar(widths, [row.rate for row in own], bars, capsize=3, label=label, **look)
            cost.plot(widths, [row.feedback_bits_per_information_bit for row in own], **look)
        label = f"{100 * tolerance:g}% below the best rate"
        gain.axhline(sufficient_rate(rows, tolerance), color=GREY, linestyle=":", label=label)
        label = "narrowest link above that"
        gain.scatter(best.width, best.rate, 220, "none", edgecolors="black", label=label)
        gain.set_ylabel(RATE)
        cost.set_ylabel("feedback (bits per information bit)")
        for axes in figure.axes:
            axes.set(xlabel="feedback link width (bits per channel use)", xticks=WIDTHS)
