"""A point to simulate, and its task hash, against which stored rows can be checked."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import product

import numpy as np

from channel.models.base import Channel
from pmlink.counts.point import Point, point_of
from pmlink.files.results.file import Results
from pmlink.files.results.rows import FIRST_SETTINGS, additions
from pmlink.runs.simulation.chunks import Task
from pmlink.runs.simulation.engines import BothHalves, SenderAlone
from pmlink.runs.simulation.rare import plan_rare
from pmlink.schemes.choosing import is_ours
from pmlink.schemes.planning import RunPlan, plan_both_ends
from pmlink.settings import CodeSettings, Effort
from protocol.errors import UsageError
from protocol.link import ReturnLink
from receiver.settings import DESIGNS, QuantizerSettings

_PROBES = np.arange(1, 64) / 64
_IDEAL = ReturnLink()
_TYPED_DENOMINATOR = 10**6


@dataclass(frozen=True)
class Experiment:
    """A point that is ready to run. Its task has the seed 0 until the sweep supplies the true one.

    That comes later because a results file may hold the seed, under this experiment's `name`.
    """

    run_plan: RunPlan
    point: Point
    task: Task
    effort: Effort

    @cached_property
    def name(self) -> str:
        """The task hash, of all that decides the results but the seed.

        It begins with a t, so that no spreadsheet takes it for a number.
        """
        terms, settings, engine = self.run_plan.terms, self.point.settings, self.task.engine
        facts: list[object] = [str(settings[name]) for name in FIRST_SETTINGS]
        if terms.lattice:
            lattice = terms.lattice
            facts += [lattice.base_text, lattice.labels, str(terms.epsilon), terms.prior]
        if isinstance(engine, SenderAlone):
            law: Iterable[float] = engine.cumulative
        else:
            law = engine.channel.llrs(engine.channel.sample(_PROBES))
        facts.append([f"{value:.7e}" for value in law])
        if additions(settings):
            facts += [additions(settings), sorted(terms.parameters.items())]
        return "t" + hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def plan_experiment(
    channel: Channel,
    code: CodeSettings,
    design: QuantizerSettings,
    effort: Effort,
    link: ReturnLink = _IDEAL,
) -> Experiment:
    """Check a point's settings, design its quantizer, and choose how to simulate it."""
    run_plan, factory = plan_both_ends(channel, code, design, link)
    point, quantizer = point_of(run_plan, link, design, rare=effort.rare), factory.quantizer
    engine: BothHalves | SenderAlone
    # The shortcut needs labels that rise with the sample, and one uniform number for each use.
    if quantizer and not quantizer.measured and channel.is_memoryless:
        engine = SenderAlone(factory.terms, tuple(quantizer.cumulative(channel).tolist()))
    else:
        engine = BothHalves(factory, channel, run_plan.loop_lanes)
    rare = plan_rare(run_plan, factory, link) if effort.rare else None
    return Experiment(run_plan, point, Task(engine, link, run_plan.messages(seed=0), rare), effort)


def doubts(results: Results) -> Iterator[str]:
    """A note for each stored point with no backup that, planned again, does not give its task.

    These are not errors, since another machine may design a slightly different quantizer.
    """
    for line, chunk in results.unverified:
        channel = chunk.point.channel.built_in()
        # To plan a user's scheme again would import what the file names.
        if (
            channel
            and is_ours(chunk.point.code.scheme)
            and chunk.task not in _tasks_of(chunk.point, channel)
        ):
            yield (
                f"the settings on line {line} do not give its task {chunk.task}: "
                "check that none was rounded or changed"
            )


def _tasks_of(point: Point, channel: Channel) -> Iterator[str]:
    """A row has ε as a float, and the levels and design that came out, not those asked for."""
    decimal = Fraction(repr(point.code.epsilon))
    epsilons = dict.fromkeys([decimal, decimal.limit_denominator(_TYPED_DENOMINATOR)])
    designs = sorted(DESIGNS, key=lambda design: design != point.quantizer.design)
    link = ReturnLink(**vars(point.link))
    for levels, design, epsilon in product(
        (point.quantizer.levels, None), [*designs, None], epsilons
    ):
        with suppress(UsageError):
            code = replace(point.code, epsilon=epsilon)
            quantizer = QuantizerSettings(levels, design, point.quantizer.assume_awgn)
            yield plan_experiment(channel, code, quantizer, Effort(rare=point.rare), link).name
