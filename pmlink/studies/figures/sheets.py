"""The figures: their titles, legends and styles, and how they are drawn."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pmlink.plotting.canvas import (
    GREY,
    LEVELS,
    MEAN_LENGTH,
    RATE,
    Axes,
    Look,
    drawing,
    style,
    ticker,
)
from pmlink.studies.figures import data
from pmlink.studies.figures.data import Datum

_GAUSSIAN = "Gaussian noise of variance σ² = 1"
_TARGET = f"error probability ε = {data.EPSILON:g}"
_PSI0_FORM = f"{data.WITH_PSI0} in place of χ"
_LINE: Look = {"color": GREY, "linewidth": 1, "zorder": 1}
# Where two curves lie on each other, one is a broad band and the other a thread within it.
_BAND: Look = {"linestyle": "-", "linewidth": 6, "alpha": 0.3, "marker": "none"}


@dataclass(frozen=True)
class Sheet:
    """How a figure looks.

    `looks` has each curve's legend and style, under its name in the CSV and in the legend's order.
    The curve `level` is one height, drawn across the whole figure. With `x_ticks`, x is
    logarithmic. Without, each marker is one message size.
    """

    title: str
    x_label: str
    y_label: str
    looks: Mapping[str, Look]
    level: str | None = None
    x_ticks: tuple[int, ...] = ()
    y_scale: str = "linear"

    def draw(self, curves: dict[str, list[Datum]], path: Path, width: float | None) -> None:
        """Draw the curves, which are given by name, and save the picture."""
        height = 4.8 + 0.22 * len(curves)
        with drawing(path, self.title, height=height, legend_columns=1, width=width) as figure:
            [axes] = figure.axes
            for name, look in self.looks.items():
                curve = curves[name]
                x, y = [datum.x for datum in curve], [datum.y for datum in curve]
                if name == self.level:
                    axes.axhline(y[0], **look)
                    axes.update_datalim([(x[0], y[0])])
                    continue
                marked = [at in self.x_ticks for at in x] if len(x) > 20 else None
                axes.plot(x, y, markevery=marked, **look)
                if curve[0].messages:
                    lows, highs = [d.low or d.y for d in curve], [d.high or d.y for d in curve]
                    axes.vlines(x, lows, highs, color=look["color"], linewidth=1)
                    if not self.x_ticks:
                        _name_sizes(axes, curve, has_room=not width)
            axes.set(xlabel=self.x_label, ylabel=self.y_label, yscale=self.y_scale)
            if self.x_ticks:
                axes.set_xscale("log")
                axes.set_xticks(self.x_ticks, map(str, self.x_ticks))
                axes.xaxis.set_minor_locator(ticker.NullLocator())


def _name_sizes(axes: Axes, curve: list[Datum], *, has_room: bool) -> None:
    sizes = [str(datum.message_bits) for datum in curve]
    listed = ", ".join([*sizes[:2], "…", sizes[-1]] if len(sizes) > 4 else sizes)
    axes.set_title(f"Along each curve, the markers are K = {listed} message bits", fontsize=10)
    if not has_room:
        return
    for datum, offset, side in ((curve[0], (0, -13), "center"), (curve[-1], (8, -4), "left")):
        at, text = (datum.x, datum.y), f"K = {datum.message_bits}"
        axes.annotate(text, at, offset, textcoords="offset points", ha=side, fontsize=8)


def _against_length(title: str, paper_bounds: dict[str, Look], unquantized: str = "") -> Sheet:
    looks = {
        "converse": style(0, label="converse: no code is faster", linestyle="none", marker="x"),
        data.CAPACITY: _LINE | {"label": "capacity"},
        data.SIMULATED: style(0, label="the scheme 'paper', simulated"),
        **paper_bounds,
        data.THEOREM: style(6, label=f"{data.THEOREM} itself, with χ{unquantized}", linestyle=":"),
        data.TWO_PHASE: style(1, label="bound for a two-phase scheme, after Yavas and Tan"),
        "stop feedback": style(3, label="bound for a random code that is only told when to stop"),
        data.NO_FEEDBACK: style(4, label="best code with no feedback (normal approximation)"),
    }
    return Sheet(f"{title}, {_TARGET}", MEAN_LENGTH, RATE, looks, level=data.CAPACITY)


BSC_RATES = _against_length(
    "A channel that flips 11% of the symbols",
    {
        "Antonini et al.": style(5, label="bound of Antonini et al., for this channel alone"),
        data.WITH_PSI0: style(2, label=f"bound for the scheme 'paper': {_PSI0_FORM}"),
    },
)
AWGN_RATES = _against_length(
    _GAUSSIAN,
    {
        f"{data.WITH_PSI0}, B = 31": style(
            2, label=f"its bound: {_PSI0_FORM}, with the same B = 31"
        ),
        data.WITH_PSI0: style(2, label=f"{_PSI0_FORM}, with no quantizer", **_BAND),
    },
    ", with no quantizer",
)
LEVELS_RATES = Sheet(
    f"The scheme 'paper': {_GAUSSIAN},\nK = {data.LEVELS_BITS} message bits, {_TARGET}",
    LEVELS,
    RATE,
    {
        data.UNQUANTIZED: _LINE | {"label": "capacity with no quantizer"},
        "paper design, simulated": style(0, label="--design paper, simulated"),
        "free design, simulated": style(1, label="--design free, simulated"),
        f"paper design, {data.WITH_PSI0}": style(2, label=f"--design paper, bound: {_PSI0_FORM}"),
        f"free design, {data.WITH_PSI0}": style(3, label=f"--design free, bound: {_PSI0_FORM}"),
    },
    level=data.UNQUANTIZED,
    x_ticks=(2, *data.FULL.paper_levels),
)
LOSS = Sheet(
    f"What the paper's quantizer loses in {_GAUSSIAN}\n"
    "δ: the step between the levels' log-likelihood ratios\n"
    "κ: a constant of the channel, the mean of 1/(1 + likelihood ratio)²",
    LEVELS,
    "capacity loss (nats per channel use)",
    {
        data.EXACT_LOSS: style(0, label="exact loss"),
        data.LOSS_BY_STEP: style(1, label=f"estimate from the step: {data.LOSS_BY_STEP}"),
        data.LOSS_BY_LEVELS: style(2, label=f"estimate from B alone: {data.LOSS_BY_LEVELS}"),
    },
    x_ticks=(*data.FULL.paper_levels, 51, 71, 101),
    y_scale="log",
)


def draw_mismatch(
    curves: dict[str, list[data.MismatchPoint]], path: Path, width: float | None
) -> None:
    """Draw the wrong messages and the mean length of each scheme, and save the picture."""
    first = next(iter(curves.values()))[0]
    title = (
        "What happens when the SNR is not the 0 dB that the receiver expects\n"
        f"Gaussian noise; K = {first.message_bits}, {first.messages} messages a point"
    )
    small = "medium" if width else 9
    with drawing(path, title, panels=2, legend_columns=len(curves), width=width) as figure:
        wrong, uses = figure.axes
        for series, (scheme, points) in enumerate(curves.items()):
            x, look = [point.snr_db for point in points], style(series, markersize=6, clip_on=False)
            wrong.plot(x, [100 * p.wrong / p.messages for p in points], **look)
            uses.plot(x, [point.mean_uses for point in points], label=scheme, **look)
        # The scale is linear below ε, so that a count of none has its place.
        wrong.set_yscale("symlog", linthresh=100 * data.EPSILON, linscale=0.3)
        wrong.minorticks_off()
        wrong.set_yticks([0, 0.1, 1, 10, 100], ["none", "0.1%", "1%", "10%", "100%"])
        wrong.set(ylim=(0, 100), ylabel="messages delivered wrong")
        wrong.axhline(100 * data.EPSILON, color=GREY, linewidth=1)
        wrong.text(
            0.99, 110 * data.EPSILON, "target ε", ha="right", transform=wrong.get_yaxis_transform()
        )
        uses.set(ylim=(0, None), ylabel=MEAN_LENGTH)
        uses.text(
            0.02, 0.03, "a wrong message may end early", transform=uses.transAxes, fontsize=small
        )
        for axes in figure.axes:
            axes.axvspan(x[0], 0, color="0.95", zorder=0)
            axes.set_title("noisier than expected", loc="left", fontsize=small)
            axes.set_title("cleaner than expected", loc="right", fontsize=small)
            axes.set(xlabel="true SNR, 1/σ² (dB)", xlim=(x[0], x[-1]))
