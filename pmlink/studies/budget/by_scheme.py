"""Simulates each scheme over its spread of settings, and works out its latency from the counts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from channel.models.base import Channel
from pmlink.reporting.observer import Observer
from pmlink.reporting.reports import SimulationReport
from pmlink.runs.simulation.experiment import Experiment, plan_experiment
from pmlink.runs.simulation.sweep import run_sweep
from pmlink.schemes import SCHEMES
from pmlink.schemes.particular_options import TUNING, foreign, meaningless
from pmlink.settings import CodeSettings, Effort
from pmlink.studies.budget.commands import as_options
from pmlink.theory.comparisons import converse, fixed_block
from protocol.errors import UsageError
from protocol.limits import flag
from protocol.link import TimedLink
from receiver.settings import QuantizerSettings


@dataclass(frozen=True)
class Candidate:
    """A scheme at one setting. `latency_s` is one message's, if anything of the link takes time."""

    report: SimulationReport
    tx_options: str
    rx_options: str
    latency_s: float | None

    @property
    def costs(self) -> tuple[float, float, float]:
        """A message's channel uses, feedback bits and round trips."""
        report = self.report
        return report.mean_uses or 0, report.feedback_bits_per_message or 0, report.mean_rounds or 0

    @property
    def keeps_epsilon(self) -> bool:
        return self.report.broken_promise is None

    def beats(self, other: "Candidate") -> bool:
        pairs = zip(self.costs, other.costs, strict=True)
        return self.costs != other.costs and all(own <= theirs for own, theirs in pairs)


@dataclass(frozen=True)
class Comparison:
    """All the settings that were tried.

    `converse` and `no_feedback` are mean lengths to compare with, or None if they do not apply.
    """

    candidates: list[Candidate]
    converse: float | None
    no_feedback: int | None

    @property
    def _contenders(self) -> list[Candidate]:
        """A row whose messages are cut short must not win by their shortness."""
        return [row for row in self.candidates if row.keeps_epsilon] or self.candidates

    def is_unbeaten(self, row: Candidate) -> bool:
        contenders = self._contenders
        return row in contenders and not any(other.beats(row) for other in contenders)

    @property
    def recommended(self) -> Candidate:
        """The quickest, and among equals the one with the fewest uses."""
        return min(self._contenders, key=lambda row: (row.latency_s or 0, row.costs))


Setting = tuple[CodeSettings, QuantizerSettings]


def compare(
    channel: Channel,
    schemes: Sequence[str],
    code: CodeSettings,
    link: TimedLink,
    effort: Effort,
    observer: Observer,
    workers: int | None = None,
) -> Comparison:
    """Simulate each scheme at its usual settings. All share a seed, which makes them comparable."""
    planned: dict[str, tuple[Setting, Experiment]] = {}
    refusals = []
    for setting in _settings(schemes, code, link, observer):
        try:
            experiment = plan_experiment(channel, *setting, effort, link)
        except UsageError as error:  # a coarse lattice may be too slow, or a fine one too wide
            refusals.append(error)
        else:
            planned.setdefault(experiment.name, (setting, experiment))
    if not planned:
        raise refusals[0]
    settings, experiments = zip(*planned.values(), strict=True)
    rows = []
    for (tx, rx), report in zip(
        settings, run_sweep(experiments, observer, workers=workers), strict=True
    ):
        row = Candidate(report, as_options(tx), as_options(rx), None)
        rows.append(replace(row, latency_s=link.latency(*row.costs) or None))
    if not channel.is_memoryless:
        return Comparison(rows, None, None)
    law, bits, epsilon = channel.law, code.message_bits, float(code.epsilon)
    block = fixed_block(law, bits, epsilon) if code.source_bias is None else None
    return Comparison(rows, converse(law.capacity, bits, epsilon, code.source_bias), block)


def _settings(
    schemes: Sequence[str], code: CodeSettings, link: TimedLink, observer: Observer
) -> Iterator[Setting]:
    """The settings to compare.

    A tuning option that the user has set holds in every row. Any other option leaves out the
    schemes that cannot take it.
    """
    lacking = {name: foreign(name, code) | foreign(name, link) for name in schemes}
    unused = set.intersection(*map(set, lacking.values()))
    if unused:
        raise meaningless(unused, schemes)
    for name, lacks in lacking.items():
        needed = lacks.keys() - TUNING
        if needed:
            observer.say(f"{name} is left out: it has no {flag(min(needed))}")
            continue
        own = replace(code, scheme=name, **lacks)
        for step in SCHEMES[name].budget_settings:
            tuning = {key: step[key] for key in step.keys() & TUNING if getattr(own, key) is None}
            yield replace(own, **tuning), QuantizerSettings(step.get("levels"))
