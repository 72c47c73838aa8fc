"""The panel of errors, where each kind of mark says how far it can be trusted."""

import math
from collections import defaultdict
from collections.abc import Sequence

from pmlink.plotting.canvas import Axes, Look, markers, style
from pmlink.plotting.parts import Curve, Guide
from pmlink.plotting.quantities import ERROR_RATE
from pmlink.plotting.strokes import UNJOINED, draw_line, draw_marks

_UPPER_LIMIT: Look = UNJOINED | {"marker": markers.CARETDOWN, "color": "black", "alpha": 0.4}
_UNSURE: Look = UNJOINED | {"marker": "x", "markersize": 4.5, "alpha": 0.5}
_FARTHEST_TARGET = 1e-3  # times the lowest error rate shown


def draw_errors(axes: Axes, curve: Curve, look: Look) -> dict[str, Look]:
    """Draw one curve, and return the legend's entry for any points that have no interval.

    Its line is the receiver's estimate if there is one, and otherwise joins the markers.
    """
    marks = curve.marks[ERROR_RATE]
    if _has_estimate(curve):
        is_joined = look["linestyle"] != "none"
        estimate: Look = {"marker": "none"} if is_joined else {"marker": "_", "markersize": 16}
        draw_line(axes, curve.expected, look | estimate)
        look = look | UNJOINED
    draw_marks(axes, [mark for mark in marks if mark.y.value and mark.y.has_ends], look)
    unsure = [(x.value, y.value) for x, y in marks if y.value and not y.has_ends]
    draw_line(axes, unsure, _UNSURE | {"color": look["color"]})
    return {"unsure: no interval": _UNSURE | {"color": "black"}} if unsure else {}


def draw_limits(axes: Axes, curves: Sequence[Curve]) -> dict[str, Look]:
    """The points without errors, and their entry. A limit that curves share has no colour."""
    owners = defaultdict(list)
    for series, curve in enumerate(curves):
        for x, y in curve.marks[ERROR_RATE]:
            if not y.value and y.high > 0:
                owners[x.value, y.high].append(series)
    for spot, (first, *others) in owners.items():
        draw_line(axes, [spot], _UPPER_LIMIT | ({} if others else {"color": style(first)["color"]}))
    return {"no errors seen: 95% upper limit": _UPPER_LIMIT} if owners else {}


def caption(curves: Sequence[Curve]) -> str:
    """What the markers, the bars and the lines are."""
    estimated = [_has_estimate(curve) for curve in curves if not curve.is_quoted]
    if any(estimated):
        doubt = "" if all(estimated) else ", if it says"
        return (
            f"markers: errors found, with 95% bars\nlines: errors that the receiver expects{doubt}"
        )
    has_bars = any(y.low < y.high for curve in curves for _, y in curve.marks[ERROR_RATE])
    return "bars: 95% intervals" if has_bars else ""


def within_reach(guides: Sequence[Guide], curves: Sequence[Curve]) -> list[Guide]:
    """The guides, less any target so far below the curves that it would squeeze them together."""
    heights = [y.value or y.high for curve in curves for _, y in curve.marks[ERROR_RATE]]
    heights += [y for curve in curves for _, y in curve.expected]
    floor = _FARTHEST_TARGET * min((y for y in heights if y > 0), default=0)
    kept = []
    for guide in guides:
        line = [(x, y if y >= floor or guide.is_upright else math.nan) for x, y in guide.line]
        if any(math.isfinite(y) for _, y in line):
            kept.append(guide._replace(line=line))
    return kept


def _has_estimate(curve: Curve) -> bool:
    return any(math.isfinite(y) for _, y in curve.expected)
