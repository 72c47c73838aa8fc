"""A sweep in two panels, rate and errors, with its bounds and other people's curves."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pmlink.plotting.canvas import GREY, Axes, Figure, Look, drawing, markers, style, ticker
from pmlink.plotting.curves import Line, Quoted

_GUIDE_DASHES = {
    "converse": (0, (1, 2.5)),
    "Theorem 1": (0, (5, 2, 1, 2)),
    "repeating each bit": (0, (5, 2, 1, 2)),
    "target ε": (0, (7, 3)),
}
_GUIDE_MARKERS = {"converse": "1", "Theorem 1": "2", "repeating each bit": "2"}
_UPPER_LIMIT: Look = {"marker": markers.CARETDOWN, "color": "0.65", "linestyle": "none"}


class Interval(NamedTuple):
    """An estimate, and the ends of its 95% interval."""

    value: float
    low: float
    high: float


class Mark(NamedTuple):
    """One simulated point. `posterior_error` is the receiver's own estimate of its error rate."""

    x: float
    rate: Interval
    errors: Interval
    posterior_error: float


class Curve(NamedTuple):
    """Simulated points that differ only in x."""

    label: str
    marks: list[Mark]


class Guide(NamedTuple):
    """A bound or a target, to compare with.

    If it belongs to one curve alone, `curve` is that one's number, and it takes that colour.
    With `is_level` it has one height, and runs across the whole panel.
    """

    label: str
    line: Line
    curve: int | None
    is_level: bool = False


class Chart(NamedTuple):
    """All that a picture shows. If x is no number, `ticks` names its values, at x = 0, 1, …"""

    title: str
    x_label: str
    rate_label: str
    ticks: list[str]
    is_logarithmic: bool
    curves: list[Curve]
    rate_guides: list[Guide]
    error_guides: list[Guide]
    quoted: list[Quoted]


def draw_results(chart: Chart, path: Path) -> Figure:
    """Draw a chart, and save it. A panel that would be empty is left out."""
    has_rates = bool(chart.curves) or any(quoted.rates for quoted in chart.quoted)
    has_errors = bool(chart.curves) or any(quoted.errors for quoted in chart.quoted)
    labels = [curve.label for curve in chart.curves] + [quoted.label for quoted in chart.quoted]
    panels = has_rates + has_errors
    columns = panels + (max(map(len, labels)) < 36)
    height = 5.2 + 0.22 * math.ceil(len(labels) / columns)
    with drawing(path, chart.title, panels=panels, height=height, legend_columns=columns) as figure:
        rates, errors = figure.axes[0], figure.axes[-1]
        if has_rates:
            rates.set_ylabel(chart.rate_label)
        if has_errors:
            errors.set(yscale="log", ylabel="error rate (per message)")
        for label, look in _draw_lines(chart, rates, errors):
            # matplotlib leaves a label that begins with _ out of the legend.
            rates.plot([], [], label=f"\u200a{label}" if label[0] == "_" else label, **look)
        for axes in figure.axes:
            _label_x(axes, chart)
    return figure


def _draw_lines(chart: Chart, rates: Axes, errors: Axes) -> list[tuple[str, Look]]:
    """Draw all curves and guides in the two panels, and return the entries of the legend."""
    entries = []
    key: dict[str, Look] = {}
    for series, curve in enumerate(chart.curves):
        look = style(series) | ({"linestyle": "none"} if chart.ticks or not curve.marks[1:] else {})
        _draw_intervals(rates, [(mark.x, mark.rate) for mark in curve.marks], look)
        key |= _draw_errors(errors, curve, look)
        entries.append((curve.label, look))
    for series, quoted in enumerate(chart.quoted, len(chart.curves)):
        look = style(series, markerfacecolor=None)
        rates.plot(*_columns(quoted.rates), **look)
        errors.plot(*_columns([(x, y) for x, y in quoted.errors if y]), **look)
        entries.append((quoted.label, look))
    for axes, guides in ((rates, chart.rate_guides), (errors, chart.error_guides)):
        for guide in guides:
            look = _draw_guide(axes, guide, is_joined=not chart.ticks)
            key.setdefault(guide.label, look | {"color": GREY})
    return [*entries, *key.items()]


def _columns(line: Line) -> tuple[list[float], list[float]]:
    return [x for x, _ in line], [y for _, y in line]


def _draw_intervals(axes: Axes, points: Sequence[tuple[float, Interval]], look: Look) -> None:
    below = [max(y.value - y.low, 0) for _, y in points]
    above = [max(y.high - y.value, 0) for _, y in points]
    x, values = _columns([(x, y.value) for x, y in points])
    axes.errorbar(x, values, [below, above], elinewidth=0.7, **look)


def _draw_errors(axes: Axes, curve: Curve, look: Look) -> dict[str, Look]:
    """A marker is a count, and the line an estimate. Returns the legend's entries that say so."""
    is_joined = look["linestyle"] != "none"
    estimate: Look = {"marker": "none"} if is_joined else {"marker": "_", "markersize": 16}
    axes.plot(*_columns([(m.x, m.posterior_error) for m in curve.marks]), **look | estimate)
    axes.set_title(
        "markers: errors counted, with 95% bars\ntheir lines: errors that the receiver expects",
        fontsize=9,
    )
    counted = [(mark.x, mark.errors) for mark in curve.marks if mark.errors.value]
    _draw_intervals(axes, counted, look | {"linestyle": "none"})
    limits = [(mark.x, mark.errors.high) for mark in curve.marks if not mark.errors.value]
    axes.plot(*_columns(limits), zorder=1.9, **_UPPER_LIMIT)
    return {"no errors seen: 95% upper limit": _UPPER_LIMIT} if limits else {}


def _draw_guide(axes: Axes, guide: Guide, *, is_joined: bool) -> Look:
    look: Look = {
        "color": GREY if guide.curve is None else style(guide.curve)["color"],
        "linestyle": _GUIDE_DASHES.get(guide.label, "-"),
        "linewidth": 2.4 if guide.label == "converse" else 1,  # it may lie on capacity
        "zorder": 1.8,
    }
    x, y = _columns(guide.line)
    if guide.is_level:
        axes.axhline(y[0], **look)
        axes.update_datalim([(x[0], y[0])], updatex=False)
        return look
    if not is_joined or sum(map(math.isfinite, y)) == 1:
        look |= {"linestyle": "none", "marker": _GUIDE_MARKERS.get(guide.label, "_"), "ms": 11}
    axes.plot(x, y, **look)
    return look


def _label_x(axes: Axes, chart: Chart) -> None:
    axes.set_xlabel(chart.x_label, parse_math=False)
    if chart.ticks:
        axes.set_xticks(range(len(chart.ticks)), chart.ticks, parse_math=False)
        axes.set_xlim(-0.5, len(chart.ticks) - 0.5)
    elif chart.is_logarithmic:
        axes.set_xscale("log")
    elif chart.curves and all(isinstance(m.x, int) for curve in chart.curves for m in curve.marks):
        whole = ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        axes.xaxis.set_major_locator(whole)
    axes.autoscale_view()
