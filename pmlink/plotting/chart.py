"""Turns points into the curves, bounds and words of their picture."""

import math
from collections.abc import Sequence
from pathlib import Path

from pmlink.plotting import captions
from pmlink.plotting.canvas import Figure, check_picture
from pmlink.plotting.curves import Quoted
from pmlink.plotting.guides import Placed, guides_of
from pmlink.plotting.labels import axis_label
from pmlink.plotting.overlay import Overlay
from pmlink.plotting.parts import Chart, Curve, Mark, Panel, Tail
from pmlink.plotting.picture import draw_chart
from pmlink.plotting.point_settings import Found
from pmlink.plotting.quantities import (
    ERROR_RATE,
    LENGTH_TAIL,
    RATE,
    RESULTS,
    SNRS,
    Interval,
    length_tail,
    measured,
)
from pmlink.plotting.swept import Axis, Series, Swept, rank
from pmlink.plotting.table_counts import counted_rate
from protocol.errors import UsageError

_DELIVERED = "delivered rate (correct bits per channel use)"


def draw_overlay(overlay: Overlay, path: Path, option: str, width: float | None) -> Figure:
    """Draw the picture, and save it. `option` is the user's name for `path`, for errors."""
    inputs = {*overlay.files, *overlay.quoted} - {""}
    if any(path.resolve() == Path(name).resolve() for name in inputs):
        raise UsageError(f"the picture would overwrite the results; choose another with {option}")
    check_picture(path, option)
    return draw_chart(chart_of(overlay), path, width)


def chart_of(overlay: Overlay) -> Chart:
    """Sort the points into curves, and give them their bounds and their labels."""
    swept, axis, points = overlay.swept, overlay.axis, overlay.swept.points
    heights = [name for name in overlay.panels if name != LENGTH_TAIL]
    places, ticks = _places(swept, axis)
    quoted = [_quoted(curve, heights) for curves in overlay.quoted.values() for curve in curves]
    if ticks and quoted:
        raise UsageError(
            f"a curve cannot be drawn against {axis.name}, which is not always a number"
        )
    # Where messages are guessed, cut off or mostly wrong, the plain rate counts lost bits.
    delivered = any(
        point.deadline or point.truncated or not point.rate_is_earned for point in points
    )
    series = swept.series(axis, overlay.files) if heights else []
    placed = [[(x, points[n]) for n in each.members for x in places[n]] for each in series]
    labels = [captions.curve_label(overlay, each) for each in series]
    curves = [
        _simulated(label, own, axis.name, heights, delivered)
        for label, own in zip(labels, placed, strict=True)
    ] + quoted
    guides = guides_of(placed, axis.name, overlay.panels)
    all_x = [mark.x.value for curve in curves for marks in curve.marks.values() for mark in marks]
    all_x = [x for x in all_x if math.isfinite(x)] or [0]
    is_wide = axis.name not in SNRS and not ticks and 0 < 30 * min(all_x) < max(all_x)
    return Chart(
        title=captions.title(swept, series, with_ranges=not axis.along)
        if points
        else ", ".join(overlay.quoted),
        x_label=captions.x_label(axis, points),
        ticks=ticks,
        is_logarithmic=is_wide,
        panels=[
            Panel(y, _DELIVERED if delivered and y == RATE else axis_label(y), guides[y])
            for y in overlay.panels
        ],
        curves=curves,
        tails=_tails(overlay, series, len(curves)) if LENGTH_TAIL in overlay.panels else [],
    )


def _places(swept: Swept, axis: Axis) -> tuple[list[list[float]], list[str]]:
    """Where each point stands, and the names of the ticks if the values are not all numbers.

    If x is a setting of a user's scheme, a point of another scheme stands at both ends, as a level.
    """
    numbers = {n: value for n, value in enumerate(axis.values) if isinstance(value, int | float)}
    others = [n for n in range(len(axis.values)) if n not in numbers]
    is_own = axis.name in swept.of_the_scheme
    if not others or (numbers and is_own and all(swept.lacks(n, axis.name) for n in others)):
        ends = sorted({end(numbers.values()) for end in (min, max) if numbers})
        return [[numbers[n]] if n in numbers else ends for n in range(len(axis.values))], []
    values = sorted(set(axis.values), key=lambda value: rank(axis.name, value))
    return [[values.index(value)] for value in axis.values], [*map(captions.written, values)]


def _simulated(label: str, placed: Placed, x: str, heights: list[str], delivered: bool) -> Curve:
    def mark(at: float, point: Found, y: str) -> Mark:
        return Mark(
            measured(point, x) if x in RESULTS else Interval.bare(at),
            _delivered_rate(point) if delivered and y == RATE else measured(point, y),
        )

    marks = {y: [mark(at, point, y) for at, point in placed] for y in heights}
    return Curve(label, marks, [(at, _expected(point)) for at, point in placed])


def _delivered_rate(point: Found) -> Interval:
    """The rate of the messages that arrive right. With --rare it is that of the plain ones."""
    plain = point.plain_messages
    lost = counted_rate(point.errors, plain) if plain else measured(point, ERROR_RATE)
    rate = measured(point, RATE)
    return Interval(
        rate.value * (1 - lost.value), rate.low * (1 - lost.high), rate.high * (1 - lost.low)
    )


def _expected(point: Found) -> float:
    """A weighted error rate is the better estimate, and stands alone."""
    is_withheld = "posterior_error" in point.not_applicable or point.rare
    return math.nan if is_withheld else point.posterior_error or math.nan


def _quoted(curve: Quoted, heights: list[str]) -> Curve:
    marks = {}
    for name in heights:
        bars = curve.bars if name == ERROR_RATE else {}
        line = curve.lines.get(name, [])
        marks[name] = [Mark(Interval.bare(x), bars.get(x) or Interval.bare(y)) for x, y in line]
    return Curve(curve.label, marks, [], is_quoted=True)


def _tails(overlay: Overlay, series: Sequence[Series], curves: int) -> list[Tail]:
    """One for each point. If each curve is one point, they share their styles and their labels."""
    swept = overlay.swept
    if not all(point.lengths for point in swept.points):
        raise UsageError("length-tail needs the column lengths, with a value in each row")
    lines = [length_tail(point.lengths) for point in swept.points]
    if len(series) == len(lines):
        return [Tail("", lines[each.members[0]], number) for number, each in enumerate(series)]
    order = [n for each in swept.series(swept.axes()[0], overlay.files) for n in each.members]
    return [
        Tail(captions.curve_label(overlay, Series([n], "", swept.varying)), lines[n], number)
        for number, n in enumerate(order, curves)
    ]
