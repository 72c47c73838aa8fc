"""What each scheme pays in feedback bits and in round trips for its channel uses."""

from itertools import groupby
from pathlib import Path

from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from pmlink.pictures.canvas import MEAN_LENGTH, new_figure, save, style
from pmlink.reporting.comparison import Comparison

_COSTS = {1: "feedback (bits a message)", 2: "round trips a message"}


def draw_comparison(comparison: Comparison, title: str, path: Path) -> None:
    figure, panels = new_figure(title, panels=2)
    best = comparison.recommended
    for axes, (cost, label) in zip(panels, _COSTS.items(), strict=True):
        by_scheme = groupby(comparison.candidates, lambda row: row.report.scheme)
        for series, (scheme, rows) in enumerate(by_scheme):
            x, y = zip(*((row.costs[cost], row.costs[0]) for row in rows), strict=True)
            axes.plot(x, y, label=scheme, **style(series, linestyle="none", markersize=6))
        axes.scatter(
            best.costs[cost], best.costs[0], 240, "none", edgecolors="black", label="recommended"
        )
        if comparison.no_feedback:
            axes.axhline(
                comparison.no_feedback,
                color="0.3",
                linestyle="--",
                label="no feedback (normal approx.)",
            )
        axes.axhline(
            comparison.converse, color="0.3", linestyle=":", label="converse: no code is shorter"
        )
        low, high = min(axes.get_ylim()[0], comparison.converse), axes.get_ylim()[1]
        axes.set_ylim(low - 0.03 * (high - low), high + 0.03 * (high - low))
        axes.set(xlabel=label, ylabel=MEAN_LENGTH)
        if all(row.costs[cost] for row in comparison.candidates):
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter(ScalarFormatter())
            axes.xaxis.set_minor_formatter(NullFormatter())
    for artist in [*panels[1].lines, *panels[1].collections]:
        artist.set_label(None)
    save(figure, path, legend_columns=4)
