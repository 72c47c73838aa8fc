"""How marks with their bars, and guides, are put on a panel."""

import math
from collections.abc import Iterable, Sequence

from pmlink.plotting.canvas import GREY, Axes, Look, style
from pmlink.plotting.guides import REAL_CAPACITY, TARGET
from pmlink.plotting.parts import Guide, Mark
from pmlink.plotting.quantities import Interval, Line

UNJOINED: Look = {"linestyle": "none"}
_GUIDE_DASHES = {
    "converse": (0, (1, 2.5)),
    "Theorem 1": (0, (5, 2, 1, 2)),
    "repeating each bit": (0, (5, 2, 1, 2)),
    TARGET: (0, (7, 3)),
    REAL_CAPACITY: (0, (12, 2)),
}
_GUIDE_MARKERS = {"converse": "1", "Theorem 1": "2", "repeating each bit": "2", REAL_CAPACITY: "+"}


def draw_line(axes: Axes, line: Line, look: Look) -> None:
    axes.plot([x for x, _ in line], [y for _, y in line], **look)


def draw_marks(axes: Axes, marks: Sequence[Mark], look: Look) -> None:
    """The marks, with a bar for each interval."""
    x, y = [mark.x for mark in marks], [mark.y for mark in marks]
    values = [each.value for each in x], [each.value for each in y]
    axes.errorbar(*values, yerr=_reaches(y), xerr=_reaches(x), elinewidth=0.7, **look)


def _reaches(intervals: Iterable[Interval]) -> list[tuple[float, ...]] | None:
    """How far the bars reach below their values, and above. None if there are no bars."""
    reaches = [
        (max(0, each.value - each.low), max(0, each.high - each.value)) for each in intervals
    ]
    return [*zip(*reaches, strict=True)] if any(map(any, reaches)) else None


def draw_guide(axes: Axes, guide: Guide, *, is_joined: bool) -> Look:
    """Returns its look in the legend."""
    name = guide.label if guide.label in _GUIDE_DASHES else guide.label.partition(",")[0]
    look: Look = {
        "color": GREY if guide.curve is None else style(guide.curve)["color"],
        "linestyle": _GUIDE_DASHES.get(name, "-"),
        "linewidth": 2.4 if name == "converse" else 1,  # it may lie on capacity
        "zorder": 1.8,
    }
    x, y = guide.line[0]
    if guide.is_level:
        axes.axhline(y, **look)
        axes.update_datalim([(x, y)], updatex=False)
    elif guide.is_upright:
        axes.axvline(x, **look)
        axes.update_datalim([(x, y)], updatey=False)
    else:
        if not is_joined or len({spot for spot in guide.line if math.isfinite(spot[1])}) == 1:
            look |= UNJOINED | {"marker": _GUIDE_MARKERS.get(name, "_"), "ms": 11}
        draw_line(axes, guide.line, look)
    return look | {"color": GREY}
