"""Simulates each scheme over its spread of settings, and works out its latency from the counts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from channel.models.base import Channel
from pmlink.reporting import refereeing
from pmlink.reporting.observer import Observer
from pmlink.reporting.reports import SimulationReport
from pmlink.runs.simulation.experiment import Experiment, plan_experiment
from pmlink.runs.simulation.sweep import run_sweep
from pmlink.schemes.choosing import name_of, scheme_named
from pmlink.schemes.particular_options import TUNING, foreign, meaningless
from pmlink.settings import CodeSettings, Effort
from pmlink.studies.budget.commands import label_of, options_of
from pmlink.studies.budget.latencies import Latencies, messages_needed, takes_time
from pmlink.studies.budget.no_feedback import BlockCode, block_code
from pmlink.theory.comparisons import converse
from protocol.errors import UsageError
from protocol.limits import flag
from protocol.link import TimedLink
from receiver.settings import QuantizerSettings

_HYBRID_ARQ, _STAND_IN = "stop-feedback", "robust"


@dataclass(frozen=True, eq=False)
class Candidate:
    """A scheme at one setting. The `name` of a user's has the values that --set gave it.

    `latency_s` is a message's mean, if anything of the link takes time.
    """

    report: SimulationReport
    name: str
    tx_options: str
    rx_options: str
    latency_s: float | None
    latency_percentile_s: float | None

    @property
    def costs(self) -> tuple[float, float, float]:
        """A message's symbols, feedback bits and round trips."""
        report = self.report
        return self.symbols, report.feedback_bits_per_message or 0, report.mean_rounds or 0

    @property
    def symbols(self) -> float:
        """A message's uses, with the preambles and repeats of its bursts."""
        return self.report.symbols_per_message or 0

    @property
    def energy(self) -> float:
        """A message's, in symbols of ±1."""
        return self.symbols * (self.report.mean_power or 1)

    @property
    def judged_latency_s(self) -> float | None:
        """The percentile, if one was asked for, and otherwise the mean."""
        return self.latency_s if self.latency_percentile_s is None else self.latency_percentile_s

    @property
    def is_users(self) -> bool:
        """Whether its scheme is on the public interface, as those that pmlink ships are too."""
        return self.report.scheme_source is not None

    @cached_property
    def fouls(self) -> list[str]:
        return list(refereeing.fouls(self.report))

    @property
    def is_sound(self) -> bool:
        """Whether it keeps ε, and by fair means."""
        return not (self.report.broken_promise or self.fouls)

    def beats(self, other: "Candidate") -> bool:
        pairs = zip(self.costs, other.costs, strict=True)
        return self.costs != other.costs and all(own <= theirs for own, theirs in pairs)


@dataclass(frozen=True)
class Comparison:
    """All the settings that were tried on a `link`, judged by the mean latency or a `percentile`.

    `converse` is a mean length to compare with, if it applies. There is either a code with
    `no_feedback`, or a reason `why_no_block`.
    """

    candidates: list[Candidate]
    link: TimedLink
    percentile: float | None
    converse: float | None
    no_feedback: BlockCode | None
    why_no_block: str | None

    @cached_property
    def contenders(self) -> list[Candidate]:
        """A row whose messages are cut short must not win by their shortness."""
        return [row for row in self.candidates if row.is_sound] or self.candidates

    def is_unbeaten(self, row: Candidate) -> bool:
        return row in self.contenders and not any(other.beats(row) for other in self.contenders)

    @cached_property
    def recommended(self) -> Candidate:
        """The quickest, and among equals the one with the fewest symbols."""

        def rank(row: Candidate) -> tuple[float, ...]:
            return row.judged_latency_s or 0, row.latency_s or 0, *row.costs

        return min(self.contenders, key=rank)

    @property
    def thriftiest(self) -> Candidate:
        """The one that takes the least energy."""
        return min(self.recommended, *self.contenders, key=lambda row: row.energy)

    @property
    def no_feedback_is_quickest(self) -> bool:
        seconds = self.no_feedback.latency_s if self.no_feedback else None
        return seconds is not None and seconds < (self.recommended.judged_latency_s or 0)

    @property
    def has_too_few_messages(self) -> bool:
        """For its percentile."""
        messages = self.recommended.report.messages
        return self.percentile is not None and messages < messages_needed(self.percentile)


Setting = tuple[CodeSettings, QuantizerSettings]


def compare(
    channel: Channel,
    schemes: Sequence[object],
    code: CodeSettings,
    link: TimedLink,
    effort: Effort,
    observer: Observer,
    workers: int | None = None,
    percentile: float | None = None,
) -> Comparison:
    """Simulate each scheme at its usual settings. All share a seed, which makes them comparable."""
    if percentile and not takes_time(link):
        raise UsageError(
            "--percentile is of the latency, and nothing takes time: "
            "give --symbol-rate, --feedback-rate or --feedback-delay"
        )
    planned = _plan(_settings(schemes, code, link, observer), channel, link, effort, observer)
    settings, experiments = zip(*planned, strict=True)
    latencies, rows = Latencies(link), []
    reports = run_sweep(
        experiments, observer, workers=workers, keep=latencies.add if percentile else None
    )
    for (tx, rx), report in zip(settings, reports, strict=True):
        tail = latencies.percentile(percentile) if percentile else None
        latencies.clear()
        row = Candidate(report, label_of(tx.scheme), *options_of(tx, rx), None, tail)
        rows.append(replace(row, latency_s=link.latency(*row.costs) or None))
    floor = None
    if channel.is_memoryless and not any(row.report.real_messages for row in rows):
        capacity, epsilon = channel.law.capacity, float(code.epsilon)
        floor = converse(capacity, code.message_bits, epsilon, code.source_bias)
    block = block_code(channel, code, link)
    if isinstance(block, str):
        return Comparison(rows, link, percentile, floor, None, block)
    return Comparison(rows, link, percentile, floor, block, None)


def _plan(
    settings: Iterable[Setting],
    channel: Channel,
    link: TimedLink,
    effort: Effort,
    observer: Observer,
) -> list[tuple[Setting, Experiment]]:
    """Each setting that can be run, once. The user is told of a scheme that has none."""
    planned: dict[str, tuple[Setting, Experiment]] = {}
    refusals: dict[object, UsageError] = {}
    accepted = set()
    for tx, rx in settings:
        try:
            experiment = plan_experiment(channel, tx, rx, effort, link)
        except UsageError as error:  # a coarse lattice may be too slow, or a fine one too wide
            refusals.setdefault(tx.scheme, error)
        else:
            planned.setdefault(experiment.name, ((tx, rx), experiment))
            accepted.add(tx.scheme)
    if not planned:
        raise next(iter(refusals.values()))
    for scheme, refusal in refusals.items():
        if scheme not in accepted:
            observer.say(f"{label_of(scheme)} is left out: {refusal}")
    return list(planned.values())


def _settings(
    schemes: Sequence[object], code: CodeSettings, link: TimedLink, observer: Observer
) -> Iterator[Setting]:
    """The settings to compare.

    A tuning option that the user has set holds in every row. Any other option leaves out the
    schemes that cannot take it. If flips leave out hybrid ARQ, `robust` with no steering stands in.
    """
    lacking = {scheme: foreign(scheme, code) | foreign(scheme, link) for scheme in schemes}
    unused = set.intersection(*map(set, lacking.values()))
    if unused:
        raise meaningless(unused, schemes)
    for scheme, lacks in lacking.items():
        needed = lacks.keys() - TUNING
        if scheme == _HYBRID_ARQ and needed == {"feedback_flips"}:
            observer.say(
                f"{scheme} has no --feedback-flips: {_STAND_IN} with no steering stands in"
            )
            own = replace(code, scheme=_STAND_IN, steering_bits=0, **foreign(_STAND_IN, code))
        elif needed:
            observer.say(f"{name_of(scheme)} is left out: it has no {flag(min(needed))}")
            continue
        else:
            own = replace(code, scheme=scheme, **lacks)
        for step in scheme_named(scheme).budget_settings:
            tuning = {key: step[key] for key in step.keys() & TUNING if getattr(own, key) is None}
            yield replace(own, **tuning), QuantizerSettings(step.get("levels"))
