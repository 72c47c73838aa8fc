"""What a picture is made of, before any of it is drawn."""

from typing import NamedTuple

from pmlink.plotting.quantities import Interval, Line


class Mark(NamedTuple):
    """One point of a curve. Its x has an interval too, if it is a result."""

    x: Interval
    y: Interval


class Curve(NamedTuple):
    """Points that differ only in x. `marks` has them for each panel, by its quantity.

    `expected` is the receiver's own estimate of its error rate, with NaN where it has none.
    """

    label: str
    marks: dict[str, list[Mark]]
    expected: Line
    is_quoted: bool = False


class Tail(NamedTuple):
    """The share of one point's messages that are longer than n, in the style of curve `series`."""

    label: str
    line: Line
    series: int


class Guide(NamedTuple):
    """A bound or a target, to compare with.

    If it belongs to one curve alone, `curve` is that one's number, and it takes that colour.
    With `is_level` it has one y, and with `is_upright` one x, and runs across the whole panel.
    """

    label: str
    line: Line
    curve: int | None
    is_level: bool = False
    is_upright: bool = False


class Panel(NamedTuple):
    """One pair of axes, with the `quantity` that it shows."""

    quantity: str
    label: str
    guides: list[Guide]


class Chart(NamedTuple):
    """All that a picture shows. If x is no number, `ticks` names its values, at x = 0, 1, …"""

    title: str
    x_label: str
    ticks: list[str]
    is_logarithmic: bool
    panels: list[Panel]
    curves: list[Curve]
    tails: list[Tail]
