"""The two budgets, as text for people and as JSON."""

from collections.abc import Iterator
from typing import Any

from pmlink.reporting.layout import aligned, columns, shown
from pmlink.reporting.reports import LOST_MESSAGES, Report
from pmlink.reporting.text import describe_channel, describe_levels
from pmlink.schemes import SCHEMES
from pmlink.schemes.particular_options import TUNING
from pmlink.studies.budget.by_scheme import Candidate, Comparison
from pmlink.studies.budget.by_width import BudgetRow
from pmlink.studies.budget.commands import Bench, pastable

_SHORT_ROUND_S = 0.02  # in a shorter round trip, the roles' own time shows
_NOT_COUNTED = (
    "computing is not counted, and the three commands add up to a few milliseconds to each "
    "of a message's {:.1f} round trips"
)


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


def comparison_objects(comparison: Comparison, bench: Bench) -> Iterator[dict[str, Any]]:
    """One JSON object for each setting that was compared."""
    for row in comparison.candidates:
        commands = bench.commands(row.tx_options, row.rx_options)
        yield vars(row.report) | {
            "latency_s": row.latency_s,
            "unbeaten": comparison.is_unbeaten(row),
            "recommended": row is comparison.recommended,
            "tx_options": row.tx_options,
            "rx_options": row.rx_options,
            **{f"{role}_command": line for role, line in commands.items()},
        }


def describe_comparison(comparison: Comparison, bench: Bench) -> str:
    """The table of schemes, with the unbeaten rows marked, and the commands of the best."""
    rows, best = comparison.candidates, comparison.recommended
    unit, per_second = ("s", 1) if (best.latency_s or 0) >= 10 else ("ms", 1000)
    steps = [step for scheme in SCHEMES.values() for step in scheme.budget_settings]
    varied = [name for name in TUNING if any(name in step for step in steps)]
    headings = ["scheme", *varied, "B", "mean_uses", "feedback_bits", "round_trips"]
    headings += [f"latency_({unit})", ""]
    # A heading's last word goes on the second line.
    upper, _, lower = zip(*(heading.rpartition("_") for heading in headings), strict=True)
    table = [upper, lower, *(_cells(row, comparison, varied, per_second) for row in rows)]
    if best.latency_s is None:
        table = [(*cells[:-2], cells[-1]) for cells in table]
        why = "the fewest uses; for the quickest, give the link's rates or its delay"
    else:
        why = f"the quickest, at {per_second * best.latency_s:.4g} {unit} for one message"
    notes = [("*", "no other row is as good in all three counts")]
    if not all(row.keeps_epsilon for row in rows):
        notes.append(("!", "messages were cut short or guessed, and the errors exceed ε"))
    notes.append(("< recommended", why))
    rounds = best.report.mean_rounds or 0
    if best.latency_s and best.latency_s < rounds * _SHORT_ROUND_S:
        notes.append(("warning", _NOT_COUNTED.format(rounds)))
    commands = map(pastable, bench.commands(best.tx_options, best.rx_options).values())
    how = "\n".join(["To run it, start each of these in a terminal of its own:", *commands])
    lines = "\n".join(line.rstrip() for line in columns(table).splitlines())
    return f"{title_of(best.report)}\n\n{lines}\n\n{aligned(notes)}\n\n{how}"


def _cells(
    row: Candidate, comparison: Comparison, varied: list[str], per_second: int
) -> tuple[str, ...]:
    report = row.report
    settings = [getattr(report, name) for name in (*varied, "levels")]
    mark = "*" if comparison.is_unbeaten(row) else "" if row.keeps_epsilon else "!"
    return (
        report.scheme,
        *("-" if n is None else str(n) for n in settings),
        *(shown(cost, ".1f", 7) for cost in row.costs),
        shown(row.latency_s and per_second * row.latency_s, "#.5g", 10).removesuffix("."),
        f"{mark} <" if row is comparison.recommended else f"{mark}  ",
    )
