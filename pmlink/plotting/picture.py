"""Draws a chart: a panel for each quantity, with its bounds and other people's curves."""

import math
from pathlib import Path

from pmlink.plotting.canvas import Axes, Figure, Look, drawing, style, ticker
from pmlink.plotting.error_panel import caption, draw_errors, draw_limits, within_reach
from pmlink.plotting.parts import Chart, Curve, Panel, Tail
from pmlink.plotting.quantities import ERROR_RATE, LENGTH_TAIL
from pmlink.plotting.strokes import UNJOINED, draw_guide, draw_line, draw_marks

_TICK_LETTERS_PER_INCH = 9


def draw_chart(chart: Chart, path: Path, width: float | None) -> Figure:
    """Draw a chart, and save it. With a `width` in inches, it is for print."""
    entries = [(curve.label, _look(chart, n, curve)) for n, curve in enumerate(chart.curves)]
    entries += [(tail.label, _tail_look(tail)) for tail in chart.tails if tail.label]
    panels = len(chart.panels)
    columns = min(panels, 2) + (max(len(label) for label, _ in entries) < 36)
    height = 5.2 + 0.22 * math.ceil(len(entries) / columns)
    with drawing(
        path, chart.title, panels=panels, height=height, legend_columns=columns, width=width
    ) as figure:
        key: dict[str, Look] = {}
        for axes, panel in zip(figure.axes, chart.panels, strict=True):
            axes.set_ylabel(panel.label)
            if panel.quantity == LENGTH_TAIL:
                _draw_tails(axes, chart.tails)
            else:
                key |= _draw_panel(axes, panel, chart)
                _label_x(axes, chart)
        for label, look in (*entries, *key.items()):
            # matplotlib leaves a label that begins with _ out of the legend.
            figure.axes[0].plot(
                [], [], label=f"\u200a{label}" if label[0] == "_" else label, **look
            )
    return figure


def _look(chart: Chart, series: int, curve: Curve) -> Look:
    if curve.is_quoted:
        return style(series, markerfacecolor=None)
    is_one_point = all(len(marks) == 1 for marks in curve.marks.values())
    return style(series) | (UNJOINED if chart.ticks or is_one_point else {})


def _tail_look(tail: Tail) -> Look:
    """A tail that has no label of its own is known by its curve's marker."""
    marker = {"marker": "none"} if tail.label else {"markevery": 0.2}
    return style(tail.series, drawstyle="steps-post", **marker)


def _draw_panel(axes: Axes, panel: Panel, chart: Chart) -> dict[str, Look]:
    """Draw the curves and the guides, and return the legend's entries for all but the curves."""
    key: dict[str, Look] = {}
    guides = panel.guides
    if panel.quantity == ERROR_RATE:
        axes.set_yscale("log")
        axes.set_title(caption(chart.curves), fontsize=9)
        guides = within_reach(guides, chart.curves)
        key |= draw_limits(axes, chart.curves)
    for series, curve in enumerate(chart.curves):
        look = _look(chart, series, curve)
        if panel.quantity == ERROR_RATE:
            key |= draw_errors(axes, curve, look)
        else:
            draw_marks(axes, curve.marks[panel.quantity], look)
    for guide in guides:
        key.setdefault(guide.label, draw_guide(axes, guide, is_joined=not chart.ticks))
    return key


def _draw_tails(axes: Axes, tails: list[Tail]) -> None:
    axes.set(yscale="log", xlabel="length n (channel uses)")
    for tail in tails:
        draw_line(axes, tail.line, _tail_look(tail))
    least = min(share for tail in tails for _, share in [(0, 0.2), *tail.line] if share)
    axes.set_ylim(least / 2, 1.5)
    _mark_whole_numbers(axes)


def _label_x(axes: Axes, chart: Chart) -> None:
    axes.set_xlabel(chart.x_label, parse_math=False)
    places = [x.value for curve in chart.curves for own in curve.marks.values() for x, _ in own]
    if chart.ticks:
        room = _TICK_LETTERS_PER_INCH * axes.bbox.width / axes.figure.dpi / len(chart.ticks)
        slant: Look = {"rotation": 30, "ha": "right"} if max(map(len, chart.ticks)) > room else {}
        axes.set_xticks(range(len(chart.ticks)), chart.ticks, parse_math=False, **slant)
        axes.set_xlim(-0.5, len(chart.ticks) - 0.5)
    elif chart.is_logarithmic:
        axes.set_xscale("log")
    elif all(isinstance(x, int) for x in places):
        _mark_whole_numbers(axes)
    axes.autoscale_view()


def _mark_whole_numbers(axes: Axes) -> None:
    whole = ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    axes.xaxis.set_major_locator(whole)
