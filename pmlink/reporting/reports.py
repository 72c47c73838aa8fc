"""What the commands report. The fields are the JSON keys, and docs/reports.md describes them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import InitVar, dataclass, field

from channel.models.base import Channel
from pmlink._version import __version__
from pmlink.counts.point import ChannelFacts, PointKeys, channel_facts, point_of
from pmlink.counts.rare import weighted
from pmlink.counts.support import doubted_estimates
from pmlink.counts.tally import Estimates, Tally, estimate
from pmlink.reporting.stream import StreamFigures
from pmlink.reporting.truncation import likeliest_cause, medium_cause
from pmlink.schemes.planning import RunPlan
from pmlink.theory.achievability import LOG2
from pmlink.theory.comparisons import source_entropy
from protocol.kernels import kernel_name
from protocol.link import ReturnLink
from protocol.negotiation import ASSUMED, UNDERSTATED
from receiver.quantizer.quantizer import Quantizer, lattice_law
from receiver.settings import QuantizerSettings

LOST_MESSAGES = "messages were cut off at --max-uses"
NO_THEOREM = "no theorem bounds this scheme's mean length"
_NEAR_VARIANCE = 0.1
_SHARES = ("capacity_share", "ebn0_db")
_BOUNDS = ("converse", "theorem1", "repetition")

Exclusion = tuple[str, tuple[str, ...]]
"""A reason, and the figures that it takes the meaning from."""


@dataclass(frozen=True, kw_only=True)
class Report(Estimates, PointKeys, ChannelFacts):
    """What a link test and a simulation both report: the settings, the estimates and the bounds.

    The fields are the JSON keys. `not_applicable` gives the reason for each figure that
    says nothing about this run. If most messages were truncated, `truncation_cause` says what most
    likely did it.
    """

    fit: str
    seed: int
    kernel: str
    elapsed_s: float
    channel_capacity_nats: float
    lattice_capacity_nats: float | None
    capacity_share: float | None
    ebn0_db: float | None
    converse: float
    theorem1: float | None
    repetition: float | None
    feedback_bits_per_use: float | None
    not_applicable: dict[str, str] = field(default_factory=dict, hash=False)
    truncation_cause: str | None = None
    release: str = __version__
    doubts: InitVar[Sequence[Exclusion]] = ()

    def __post_init__(self, doubts: Sequence[Exclusion]) -> None:
        """`doubts` are the exclusions that the fields alone do not show."""
        reasons = dict(self.not_applicable)
        for reason, names in (*doubts, *self._exclusions()):
            for name in names:
                if getattr(self, name) is not None:
                    reasons.setdefault(name, reason)
        vars(self)["not_applicable"] = reasons
        is_mostly_truncated = 2 * self.truncated > self.counted_messages
        vars(self)["truncation_cause"] = self._truncation_cause() if is_mostly_truncated else None

    def applicable(self, name: str) -> float | None:
        """A figure, or None if it says nothing about this run."""
        return None if name in self.not_applicable else getattr(self, name)

    @property
    def reached_deadline(self) -> bool:
        """Whether any message ran until --deadline. With --rare, some are made to."""
        return self.rare or (self.longest_uses or 0) >= (self.deadline or math.inf)

    @property
    def broken_promise(self) -> str | None:
        """Why the errors are not within ε, if the run shows that they are not."""
        if self.truncated and self.errors > self.epsilon * self.counted_messages:
            return f"{LOST_MESSAGES}, and the errors exceed epsilon"
        if self.reached_deadline and (self.posterior_error or 0) > self.epsilon:
            return "messages were guessed at --deadline, so epsilon is not kept"
        is_doubted = self.fit == ASSUMED or self.errors_contradict_estimate or self.scheme_source
        lowest = self.error_rate if self.error_rate_low is None else self.error_rate_low
        if (is_doubted or self.rare) and (lowest or 0) > self.epsilon:
            return "the errors exceed epsilon"
        return None

    def _truncation_cause(self) -> str:
        return likeliest_cause(self)

    def _exclusions(self) -> Iterator[Exclusion]:
        # A deadline or a user's fixed length trades energy for errors: Eb/N0 is that curve's axis.
        shares = ("capacity_share",) if self.reached_deadline or self.scheme_source else _SHARES
        if self.real_messages:
            yield "the symbols are not all -1 and +1", (*_BOUNDS, "capacity_share")
        if self.broken_promise:
            yield self.broken_promise, _BOUNDS + shares
        if self.fit == ASSUMED:
            yield "the labels are not the channel's LLRs", ("theorem1", "repetition")
        if self.fit == UNDERSTATED:
            yield "it is not proved for understated labels", ("theorem1",)
        if self.rule == "sead":
            yield "it is not proved for the rule sead", ("theorem1",)
        if self.errors and (self.capacity_share or 0) > 1 and not self.real_messages:
            yield "the rate counts wrong and skipped messages too", shares


@dataclass(frozen=True, kw_only=True)
class SimulationReport(Report):
    """What `simulate` returns.

    `stopped_by` names the option that ended the run, and `resumed_messages` came from `out`.
    """

    stopped_by: str
    resumed_messages: int


@dataclass(frozen=True, kw_only=True)
class LinkReport(StreamFigures, Report):
    """What `link` returns: a report, with the times, the bytes on the wire and any outside medium.

    The byte counts are the channel's, and None if a run failed before it gave them.
    """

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
    symbol_rate: float | None
    symbol_utilisation: float | None
    medium_delay: int | None = None
    medium_gain: float | None = None
    medium_phase: float | None = None
    medium_variance: float | None = None
    medium_frequency: float | None = None
    medium_dc_offset: float | None = None
    medium_assumed_variance: float | None = None
    medium_symbols: int | None = None
    medium_erasure_rate: float | None = None
    tracking: bool = False
    file_bytes: int | None = None
    file_passes: int | None = None
    file_overhead: float | None = None
    sha256: str | None = None

    @property
    def medium_differs(self) -> bool:
        """Whether an outside medium's noise is far from what rx assumes."""
        found, assumed = self.medium_variance, self.medium_assumed_variance
        if found is None or assumed is None or self.tracking:
            return False
        return not math.isclose(found, assumed, rel_tol=_NEAR_VARIANCE, abs_tol=1e-6)

    def _truncation_cause(self) -> str:
        return likeliest_cause(self, medium_cause(self))

    def _exclusions(self) -> Iterator[Exclusion]:
        yield from super()._exclusions()
        if self.tracking or self.medium_differs:
            yield "the medium need not be the named channel", _BOUNDS + _SHARES


@dataclass(frozen=True, kw_only=True)
class ReceiverReport(StreamFigures):
    """What rx can report, without knowing the messages."""

    scheme: str
    message_bits: int
    messages: int
    truncated: int
    channel_uses: int
    mean_uses: float | None
    posterior_error: float | None
    levels: int | None
    design: str | None
    fit: str
    feedback_bits: int
    mean_rounds: float | None
    kernel: str
    file_bytes: int | None
    sha256: str | None
    not_applicable: dict[str, str]
    release: str = __version__


def ebn0_db(esn0_db: float | None, nats_per_use: float | None, power: float | None) -> float | None:
    """The energy per information bit over the noise density, at this rate and mean power."""
    if esn0_db is None or not nats_per_use or not power:
        return None
    return esn0_db - 10 * math.log10(nats_per_use / LOG2 / power)


def report_of(
    run_plan: RunPlan,
    link: ReturnLink,
    tally: Tally,
    seed: int,
    elapsed: float,
    broke_off: bool = False,
    *,
    rare: bool = False,
) -> Report:
    """The report of a run that gave this tally in `elapsed` seconds."""
    settings, lattice, offer = run_plan.settings, run_plan.terms.lattice, run_plan.offer
    found = estimate(tally, settings.message_bits, run_plan.epsilon0)
    if rare:
        found = weighted(found, tally.scores, float(settings.epsilon))
    channel = channel_facts(run_plan.channel)
    entropy = source_entropy(settings.message_bits, settings.source_bias)
    nats_per_use = entropy / found.mean_uses if found.mean_uses else None
    has_memory = not run_plan.channel.is_memoryless
    unsupported = doubted_estimates(found, settings.deadline, has_memory=has_memory)
    doubts: list[Exclusion] = [(reason, (name,)) for name, reason in unsupported.items()]
    if has_memory:
        doubts.append(("the channel has memory", _BOUNDS))
    if broke_off:
        doubts.append(("the run broke off, and short messages end first", _BOUNDS + _SHARES))
    return Report(
        **vars(found),
        **vars(channel) | point_of(run_plan, link, QuantizerSettings(), rare=rare).settings,
        fit=run_plan.fit,
        seed=int(seed),
        kernel=kernel_name(),
        elapsed_s=elapsed,
        channel_capacity_nats=run_plan.capacity,
        lattice_capacity_nats=lattice.capacity(offer.probabilities) if lattice and offer else None,
        capacity_share=nats_per_use and nats_per_use / run_plan.capacity,
        ebn0_db=ebn0_db(channel.esn0_db, nats_per_use, found.mean_power),
        converse=run_plan.converse,
        theorem1=run_plan.theorem1,
        repetition=run_plan.repetition,
        feedback_bits_per_use=_bits_per_use(run_plan, found),
        not_applicable={} if run_plan.scheme.has_theorem else {"theorem1": NO_THEOREM},
        doubts=doubts,
    )


def _bits_per_use(run_plan: RunPlan, found: Estimates) -> float | None:
    """A whole number where it is simply the width of an index."""
    lattice = run_plan.terms.lattice
    if lattice and found.feedback_bits == lattice.index_bits * found.channel_uses:
        return lattice.index_bits
    return found.feedback_bits / found.channel_uses if found.channel_uses else None


@dataclass(frozen=True, kw_only=True)
class QuantizerReport(ChannelFacts):
    """What `pmlink quantizer` reports: the cells of a design, and the capacity that it loses."""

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
    """The report of a quantizer on the channel that it was designed for."""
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
