"""The budget of widths, as text for people and as JSON."""

from collections.abc import Iterator
from typing import Any

from pmlink.reporting.layout import columns, shown
from pmlink.reporting.reports import LOST_MESSAGES, Report
from pmlink.reporting.text import describe_channel, describe_levels
from pmlink.studies.budget.by_width import BudgetRow


def title_of(report: Report) -> str:
    """The line above a budget: the channel, the code and the messages that all rows share."""
    code = f"K = {report.message_bits}, ε = {report.epsilon:g}"
    return f"{describe_channel(report)}; {code}; {report.messages} messages, seed {report.seed}"


def width_objects(
    rows: list[BudgetRow], best: BudgetRow | None, tolerance: float
) -> Iterator[dict[str, Any]]:
    """One JSON object for each row. `best` is None if the measurement broke off."""
    for row in rows:
        yield vars(row.report) | {
            "width": row.width,
            "design": row.design,
            "capacity_kept": row.capacity_kept,
            "feedback_bits_per_information_bit": row.feedback_bits_per_information_bit,
            "tolerance": tolerance,
            "narrowest_width": best and best.width,
            "recommended": row is best,
        }


def describe_widths(rows: list[BudgetRow], best: BudgetRow | None, tolerance: float) -> str:
    """The table of widths, in which a test that served several rows is shown once."""
    header = [
        ("", "", "", "capacity", "mean", "", "fb bits/", "fb/", "index", "wire"),
        ("bits", "design", "B", "kept", "uses", "rate", "message", "bit", "entropy", "bytes"),
    ]
    cells = [
        (
            *(row.width, row.design, row.report.levels, f"{row.capacity_kept:.2%}"),
            *(shown(row.report.mean_uses, ".2f", 7), f"{row.rate:.4f}"),
            shown(row.report.feedback_bits_per_message, ".1f", 8),
            shown(row.feedback_bits_per_information_bit, ".2f", 6),
            *(shown(row.report.index_entropy_bits, ".2f"), shown(row.report.wire_bytes, "d", 7)),
        )
        for place, row in enumerate(rows)
        if not any(row.report is other.report for other in rows[:place])
    ]
    text = f"{title_of(rows[0].report)}\n\n{columns([*header, *cells])}"
    if any(row.report.truncated for row in rows):
        text += f"\n\nwhere {LOST_MESSAGES}, the rate counts only the correct ones"
    if best:
        link = f"{best.width} bit/use, {describe_levels(best.report.levels, best.report.design)}"
        text += f"\n\nnarrowest link within {100 * tolerance:g}% of the best rate: {link}"
    return text
