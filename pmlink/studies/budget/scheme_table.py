"""The budget of schemes, as text for people and as JSON."""

from collections.abc import Iterator
from typing import Any

from pmlink.reporting.layout import aligned, columns, filled, shown
from pmlink.schemes import SCHEMES
from pmlink.schemes.particular_options import TUNING
from pmlink.studies.budget.by_scheme import Candidate, Comparison
from pmlink.studies.budget.commands import Bench, pastable
from pmlink.studies.budget.latencies import messages_needed, takes_time
from pmlink.studies.budget.no_feedback import BlockCode
from pmlink.studies.budget.width_table import title_of

_SHORT_ROUND_S = 0.02  # in a shorter round trip, the roles' own time shows
_NOT_COUNTED = (
    "computing is not counted, and the three commands add up to a few milliseconds to each "
    "of a message's {:.1f} round trips"
)
_STEPS = [step for scheme in SCHEMES.values() for step in scheme.budget_settings]
_VARIED = [*(name for name in TUNING if any(name in step for step in _STEPS)), "levels"]
_HEADINGS = {"steering_bits": "steer_bits", "levels": "B"}


def comparison_objects(comparison: Comparison, bench: Bench) -> Iterator[dict[str, Any]]:
    """One JSON object for each setting that was compared."""
    block = comparison.no_feedback
    for row in comparison.candidates:
        commands = bench.commands(row.tx_options, row.rx_options)
        yield vars(row.report) | {
            "latency_s": row.latency_s,
            "percentile": comparison.percentile,
            "latency_percentile_s": row.latency_percentile_s,
            "too_few_messages": comparison.has_too_few_messages if comparison.percentile else None,
            "no_feedback_uses": block and block.uses,
            "no_feedback_latency_s": block and block.latency_s,
            "unbeaten": comparison.is_unbeaten(row),
            "recommended": row is comparison.recommended,
            "tx_options": row.tx_options,
            "rx_options": row.rx_options,
            **{f"{role}_command": line for role, line in commands.items()},
        }


def describe_comparison(comparison: Comparison, bench: Bench) -> str:
    """The table of schemes, with the unbeaten rows marked, and the commands of the best."""
    best, block = comparison.recommended, comparison.no_feedback
    notes = [*_notes(comparison), *(("warning", text) for text in warnings_of(comparison))]
    commands = map(pastable, bench.commands(best.tx_options, best.rx_options).values())
    parts = [
        title_of(best.report),
        block and comparison.no_feedback_is_quickest and _verdict(comparison, block),
        _table(comparison),
        aligned(notes),
        "\n".join(["To run it, start each of these in a terminal of its own:", *commands]),
    ]
    return "\n\n".join(part for part in parts if isinstance(part, str))


def warnings_of(comparison: Comparison) -> Iterator[str]:
    """Why a figure of the comparison may not hold."""
    best, percent = comparison.recommended, comparison.percentile
    if percent and comparison.has_too_few_messages:
        yield (
            f"too few messages for the latency of {percent:g}%: with {best.report.messages} it is "
            f"largely chance, so give --messages {messages_needed(percent)} or more"
        )
    for row in comparison.candidates:
        yield from (f"{row.name}: {foul}" for foul in row.fouls)
    rounds = best.report.mean_rounds or 0
    if best.latency_s and best.latency_s < rounds * _SHORT_ROUND_S:
        yield _NOT_COUNTED.format(rounds)


def time_unit(comparison: Comparison) -> tuple[str, int]:
    """The unit in which to show latencies, and how many of it make a second."""
    return ("s", 1) if (comparison.recommended.latency_s or 0) >= 10 else ("ms", 1000)


def _time(seconds: float | None, comparison: Comparison) -> str:
    unit, per_second = time_unit(comparison)
    return f"{float(f'{per_second * (seconds or 0):.4g}'):g} {unit}"


def _verdict(comparison: Comparison, block: BlockCode) -> str:
    """That feedback does not pay in time, and what it saves all the same."""
    best, thriftiest = comparison.recommended, comparison.thriftiest
    takes = f"takes about {_time(block.latency_s, comparison)}"
    takes = takes if block.latency_s else "takes no time, since there is no --symbol-rate"
    share = f" for {comparison.percentile:g}% of messages" if comparison.percentile else ""
    text = (
        f"No feedback is quickest: a block code of {block.symbols} symbols {takes}, and the best "
        f"scheme takes {_time(best.judged_latency_s, comparison)}{share}.\n"
    )
    if not thriftiest.is_sound:
        return filled(text + "None of the schemes can be relied on here.")
    if thriftiest.energy >= block.symbols:
        return filled(text + "Feedback saves no symbols here either, and so no energy.")
    text += "Feedback still saves symbols, and so the sender's energy: "
    if thriftiest is not best:
        text += f"{thriftiest.name} at its thriftiest {_saving(thriftiest, block)}, and "
    return filled(f"{text}the recommended row {_saving(best, block)}.")


def _saving(row: Candidate, block: BlockCode) -> str:
    change = row.energy / block.symbols - 1
    return f"sends {row.symbols:.1f} ({abs(change):.0%} {'more' if change > 0 else 'less'} energy)"


def _table(comparison: Comparison) -> str:
    """Where the link adds symbols to the uses, the column has all of them, as the latency does."""
    rows, block, percent = comparison.candidates, comparison.no_feedback, comparison.percentile
    unit, per_second = time_unit(comparison)
    timed = [f"latency_({unit})"] if takes_time(comparison.link) else []
    timed += [f"{percent:g}%_({unit})"] if percent else []

    def figures(counts: tuple[float, ...], *times: float | None) -> list[str]:
        scaled = [per_second * (seconds or 0) for seconds in times[: len(timed)]]
        return [
            *(shown(count, ".1f", 7) for count in counts),
            *(shown(time, "#.5g", 10).removesuffix(".") for time in scaled),
        ]

    headings = ["scheme", *(_HEADINGS.get(name, name) for name in _VARIED)]
    headings += ["mean_symbols" if comparison.link.adds_symbols else "mean_uses"]
    headings += ["feedback_bits", "round_trips", *timed, ""]
    # A heading's last word goes on the second line.
    upper, _, lower = zip(*(heading.rpartition("_") for heading in headings), strict=True)
    table = [upper, lower]
    for row in rows:
        mark = "*" if comparison.is_unbeaten(row) else "" if row.is_sound else "!"
        costs = figures(row.costs, row.latency_s, row.latency_percentile_s)
        table.append(
            (*_setting(row), *costs, mark + (" <" if row is comparison.recommended else "  "))
        )
    if block:
        costs = figures((block.symbols, 0, 0), block.latency_s, block.latency_s)
        table.append(("no feedback", *"-" * len(_VARIED), *costs, "~  "))
    lines, first_width = columns(table).splitlines(), max(len(cells[0]) for cells in table)
    for place, row in enumerate(rows, 2):
        if row.is_users:
            lines[place] = _named(lines[place], row.name.rjust(first_width))
    return "\n".join(line.rstrip() for line in lines)


def _setting(row: Candidate) -> list[str]:
    """Its first cells. A user's scheme has none of those options, so its name gets their room."""
    if row.is_users:
        return [""] * (1 + len(_VARIED))
    values = (getattr(row.report, name) for name in _VARIED)
    return [row.name, *("-" if value is None else str(value) for value in values)]


def _named(line: str, name: str) -> str:
    return name + line[len(name) :] if line[: len(name) + 2].isspace() else f"{name}\n{line}"


def _notes(comparison: Comparison) -> Iterator[tuple[str, str]]:
    rows, best = comparison.candidates, comparison.recommended
    yield "*", "no other row is as good in all three counts"
    if any(row.report.broken_promise for row in rows):
        yield "!", "the errors exceed ε, as when messages are cut short or guessed"
    if any(row.fouls for row in rows):
        yield "!", "it does not compete fairly: see the warning"
    if comparison.no_feedback:
        text = "the best block code, by the normal approximation; pmlink does not run it"
        biased = "; it does not use --source-bias" if best.report.source_bias is not None else ""
        yield "~", text + biased
    else:
        yield "no feedback", f"has no row: {comparison.why_no_block}"
    if any(row.report.feedback_flips and row.report.steering_bits == 0 for row in rows):
        yield "hybrid ARQ", "cannot bear flips; robust with 0 steering bits is that baseline"
    if not takes_time(comparison.link):
        why = "the fewest symbols" if comparison.link.adds_symbols else "the fewest uses"
        yield "< recommended", f"{why}; for the quickest, give the link's rates or its delay"
        return
    why = "the quickest that can be run" if comparison.no_feedback_is_quickest else "the quickest"
    mean, percent = _time(best.latency_s, comparison), comparison.percentile
    if percent:
        kept = _time(best.latency_percentile_s, comparison)
        yield "< recommended", f"{why}, at {kept} for {percent:g}% of messages; its mean is {mean}"
    else:
        yield "< recommended", f"{why}, at {mean} for one message"
