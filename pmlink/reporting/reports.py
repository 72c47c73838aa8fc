"""The results of a run. The fields are the JSON keys, and docs/commands.md describes them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from channel.models import Channel, Noisy
from pmlink.planning import Setup
from pmlink.reporting.tally import Estimates, Tally, estimate
from pmlink.theory.achievability import LOG2
from pmlink.theory.comparisons import source_entropy
from protocol.code.kernel import kernel_name
from protocol.terms import ASSUMED, UNDERSTATED
from receiver.quantizer import Quantizer, lattice_law

LOST_MESSAGES = "messages were cut off at --max-uses"
_SHARES = ("capacity_share", "ebn0_db")
_BOUNDS = ("converse", "theorem1", "repetition")


@dataclass(frozen=True, kw_only=True)
class ChannelFacts:
    channel: str
    parameter: float | None
    variance: float | None
    sigma: float | None
    esn0_db: float | None


def channel_facts(channel: Channel) -> ChannelFacts:
    variance = channel.parameter if isinstance(channel, Noisy) else None
    return ChannelFacts(
        channel=channel.name,
        parameter=channel.parameter,
        variance=variance,
        sigma=variance and math.sqrt(variance),
        esn0_db=variance and round(-10 * math.log10(2 * variance), 10) + 0.0,
    )


@dataclass(frozen=True, kw_only=True)
class Report(Estimates, ChannelFacts):
    """What a link test and a simulation both report.

    `not_applicable` gives the reason for each bound or share that says nothing about this run.
    """

    message_bits: int
    epsilon: float
    rule: str
    max_uses: int
    source_bias: float | None
    epsilon0: float
    levels: int
    design: str
    fit: str
    seed: int
    kernel: str
    elapsed_s: float
    channel_capacity_nats: float
    lattice_capacity_nats: float
    capacity_share: float | None
    ebn0_db: float | None
    converse: float
    theorem1: float | None
    repetition: float | None
    feedback_bits: int
    feedback_bits_per_use: int
    feedback_bits_per_message: float | None
    not_applicable: dict[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, kw_only=True)
class SimulationReport(Report):
    stopped_by: str
    resumed_messages: int


@dataclass(frozen=True, kw_only=True)
class LinkReport(Report):
    """The byte counts are the channel's, and None if a run failed before it gave them."""

    lanes: int
    noise_seed: int | None
    framing_bytes: int | None
    control_bytes: int | None
    wire_bytes: int | None
    index_entropy_bits: float | None
    goodput_bps: float | None
    latency_mean_s: float | None
    latency_max_s: float | None
    feedback_bps: float | None
    feedback_rate: float | None
    feedback_delay_s: float
    feedback_utilisation: float | None
    file_bytes: int | None = None
    file_passes: int | None = None
    file_overhead: float | None = None
    sha256: str | None = None


@dataclass(frozen=True, kw_only=True)
class ReceiverReport:
    message_bits: int
    messages: int
    truncated: int
    channel_uses: int
    mean_uses: float | None
    posterior_error: float | None
    levels: int
    design: str
    fit: str
    feedback_bits: int
    kernel: str
    file_bytes: int | None
    sha256: str | None


@dataclass(frozen=True, kw_only=True)
class QuantizerReport(ChannelFacts):
    levels: int
    feedback_bits_per_use: int
    design: str
    fit: str
    labels: tuple[int, ...]
    delta: float | None
    base: str
    thresholds: tuple[float, ...]
    probabilities: tuple[float, ...]
    capacity_nats: float
    channel_capacity_nats: float
    capacity_loss_nats: float
    kappa: float
    kappa_term_nats: float | None


def quantizer_report(channel: Channel, quantizer: Quantizer) -> QuantizerReport:
    law, lattice = channel.law, quantizer.lattice
    loss = lattice_law(lattice, quantizer.probabilities).equivocation - law.equivocation
    return QuantizerReport(
        **vars(channel_facts(channel)),
        levels=lattice.levels,
        feedback_bits_per_use=lattice.index_bits,
        design=quantizer.design,
        fit=quantizer.fit,
        labels=lattice.labels,
        delta=None if lattice.conclusive else lattice.delta,
        base=lattice.base_text,
        thresholds=quantizer.thresholds,
        probabilities=quantizer.probabilities,
        capacity_nats=quantizer.capacity_nats,
        channel_capacity_nats=law.capacity,
        capacity_loss_nats=max(loss, 0.0),
        kappa=law.kappa,
        kappa_term_nats=None if law.is_discrete else law.kappa * lattice.delta**2 / 24,
    )


def report_of(
    setup: Setup, tally: Tally, seed: int, elapsed: float, *, broke_off: bool = False
) -> Report:
    settings, lattice = setup.settings, setup.code.lattice
    found = estimate(tally, settings.message_bits, setup.epsilon0)
    channel = channel_facts(setup.channel)
    entropy = source_entropy(settings.message_bits, settings.source_bias)
    nats_per_use = entropy / found.mean_uses if found.mean_uses else None
    ebn0_db = None
    if nats_per_use and channel.esn0_db is not None:
        ebn0_db = channel.esn0_db - 10 * math.log10(nats_per_use / LOG2)
    report = Report(
        **vars(found),
        **vars(channel),
        message_bits=setup.code.message_bits,
        epsilon=float(settings.epsilon),
        rule=settings.rule,
        max_uses=setup.code.max_uses,
        source_bias=settings.source_bias,
        epsilon0=setup.epsilon0,
        levels=lattice.levels,
        design=setup.offer.design,
        fit=setup.offer.fit,
        seed=int(seed),
        kernel=kernel_name(),
        elapsed_s=elapsed,
        channel_capacity_nats=setup.capacity,
        lattice_capacity_nats=lattice.capacity(setup.offer.probabilities),
        capacity_share=nats_per_use and nats_per_use / setup.capacity,
        ebn0_db=ebn0_db,
        converse=setup.converse,
        theorem1=setup.theorem1,
        repetition=setup.repetition,
        feedback_bits=lattice.index_bits * found.channel_uses,
        feedback_bits_per_use=lattice.index_bits,
        feedback_bits_per_message=found.mean_uses and lattice.index_bits * found.mean_uses,
    )
    for reason, names in _exclusions(report, broke_off):
        for name in names:
            if getattr(report, name) is not None:
                report.not_applicable.setdefault(name, reason)
    return report


def _exclusions(report: Report, broke_off: bool) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each reason, with the figures that it takes the meaning from."""
    if broke_off:
        yield "the run broke off, and short messages end first", _BOUNDS + _SHARES
    if report.truncated and report.errors > report.epsilon * report.messages:
        yield f"{LOST_MESSAGES}, and the errors exceed epsilon", _BOUNDS + _SHARES
    if report.fit == ASSUMED:
        yield "the labels are not the channel's LLRs", ("theorem1", "repetition")
        if report.error_rate_low > report.epsilon:
            yield "the errors exceed epsilon", _BOUNDS + _SHARES
    if report.fit == UNDERSTATED:
        yield "it is not proved for understated labels", ("theorem1",)
    if report.rule == "sead":
        yield "it is not proved for the rule sead", ("theorem1",)
    if report.errors and (report.capacity_share or 0) > 1:
        yield "the rate counts wrong and skipped messages too", _SHARES
