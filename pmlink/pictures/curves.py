"""Named curves on one pair of axes, as in the paper's figures."""

from dataclasses import dataclass
from pathlib import Path

from matplotlib.ticker import NullFormatter, ScalarFormatter

from pmlink.pictures.canvas import new_figure, save, style


@dataclass(frozen=True)
class Datum:
    """A point of a curve. `low` and `high` are a simulation's 95% interval for y."""

    curve: str
    x: float
    y: float
    low: float | None = None
    high: float | None = None
    message_bits: int | None = None
    messages: int | None = None
    errors: int | None = None


@dataclass(frozen=True)
class Sheet:
    title: str
    x_label: str
    y_label: str
    x_ticks: tuple[int, ...] = ()  # on a logarithmic axis
    y_scale: str = "linear"


def draw_curves(sheet: Sheet, curves: dict[str, list[Datum]], path: Path) -> None:
    figure, (axes,) = new_figure(sheet.title)
    for series, (label, curve) in enumerate(curves.items()):
        x, y = [datum.x for datum in curve], [datum.y for datum in curve]
        bars = [[d.y - (d.low or d.y) for d in curve], [(d.high or d.y) - d.y for d in curve]]
        look = style(series, markevery=0.06 if len(curve) > 20 else None)
        axes.errorbar(x, y, bars if curve[0].messages else None, label=label, **look)
    axes.set(xlabel=sheet.x_label, ylabel=sheet.y_label, yscale=sheet.y_scale)
    if sheet.x_ticks:
        axes.set_xscale("log")
        axes.set_xticks(sheet.x_ticks)
        axes.xaxis.set_major_formatter(ScalarFormatter())
        axes.xaxis.set_minor_formatter(NullFormatter())
    save(figure, path)
