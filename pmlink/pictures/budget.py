"""Rate, and feedback spent, against the width of the feedback link."""

from pathlib import Path

import numpy as np

from pmlink.pictures.canvas import RATE, new_figure, save, style
from pmlink.reporting.budget import WIDTHS, BudgetRow, sufficient_rate
from pmlink.reporting.tally import rate_bars
from receiver.settings import DESIGNS


def draw_budget(rows: list[BudgetRow], best: BudgetRow, tolerance: float, path: Path) -> None:
    report = best.report
    setting = (
        f"{report.channel} {report.parameter:g}, K = {report.message_bits}, ε = {report.epsilon:g}"
    )
    figure, (gain, cost) = new_figure(f"Feedback budget: {setting}", panels=2)
    for series, design in enumerate(DESIGNS):
        own = [row for row in rows if row.design == design]
        widths = [row.width for row in own]
        bars = np.transpose([rate_bars(row.report) for row in own])
        label = f"{design} design (95% intervals)"
        gain.errorbar(
            widths, [row.rate for row in own], bars, capsize=3, label=label, **style(series)
        )
        cost.plot(widths, [row.feedback_bits_per_information_bit for row in own], **style(series))
    enough = sufficient_rate(rows, tolerance)
    gain.axhline(
        enough, color="0.4", linestyle=":", label=f"{100 * tolerance:g}% below the best rate"
    )
    gain.scatter(
        best.width, best.rate, 220, "none", edgecolors="black", label="narrowest link above that"
    )
    gain.set_ylabel(RATE)
    cost.set_ylabel("feedback (bits per information bit)")
    for axes in (gain, cost):
        axes.set(xlabel="feedback link width (bits per channel use)", xticks=WIDTHS)
    save(figure, path)
