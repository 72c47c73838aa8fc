"""The numbers behind the paper's four figures, and behind ours of a wrong channel."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

from channel.models.base import Channel
from channel.models.built_in import Awgn, Bsc
from pmlink.counts.tally import rate_bars
from pmlink.reporting.observer import Observer
from pmlink.reporting.reports import SimulationReport, quantizer_report
from pmlink.runs.simulation.experiment import plan_experiment
from pmlink.runs.simulation.sweep import run_sweep
from pmlink.schemes import SCHEMES
from pmlink.settings import DEFAULT_EPSILON, CodeSettings, Effort
from pmlink.theory.achievability import LOG2, corollary2_loss
from pmlink.theory.summary import ChannelBounds
from receiver.quantizer.choice import choose_quantizer
from receiver.settings import QuantizerSettings

EPSILON = float(DEFAULT_EPSILON)
AWGN = Awgn(1.0)
LEVELS_BITS = 40
# The names of curves are part of the CSV format, and must not change with a legend.
CAPACITY, UNQUANTIZED = "capacity", "capacity, unquantized"
SIMULATED = "SED code, simulated"
THEOREM = "Theorem 1"  # with χ, as in reports and in plot
WITH_PSI0 = "Theorem 1 with ψ(0)"
TWO_PHASE = "two-phase bound"
NO_FEEDBACK = "no feedback (normal approximation)"
EXACT_LOSS = "exact loss"
LOSS_BY_STEP = "κδ²/24 (Theorem 6)"
LOSS_BY_LEVELS = "(8κ/3σ²)·log B/B² (Corollary 2)"
_BOUNDS = {
    "converse": "converse",
    THEOREM: "theorem1",
    WITH_PSI0: "theorem1_psi0",
    "stop feedback": "stop_feedback",
    NO_FEEDBACK: "fixed_block",
    TWO_PHASE: "two_phase",
}
_PLAIN = QuantizerSettings()


class Datum(NamedTuple):
    """A point of a curve, and a row of a figure's CSV. `low` and `high` are y's 95% interval."""

    curve: str
    x: float
    y: float
    low: float | None = None
    high: float | None = None
    message_bits: int | None = None
    messages: int | None = None
    errors: int | None = None


@dataclass(frozen=True)
class Extent:
    """How many messages a point has, and which points each figure has."""

    messages: int
    message_bits: Sequence[int]
    paper_levels: Sequence[int]
    free_levels: Sequence[int]
    loss_levels: Sequence[int]
    mismatch_messages: int
    snrs_db: Sequence[float]


FULL = Extent(
    50_000,
    range(20, 121, 10),
    (3, 5, 7, 9, 11, 15, 21, 31),
    (2, 3, 4, 5, 6, 8, 11, 16, 21, 32),
    range(3, 102, 2),
    2000,
    (-6, -4.5, -3, -2, -1, 0, 1.5, 3, 6),
)
QUICK = Extent(
    500,
    range(20, 121, 20),
    (3, 7, 15, 31),
    (2, 4, 8, 16, 32),
    (3, 5, 7, 15, 31, 51, 101),
    100,
    (-3, 0, 3),
)


@dataclass(frozen=True)
class FigureSimulator:
    """What the figures are simulated with. Points are kept in `results`, so a run can resume."""

    extent: Extent
    effort: Effort
    observer: Observer
    results: Path
    workers: int | None
    scheduler: str | None

    def simulate(
        self, points: Iterable[tuple[Channel, CodeSettings, QuantizerSettings]]
    ) -> Iterator[SimulationReport]:
        """The report of each point, in order."""
        planned = [plan_experiment(*point, self.effort) for point in points]
        return run_sweep(
            planned, self.observer, workers=self.workers, scheduler=self.scheduler, out=self.results
        )


def _measured(curve: str, x: float, report: SimulationReport) -> Datum:
    rate, (below, above) = report.rate or 0, rate_bars(report)
    counts = report.message_bits, report.messages, report.errors
    return Datum(curve, x, rate, rate - below, rate + above, *counts)


def _rate_against_length(
    simulator: FigureSimulator, channel: Channel, further: tuple[str, QuantizerSettings, str]
) -> Iterator[Datum]:
    """`further` is a curve of this figure alone: its name, its quantizer and its bound's field."""
    sizes = simulator.extent.message_bits
    for report in simulator.simulate((channel, CodeSettings(bits), _PLAIN) for bits in sizes):
        yield _measured(SIMULATED, report.mean_uses or 0, report)
    curve, design, field = further
    plain, own = ChannelBounds(channel, _PLAIN), ChannelBounds(channel, design)
    capacity = channel.law.capacity / LOG2
    for bits in sizes:
        bounds = plain.at(bits, EPSILON)
        lengths = {name: getattr(bounds, each) for name, each in _BOUNDS.items()}
        lengths |= {curve: getattr(own.at(bits, EPSILON), field), CAPACITY: bits / capacity}
        for name, length in lengths.items():
            yield Datum(name, length, bits / length, message_bits=bits)


def bsc_rates(simulator: FigureSimulator) -> Iterator[Datum]:
    """Rate against mean length on the BSC, simulated and by each bound."""
    return _rate_against_length(simulator, Bsc(0.11), ("Antonini et al.", _PLAIN, "antonini"))


def awgn_rates(simulator: FigureSimulator) -> Iterator[Datum]:
    """The same in Gaussian noise, where the ψ(0) form is also given for the quantizer used."""
    quantized = f"{WITH_PSI0}, B = 31", QuantizerSettings(31), "theorem1_psi0"
    return _rate_against_length(simulator, AWGN, quantized)


def rate_against_levels(simulator: FigureSimulator) -> Iterator[Datum]:
    """Rate against the quantizer's levels B, for both designs, simulated and by the ψ(0) form."""
    extent, code = simulator.extent, CodeSettings(LEVELS_BITS)
    for design, counts in (("paper", extent.paper_levels), ("free", extent.free_levels)):
        designs = [QuantizerSettings(levels, design) for levels in counts]
        for report in simulator.simulate((AWGN, code, settings) for settings in designs):
            yield _measured(f"{design} design, simulated", report.levels or 0, report)
        for levels, settings in zip(counts, designs, strict=True):
            length = ChannelBounds(AWGN, settings).at(LEVELS_BITS, EPSILON).theorem1_psi0
            curve = f"{design} design, {WITH_PSI0}"
            yield Datum(curve, levels, LEVELS_BITS / (length or math.inf), message_bits=LEVELS_BITS)
    capacity = AWGN.law.capacity / LOG2
    for levels in (extent.free_levels[0], extent.free_levels[-1]):
        yield Datum(UNQUANTIZED, levels, capacity)


def loss_against_levels(simulator: FigureSimulator) -> Iterator[Datum]:
    """The capacity that the paper's quantizer loses with B levels, and two estimates of it."""
    counts = simulator.extent.loss_levels
    with simulator.observer.progress("designing", len(counts)) as advance:
        for levels in counts:
            report = quantizer_report(AWGN, choose_quantizer(AWGN, QuantizerSettings(levels)))
            asymptote = corollary2_loss(report.kappa, AWGN.variance, levels)
            yield Datum(EXACT_LOSS, levels, report.capacity_loss_nats)
            yield Datum(LOSS_BY_STEP, levels, report.kappa_term_nats or 0)
            yield Datum(LOSS_BY_LEVELS, levels, asymptote)
            advance(1)


class MismatchPoint(NamedTuple):
    """The scheme `curve` at the true SNR 1/σ², and a row of the figure's CSV.

    `wrong` counts the messages that were delivered wrong, and leaves out those `truncated`.
    """

    curve: str
    snr_db: float
    mean_uses: float
    message_bits: int
    messages: int
    wrong: int
    truncated: int


def mismatch_points(simulator: FigureSimulator) -> Iterator[MismatchPoint]:
    """Simulate each scheme at each SNR, with a receiver that expects 0 dB."""
    extent, effort = simulator.extent, simulator.effort
    fewer = replace(effort, messages=min(effort.messages, extent.mismatch_messages))
    cases = [*product(SCHEMES, extent.snrs_db)]
    reports = replace(simulator, effort=fewer).simulate(
        (Awgn.at_snr_db(db), CodeSettings(scheme=scheme), QuantizerSettings(assume_awgn=1.0))
        for scheme, db in cases
    )
    for (scheme, db), report in zip(cases, reports, strict=True):
        counts = report.messages, report.wrong_deliveries, report.truncated
        yield MismatchPoint(scheme, db, report.mean_uses or 0, report.message_bits, *counts)
