"""Simulates each scheme over its spread of settings, and works out its latency from the counts."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from fractions import Fraction
from typing import Any

from channel.feedback import FeedbackLimits
from channel.models import Channel
from pmlink.observer import Observer
from pmlink.reporting.comparison import Candidate, Comparison
from pmlink.schemes import SCHEMES
from pmlink.schemes.options import foreign, meaningless
from pmlink.settings import CodeSettings, Effort
from pmlink.simulation.experiment import Experiment, plan_experiment
from pmlink.simulation.sweep import run_sweep
from pmlink.theory.comparisons import converse, fixed_block
from protocol.errors import UsageError
from protocol.limits import flag
from receiver.settings import QuantizerSettings

_TUNING = {"rule", "haste", "steering_bits"}

Setting = tuple[CodeSettings, QuantizerSettings]


def compare(
    channel: Channel,
    schemes: Sequence[str],
    code: CodeSettings,
    link: FeedbackLimits,
    effort: Effort,
    observer: Observer,
) -> Comparison:
    """All rows share a seed, so that they differ by less than independent runs would."""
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
    for (tx, rx), report in zip(settings, run_sweep(experiments, observer), strict=True):
        row = Candidate(report, _as_options(tx), _as_options(rx), None)
        rows.append(replace(row, latency_s=link.latency(*row.costs) or None))
    law, bits, epsilon = channel.law, code.message_bits, float(code.epsilon)
    block = fixed_block(law, bits, epsilon) if code.source_bias is None else None
    return Comparison(rows, converse(law.capacity, bits, epsilon, code.source_bias), block)


def _settings(
    schemes: Sequence[str], code: CodeSettings, link: FeedbackLimits, observer: Observer
) -> Iterator[Setting]:
    """A tuning option pins that setting. Any other leaves out the schemes that cannot take it."""
    lacking = {name: foreign(name, code) | foreign(name, link) for name in schemes}
    if unused := set.intersection(*map(set, lacking.values())):
        raise meaningless(unused, schemes)
    for name, lacks in lacking.items():
        if needed := lacks.keys() - _TUNING:
            observer.say(f"{name} is left out: it has no {flag(min(needed))}")
            continue
        own = replace(code, scheme=name, **lacks)
        for step in SCHEMES[name].spread:
            tuning = {key: step[key] for key in step.keys() & _TUNING if getattr(own, key) is None}
            yield replace(own, **tuning), QuantizerSettings(step.get("levels"))


def _as_options(settings: Any) -> str:
    words = []
    for field in fields(settings):
        value = getattr(settings, field.name)
        if value != field.default or field.name == "scheme":
            text = float(value) if isinstance(value, Fraction) else value
            words.append(flag(field.name) + ("" if value is True else f" {text}"))
    return " ".join(words)
