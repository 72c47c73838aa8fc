"""What the commands print for people: bounds and quantizers in full, and the rows of sweeps."""

import math
from collections.abc import Iterator
from typing import Any

from pmlink.cli.sweeps import Column
from pmlink.counts.point import ChannelFacts
from pmlink.counts.tally import Estimates
from pmlink.reporting.caveats import caveats, check, fit_note
from pmlink.reporting.layout import aligned, columns, shown
from pmlink.reporting.rare import shown_effective
from pmlink.reporting.reports import QuantizerReport, SimulationReport
from pmlink.reporting.text import Lines, describe_channel, describe_levels
from pmlink.theory.summary import Bounds
from protocol.limits import flag

_BOUND_NAMES = {
    "converse": "converse",
    "theorem1": "Theorem 1",
    "theorem1_psi0": "  with ψ(0) for χ",
    "theorem1_refined": "  refined (Remark 2)",
    "corollary1": "Corollary 1 (asymptotic)",
    "repetition": "repeating each bit",
    "naghshvar": "Naghshvar et al.",
    "antonini": "Antonini et al.",
    "two_phase": "two-phase scheme",
    "stop_feedback": "stop feedback",
    "fixed_block": "no feedback (normal approx.)",
    "burnashev_exponent": "Burnashev's exponent",
}
_FAILURES_SHOWN = 20


def fit_notes(found: Bounds | QuantizerReport) -> list[str]:
    """A warning, if the quantizer's labels are not exactly its cells' LLRs."""
    note = found.fit and fit_note(found.fit)
    return [note] if note else []


def describe_bounds(facts: ChannelFacts, bounds: Bounds) -> str:
    """The channel's constants and then each bound, or why it does not apply."""
    return aligned(_bounds_lines(facts, bounds))


def _bounds_lines(facts: ChannelFacts, bounds: Bounds) -> Lines:
    quantized = f", quantized to B = {bounds.levels}" if bounds.levels else ""
    yield "channel", describe_channel(facts) + quantized
    yield from (("note", note) for note in fit_notes(bounds))
    yield "in nats", f"C = {bounds.capacity_nats:.9g}, C₁ = {bounds.c1:.9g}"
    yield "ruin", f"Z = {bounds.z:.9g}, χ = {bounds.chi:.9g}, ψ(0) = {shown(bounds.psi0, '.9g')}"
    yield "overshoot", f"η = {bounds.eta:.9g}, η₀⁻ = {bounds.eta0_minus:.9g}"
    bias = "" if bounds.source_bias is None else f", source bias {bounds.source_bias:g}"
    yield "mean channel uses for", f"K = {bounds.message_bits}, ε = {bounds.epsilon:g}{bias}"
    for name, label in _BOUND_NAMES.items():
        value = getattr(bounds, name)
        if name in bounds.not_applicable:
            yield label, f"does not apply: {bounds.not_applicable[name]}"
        elif value is not None:
            digits = "d" if isinstance(value, int) else ".4f" if value < 1e9 else ".4g"
            yield label, format(value, digits) + _bound_detail(name, bounds)
    if bounds.largest_message_bits is not None:
        within = f"within a mean of {bounds.mean_uses:g} uses"
        yield "largest K", f"{bounds.largest_message_bits} {within}"


def _bound_detail(name: str, bounds: Bounds) -> str:
    if name == "theorem1":
        return (
            f" = {bounds.communication:.4f} communication + {bounds.confirmation:.4f} confirmation"
            f" + {bounds.recovery:.4f} recovery, at ε₀ = {bounds.epsilon0:.4g}"
        )
    if name == "corollary1":
        return f", with the constant K_ε = {bounds.corollary1_constant:.4f}"
    return " nats/use, at Theorem 1's rate" if name == "burnashev_exponent" else ""


def describe_quantizer(report: QuantizerReport) -> str:
    """A quantizer's summary, and a table of its cells."""
    spacing = "infinite" if report.delta is None else f"δ = {report.delta:.6g}, base {report.base}"
    loss = f"{report.capacity_loss_nats:.4g} nats"
    if report.kappa_term_nats is not None:
        loss += f"; κ·δ²/24 = {report.kappa_term_nats:.4g} with κ = {report.kappa:.6g}"
        loss += "" if report.design == "paper" else ", if the labels were adjacent"
    lines = [
        ("channel", describe_channel(report)),
        ("lattice", f"{describe_levels(report.levels, report.design)}; {spacing}"),
        ("feedback", f"{report.feedback_bits_per_use} bit/use"),
        ("capacity", f"{report.capacity_nats:.10f} of {report.channel_capacity_nats:.10f} nats"),
        ("loss", loss),
        *(("note", note) for note in fit_notes(report)),
    ]
    edges = [f"{edge:.6f}" for edge in (-math.inf, *report.thresholds, math.inf)]
    cells = zip(report.labels, edges, edges[1:], report.probabilities, strict=False)
    rows = [(label, low, high, f"{chance:.6g}") for label, low, high, chance in cells]
    return f"{aligned(lines)}\n\n{columns([('label', 'from', 'to', 'P(label | +)'), *rows])}"


def number_column(heading: str, field: str, style: str, width: int, spare: int = 0) -> Column[Any]:
    """A column for a field of each result, in this format `style`."""
    return Column(heading, lambda found: shown(getattr(found, field), style, width), width, spare)


def _errors(found: Estimates) -> str:
    if found.effective_errors is None:
        return shown(found.errors, "d", 6)
    return "~" + shown(shown_effective(found), "d", 5)


def _error_rate(found: Estimates) -> str:
    if found.error_rate_high is None:
        return f"{found.error_rate:.1g}?" if found.error_rate else "?"
    return f"{found.error_rate:.2g}" if found.error_rate else f"<{found.error_rate_high:.2g}"


def _rate(found: Estimates) -> str:
    return shown(found.rate if found.rate_is_earned else None, ".4f", 6)


def _margin(found: Estimates) -> str:
    return shown(found.mean_uses_high and found.mean_uses_high - (found.mean_uses or 0), ".2f", 5)


def _upper_bound(found: Bounds | SimulationReport) -> str:
    name = "theorem1" if found.theorem1 else "repetition"
    return shown(None if name in found.not_applicable else getattr(found, name), ".2f", 7)


COUNT_COLUMNS = [
    number_column("messages", "messages", "d", 8, spare=1),
    Column("errors", _errors, 6, spare=5),
    Column("error rate", _error_rate),
    number_column("mean uses", "mean_uses", ".2f", 9),
    Column("±95%", _margin, 5, spare=3),
]
RATE_COLUMNS = [Column("rate", _rate, 6, 2), number_column("delivered", "delivered_rate", ".4f", 9)]


FEEDBACK_COLUMNS = [
    number_column("fb bits", "feedback_bits_per_message", ".1f", 7),
    number_column("rounds", "mean_rounds", ".1f", 6),
]


def simulation_columns(checking: bool, *, with_feedback: bool) -> list[Column[SimulationReport]]:
    """The columns of a sweep of `simulate`. The feedback's costs take the place of the bound."""
    verdict = Column[SimulationReport](
        "check", lambda report: "passed" if check(report).check_passed else "FAILED", 6
    )
    bound = Column[SimulationReport]("bound", _upper_bound, 7, spare=4)
    return [
        *COUNT_COLUMNS,
        *(FEEDBACK_COLUMNS if with_feedback else [bound]),
        *RATE_COLUMNS,
        *([verdict] if checking else []),
    ]


def simulation_notes(report: SimulationReport) -> Iterator[str]:
    """The footnotes of a simulated row."""
    yield from caveats(report)
    if report.stopped_by != "messages":
        yield f"stopped by {flag(report.stopped_by)}"


def bounds_columns(with_largest: bool) -> list[Column[Bounds]]:
    """The columns of a sweep of `bounds`."""
    return [
        number_column("C (nats)", "capacity_nats", ".4g", 9, spare=4),
        number_column("converse", "converse", ".2f", 8),
        Column("Theorem 1", _upper_bound),
        number_column("refined", "theorem1_refined", ".2f", 7, spare=3),
        number_column("stop feedback", "stop_feedback", ".2f", 13, spare=2),
        number_column("no feedback", "fixed_block", "d", 11, spare=1),
        *([number_column("largest K", "largest_message_bits", "d", 9)] if with_largest else []),
    ]


def bounds_notes(bounds: Bounds) -> Iterator[str]:
    """The footnotes of a row of bounds."""
    if bounds.converse is None:
        yield f"no bound applies: {bounds.not_applicable['converse']}"
    elif bounds.theorem1 is None:
        yield "C₁ is infinite, so repeating each bit stands in for Theorem 1"
    yield from fit_notes(bounds)


QUANTIZER_COLUMNS: list[Column[QuantizerReport]] = [
    number_column("B", "levels", "d", 3),
    Column("design", lambda report: report.design, 7),
    number_column("bit/use", "feedback_bits_per_use", "d", 7, spare=2),
    number_column("δ", "delta", ".6g", 10, spare=1),
    number_column("capacity (nats)", "capacity_nats", ".10f", 15),
    number_column("loss (nats)", "capacity_loss_nats", ".4g", 11),
]


def describe_failures(indices: list[int]) -> str:
    """A line to follow a replay's verdict, if any message failed."""
    if not indices:
        return ""
    listed, more = ", ".join(map(str, indices[:_FAILURES_SHOWN])), len(indices) - _FAILURES_SHOWN
    return f"\nfailed: {listed}" + (f" and {more} more, which --json lists" if more > 0 else "")
