"""Bounds, quantizers and budgets, as text for people."""

import math

from pmlink.cli.console import Console
from pmlink.cli.layout import aligned, columns, shown
from pmlink.cli.rendering import Lines, describe_channel, describe_levels, fit_note
from pmlink.reporting.budget import BudgetRow
from pmlink.reporting.reports import LOST_MESSAGES, ChannelFacts, QuantizerReport
from pmlink.theory.summary import Bounds

_BOUND_NAMES = {
    "converse": "converse",
    "theorem1": "Theorem 1",
    "theorem1_psi0": "  with ψ(0) for χ",
    "theorem1_refined": "  refined (Remark 2)",
    "corollary1": "Corollary 1 (asymptotic)",
    "repetition": "repeating each bit",
    "naghshvar": "Naghshvar et al.",
    "antonini": "Antonini et al.",
    "stop_feedback": "stop feedback",
    "fixed_block": "no feedback (normal approx.)",
    "burnashev_exponent": "Burnashev's exponent",
}


def describe_bounds(facts: ChannelFacts, bounds: Bounds) -> str:
    return aligned(_bounds_lines(facts, bounds))


def _bounds_lines(facts: ChannelFacts, bounds: Bounds) -> Lines:
    quantized = f", quantized to B = {bounds.levels}" if bounds.levels else ""
    yield "channel", describe_channel(facts) + quantized
    if bounds.fit and (note := fit_note(bounds.fit)):
        yield "note", note
    yield "in nats", f"C = {bounds.capacity_nats:.9g}, C₁ = {bounds.c1:.9g}"
    yield "ruin", f"Z = {bounds.z:.9g}, χ = {bounds.chi:.9g}, ψ(0) = {shown(bounds.psi0, '.9g')}"
    yield "overshoot", f"η = {bounds.eta:.9g}, η₀⁻ = {bounds.eta0_minus:.9g}"
    bias = "" if bounds.source_bias is None else f", source bias {bounds.source_bias:g}"
    yield "mean channel uses for", f"K = {bounds.message_bits}, ε = {bounds.epsilon:g}{bias}"
    for name, label in _BOUND_NAMES.items():
        if name in bounds.not_applicable:
            yield label, f"does not apply: {bounds.not_applicable[name]}"
        elif (value := getattr(bounds, name)) is not None:
            digits = "d" if isinstance(value, int) else ".4f" if value < 1e9 else ".4g"
            yield label, format(value, digits) + _bound_detail(name, bounds)
    if bounds.mean_uses is not None:
        yield (
            "largest K",
            f"{bounds.largest_message_bits} within a mean of {bounds.mean_uses:g} uses",
        )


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
        *([("note", note)] if (note := fit_note(report.fit)) else []),
    ]
    edges = [f"{edge:.6f}" for edge in (-math.inf, *report.thresholds, math.inf)]
    cells = zip(report.labels, edges, edges[1:], report.probabilities, strict=False)
    rows = [(label, low, high, f"{chance:.6g}") for label, low, high, chance in cells]
    return f"{aligned(lines)}\n\n{columns([('label', 'from', 'to', 'P(label | +)'), *rows])}"


def show_budget(
    console: Console, rows: list[BudgetRow], best: BudgetRow | None, tolerance: float
) -> None:
    """`best` is None if the measurement broke off."""
    if console.as_json:
        for row in rows:
            extra = {
                "width": row.width,
                "design": row.design,
                "capacity_kept": row.capacity_kept,
                "feedback_bits_per_information_bit": row.feedback_bits_per_information_bit,
                "tolerance": tolerance,
                "narrowest_width": best and best.width,
                "recommended": row is best,
            }
            console.result(vars(row.report) | extra, "")
    elif rows:
        console.result({}, _describe_budget(rows, best, tolerance))


def _describe_budget(rows: list[BudgetRow], best: BudgetRow | None, tolerance: float) -> str:
    first = rows[0].report
    title = f"K = {first.message_bits}, ε = {first.epsilon:g}, {first.messages} messages"
    title += f", seed {first.seed}"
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
        for row in rows
    ]
    text = f"{describe_channel(first)}; {title}\n\n{columns([*header, *cells])}"
    if any(row.report.truncated for row in rows):
        text += f"\n\nwhere {LOST_MESSAGES}, the rate counts only the correct ones"
    if best:
        link = f"{best.width} bit/use, {describe_levels(best.report.levels, best.report.design)}"
        text += f"\n\nnarrowest link within {100 * tolerance:g}% of the best rate: {link}"
    return text
