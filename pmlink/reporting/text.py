"""Reports of runs, as text for people."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from channel.models.built_in import BUILT_IN, ChannelOptions
from pmlink.counts.point import ChannelFacts
from pmlink.counts.tally import Estimates
from pmlink.reporting.caveats import CheckResult, caveats, checks_weighted_rate, fit_note
from pmlink.reporting.layout import aligned, shown
from pmlink.reporting.rare import shown_effective
from pmlink.reporting.refereeing import fouls
from pmlink.reporting.reports import (
    NO_THEOREM,
    LinkReport,
    ReceiverReport,
    Report,
    SimulationReport,
)
from pmlink.reporting.stream import stream_lines
from pmlink.schemes import SCHEMES
from pmlink.schemes.particular_options import TUNING
from pmlink.theory.achievability import LOG2
from protocol.declarations import changed, taken_from
from protocol.limits import flag

if TYPE_CHECKING:
    from channel.relay.hub import RunRecord

Lines = Iterator[tuple[str, str]]

_TITLES = {"awgn": "BI-AWGN", "laplace": "Laplace noise", "rayleigh": "Rayleigh fading"}


def describe_channel(facts: ChannelFacts) -> str:
    """A channel in words, such as "BSC(0.11)"."""
    options = changed(taken_from(facts, ChannelOptions))
    further = "".join(f", {name.replace('_', ' ')} {value:g}" for name, value in options.items())
    if facts.variance is None:
        name = facts.channel.upper() if facts.channel in BUILT_IN else facts.channel
        inside = facts.channel_settings if facts.parameter is None else f"{facts.parameter:g}"
        return f"{name}({inside}{further})" if inside else name
    noise = f"σ² = {facts.variance:.4g}, σ = {facts.sigma:.4g}, Es/N0 = {facts.esn0_db:.2f} dB"
    return f"{_TITLES.get(facts.channel, facts.channel)}, {noise}{further}"


def describe_levels(levels: int | None, design: str | None) -> str:
    """A quantizer in words, such as "B = 7 (paper design)"."""
    if levels is None:
        return "samples not quantized"
    return f"B = {levels}" + ("" if design == "none" else f" ({design} design)")


def _error_rate_text(found: Estimates) -> str:
    if found.error_rate is None:
        return f"below {found.error_rate_high:.2g}"
    return f"{found.error_rate:.2g} ({found.error_rate_low:.2g} to {found.error_rate_high:.2g})"


def _mean_text(found: Estimates) -> str:
    mean = shown(found.mean_uses, ".2f")
    if found.mean_uses_se is None:
        return mean
    return f"{mean} ({found.mean_uses_low:.2f} to {found.mean_uses_high:.2f})"


def describe(report: Any, check: CheckResult | None = None) -> str:
    """Any report of a run as labelled lines, with the verdict of --check if there is one."""
    if isinstance(report, ReceiverReport):
        return aligned(_receiver_lines(report))
    lines = [*_setting_lines(report), *_outcome_lines(report), *_feedback_lines(report)]
    if isinstance(report, LinkReport):
        lines += _link_lines(report)
    lines.append(("run", _run_text(report)))
    lines += [("note", note) for note in caveats(report)]
    is_below = report.mean_uses and report.mean_uses < (report.applicable("converse") or 0)
    if is_below and not any(fouls(report)):
        lines.append(("note", "the converse bounds the true mean, which this run only estimates"))
    if check:
        lines.append(("check", _check_text(check, report)))
    return aligned(lines)


def describe_relay(record: "RunRecord") -> str:
    """The line that the command `channel` prints after each run."""
    meter = record.summary
    aired = "" if meter.symbols is None else f" in {meter.symbols} symbols"
    return (
        f"link '{record.link}' {'failed after' if record.error else 'carried'} "
        f"{meter.channel_uses} channel uses{aired} and {meter.feedback_bits} feedback bits "
        f"in {meter.packets} packets, with {meter.framing_bytes} bytes of framing and "
        f"{meter.control_bytes} of control; noise seed {meter.noise_seed}"
    )


def _setting_lines(report: Report) -> Lines:
    capacity = f"capacity {report.channel_capacity_nats / LOG2:.4f} bit/use"
    yield "channel", f"{describe_channel(report)}; {capacity}"
    levels = describe_levels(report.levels, report.design)
    tuning = {name.replace("_", " "): getattr(report, name) for name in TUNING}
    tuned = [f"{name} {value}" for name, value in tuning.items() if value is not None]
    own = (report.scheme_settings or {}).items()
    tuned += [f"{name} {value}" for name, value in own if value is not None]
    yield "scheme", ", ".join([report.scheme, *tuned, *([] if report.scheme_source else [levels])])
    parts = [f"K = {report.message_bits}", f"ε = {report.epsilon:g}"]
    if report.deadline:
        parts.append(f"deadline {report.deadline} uses")
    if report.epsilon0:
        parts.append(f"stops at zero with ε₀ = {report.epsilon0:.4g}")
    if report.source_bias is not None:
        parts.append(f"source bias {report.source_bias:g}")
    yield "code", ", ".join(parts)


def _counted_lines(report: Report) -> Lines:
    yield "messages", f"{report.messages}"
    if report.messages:
        errors = f"{report.errors}; rate {_error_rate_text(report)} at 95% confidence"
        yield "errors", errors + _claimed(report)


def _weighted_lines(report: Report) -> Lines:
    yield "messages", f"{report.messages}, most of them in worse noise, and weighted"
    rate = "unknown" if report.error_rate is None else f"perhaps {report.error_rate:.1g}"
    if report.error_rate_high is not None:
        rate = f"{_error_rate_text(report)} at 95% confidence"
    yield "error rate", f"{rate}; {shown_effective(report)} effective errors"
    yield "plain", f"{report.plain_messages} messages met the true noise, and give all that follows"
    yield "errors", f"{report.errors}{_claimed(report)}"


def _outcome_lines(report: Report) -> Lines:
    yield from _weighted_lines(report) if report.rare else _counted_lines(report)
    if not report.counted_messages:
        return
    if report.truncated:
        false_stops = " or were lost to a false stop" if report.feedback_flips else ""
        fades = "; a deep fade may need more" if report.coherence > 1 else ""
        limit = f"reached --max-uses {report.max_uses}{false_stops}{fades}"
        yield "failures", f"{report.truncated} of the errors {limit}"
    if report.is_sealed:
        guesses = ", but for guesses at --deadline" if report.deadline else ""
        promise = f"the seal keeps that within ε on any channel{guesses}"
        yield "wrong", f"{report.wrong_deliveries} delivered; {promise}"
    spread = (
        f"median {report.median_uses}, 99% within {report.p99_uses}, longest {report.longest_uses}"
    )
    yield "mean uses", f"{_mean_text(report)}; {spread}"
    if report.real_messages:
        yield "mean power", f"{report.mean_power:.4g} a use, with real symbols"
    if report.extra_symbols or report.burst_loss:
        costs = [f"repeats for a loss of {100 * report.burst_loss:g}%"] if report.burst_loss else []
        costs += [f"preambles of {report.burst_overhead}"] if report.burst_overhead else []
        yield (
            "on the air",
            f"{report.symbols_per_message:.2f} symbols a message, with {' and '.join(costs)}",
        )
    lengths = {
        "converse": report.applicable("converse"),
        "measured": report.mean_uses,
        "Theorem 1": report.applicable("theorem1"),
        "repetition": report.applicable("repetition"),
    }
    bounds = [f"{label} {value:.2f}" for label, value in lengths.items() if value is not None]
    if len(bounds) > 1:
        unbounded = f"; {NO_THEOREM}" if NO_THEOREM in report.not_applicable.values() else ""
        yield "bounds", ", ".join(bounds) + unbounded
    if report.rate:
        if report.rate_is_earned:
            yield "rate", _rate_text(report)
        yield "delivered", f"{report.delivered_rate:.4f} bit/use in correct messages"
        yield from _deadline_energy_lines(report)


def _claimed(report: Report | ReceiverReport) -> str:
    """The receiver's own estimate of the error rate, if it has one that can be believed."""
    if report.posterior_error is None or "posterior_error" in report.not_applicable:
        return ""
    return f"; mean posterior error {report.posterior_error:.2g}"


def _rate_text(report: Report) -> str:
    share, ebn0_db = report.applicable("capacity_share"), report.applicable("ebn0_db")
    text = f"{report.rate:.4f} bit/use"
    if share is not None:
        text += f", {share:.1%} of capacity"
    if ebn0_db is not None and not report.reached_deadline:
        text += f"; Eb/N0 = {ebn0_db:.2f} dB"
    return text


def _deadline_energy_lines(report: Report) -> Lines:
    """With a deadline there are two lengths at which one might take Eb/N0, so each is named."""
    at_mean, mean, deadline = report.applicable("ebn0_db"), report.mean_uses, report.deadline
    if report.reached_deadline and at_mean is not None and mean and deadline:
        at_deadline = at_mean + 10 * math.log10(deadline / mean)
        own = f"Eb/N0 = {at_mean:.2f} dB at the mean length, {mean:.2f} uses"
        yield "energy", f"{own}; {at_deadline:.2f} dB if every message is charged the deadline"


def _feedback_lines(report: Report) -> Lines:
    per_message = shown(report.feedback_bits_per_message, ".1f")
    bits = f"{shown(report.feedback_bits_per_use, '.3g')} bit/use, {per_message} a message"
    flips = f"; {100 * report.feedback_flips:g}% arrive wrong" if report.feedback_flips else ""
    yield "feedback", f"{bits}, {report.feedback_bits} in total{flips}"
    costs = [f"{shown(report.mean_rounds, '.2f')} a message"]
    if report.feedback_loss:
        costs.append(f"with repeats for a loss of {100 * report.feedback_loss:g}%")
    if report.burst_loss:
        costs.append("with those of lost bursts")
    if report.feedback_overhead:
        costs.append(f"each with {report.feedback_overhead} bits of overhead")
    yield "round trips", ", ".join(costs)


def _link_lines(report: LinkReport) -> Lines:
    if report.wire_bytes is not None:
        apart = f"{report.framing_bytes} of framing and {report.control_bytes} of control"
        yield "on the wire", f"{report.wire_bytes} bytes from rx, with {apart}"
    if report.goodput_bps is not None and report.messages:
        mean, longest = shown(report.latency_mean_s, ".3g"), shown(report.latency_max_s, ".3g")
        latency = f"message latency {mean} s, at most {longest} s"
        lanes = "one lane" if report.lanes == 1 else f"{report.lanes} lanes"
        yield "goodput", f"{report.goodput_bps:.0f} bit/s on {lanes}; {latency}"
        load = "with no rate limit"
        if report.feedback_utilisation is not None:
            load = _load(report.feedback_utilisation, report.feedback_rate, "bit/s")
        delay = f"; delay {1000 * report.feedback_delay_s:g} ms" if report.feedback_delay_s else ""
        yield "return link", f"{report.feedback_bps:.0f} bit/s, {load}{delay}"
    if report.symbol_utilisation is not None:
        yield "forward link", _load(report.symbol_utilisation, report.symbol_rate, "symbol/s")
    if report.medium_variance is not None:
        path = f"delay {report.medium_delay} samples, gain {report.medium_gain:.4g}"
        noise = f"noise variance {report.medium_variance:.4g}"
        parts = [f"{path}, phase {report.medium_phase:.3f} rad", noise]
        if report.medium_frequency is not None:  # an older channel does not measure it
            parts.append(f"frequency offset {report.medium_frequency:.3g} cycles a symbol")
        yield "medium", "; ".join(parts)
    if report.medium_symbols is not None:
        tracked = "tracked; " if report.tracking else ""
        load = f"{tracked}{report.medium_symbols} symbols, with pilots and padding"
        if report.medium_erasure_rate:
            load += f"; {100 * report.medium_erasure_rate:.3g}% of the uses could not be placed"
        yield "medium load", load
    yield from stream_lines(report)
    if report.sha256:
        overhead = f"overhead {shown(report.file_overhead, '.2%')} over its blocks alone"
        passes = f"passes {report.file_passes}"
        yield "file", f"{report.file_bytes} bytes, verified; {passes}; {overhead}"
        yield "SHA-256", report.sha256


def _load(share: float, rate: float | None, unit: str) -> str:
    return f"{share:.1%} utilisation of {rate:g} {unit}"


def _run_text(report: Report) -> str:
    parts = [f"seed {report.seed}"]
    if isinstance(report, LinkReport) and report.noise_seed not in (None, report.seed):
        parts.append(f"noise seed {report.noise_seed}")
    parts += [f"{report.kernel} kernel", f"{report.elapsed_s:.2f} s"]
    if isinstance(report, SimulationReport):
        if report.resumed_messages:
            parts.append(f"{report.resumed_messages} messages from --out")
        option = flag(report.stopped_by)
        parts.append("unfinished" if report.stopped_by == "failure" else f"stopped by {option}")
    return ", ".join(parts)


def _check_text(check: CheckResult, report: Report) -> str:
    errors = "wrong deliveries" if report.is_sealed else "errors"
    if report.rare and not checks_weighted_rate(report):
        errors += " of the plain messages"
    tests = {
        f"{errors} exceed ε": check.check_errors_p,
        "mean exceeds its bound": check.check_mean_p,
    }
    failed = [
        f"the {claim} (p = {p:.2g})"
        for claim, p in tests.items()
        if p is not None and p < check.check_level
    ]
    verdict = "passed" if check.check_passed else "FAILED: " + " and ".join(failed)
    if check.check_mean_p is None:
        beside = f"; {report.truncated} truncated beside them" if report.is_sealed else ""
        return f"{verdict}; the {errors} alone are tested, at level {check.check_level:g}{beside}"
    return f"{verdict}; two one-sided tests, each at level {check.check_level:g}"


def _receiver_lines(report: ReceiverReport) -> Lines:
    yield "decoded", f"{report.messages} messages of {report.message_bits} bits"
    yield "scheme", f"{report.scheme}, {describe_levels(report.levels, report.design)}"
    if report.truncated:
        yield "failures", f"{report.truncated} reached --max-uses"
    yield "mean uses", shown(report.mean_uses, ".2f") + _claimed(report)
    rounds = shown(report.mean_rounds, ".2f")
    yield "feedback", f"{report.feedback_bits} bits; {rounds} round trips a message"
    yield from stream_lines(report)
    if report.sha256:
        yield "file", f"{report.file_bytes} bytes, verified"
        yield "SHA-256", report.sha256
    for reason in report.not_applicable.values():
        yield "note", f"the mean posterior error does not apply: {reason}"
    note = fit_note(
        report.fit, is_sealed=report.scheme in SCHEMES and SCHEMES[report.scheme].sealed
    )
    if note:
        yield "note", note
