"""Adds up the chunks of a results file into points."""

from collections import defaultdict
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from pmlink.counts.point import PointKeys, channel_facts
from pmlink.counts.rare import weighted
from pmlink.counts.support import doubted_estimates
from pmlink.counts.tally import Estimates, Tally, estimate
from pmlink.files.results.file import without_overlaps
from pmlink.files.results.rows import (
    FIRST_SETTINGS,
    SECOND_SETTINGS,
    SETTINGS,
    StoredChunk,
    additions,
    version_of,
)
from pmlink.reporting.reports import ebn0_db
from pmlink.schemes import SCHEMES
from pmlink.theory.comparisons import source_entropy

_BY_POSITION = (*FIRST_SETTINGS, *SECOND_SETTINGS)


@dataclass(frozen=True, kw_only=True)
class _ResultFields(Estimates, PointKeys):
    variance: float | None
    esn0_db: float | None
    ebn0_db: float | None
    task: str
    seeds: list[int] = field(hash=False)
    not_applicable: dict[str, str] = field(default_factory=dict, hash=False)


class Result(_ResultFields):
    """One point of a results file: its settings and its estimates, named as in a report.

    `task` is the hash that identifies the point, and `seeds` are those of the runs added up.
    `not_applicable` has the reason if the messages cannot support `posterior_error`.
    """

    # By position the settings keep the order of 0.2.0, which is not the order of their groups.
    __match_args__ = _BY_POSITION

    def __init__(self, *settings: Any, **others: Any) -> None:
        if len(settings) > len(_BY_POSITION):
            raise TypeError(f"Result takes at most {len(_BY_POSITION)} positional arguments")
        super().__init__(**dict(zip(_BY_POSITION, settings, strict=False)), **others)

    @property
    def additions(self) -> dict[str, object]:
        """The settings of this point that version 1 of the results format cannot hold."""
        return additions(vars(self))

    @property
    def version(self) -> int:
        """The lowest version of the results format that can hold this point."""
        return version_of(vars(self))


def merge(chunks: list[StoredChunk]) -> list[Result]:
    """One point for each task. Runs of a task with different seeds are independent, and add up."""
    by_task = defaultdict(list)
    for chunk in chunks:
        by_task[chunk.task].append(chunk)
    return sorted((_result_of(task, own) for task, own in by_task.items()), key=_order)


def _result_of(task: str, chunks: list[StoredChunk]) -> Result:
    # Rows without a backup may have been rounded; the point with most digits is the truest.
    point = max((chunk.point for chunk in chunks), key=lambda p: len(repr(p)))
    tally = sum((chunk.tally for chunk in without_overlaps(chunks)), Tally())
    code, channel = point.code, point.channel.built_in()
    found = estimate(tally, code.message_bits, point.epsilon0)
    if point.rare:
        found = weighted(found, tally.scores, float(code.epsilon))
    facts = channel_facts(channel) if channel else None
    esn0_db = facts.esn0_db if facts else None
    nats_per_use = found.rate and found.rate * source_entropy(1, code.source_bias)
    return Result(
        **point.settings,
        **vars(found),
        variance=facts.variance if facts else None,
        esn0_db=esn0_db,
        ebn0_db=ebn0_db(esn0_db, nats_per_use, found.mean_power),
        task=task,
        not_applicable=doubted_estimates(
            found, code.deadline, has_memory=point.channel.coherence > 1
        ),
        seeds=sorted({chunk.seed for chunk in chunks}),
    )


def _order(result: Result) -> tuple[object, ...]:
    settings = (getattr(result, name) for name in SETTINGS)
    return scheme_rank(result.scheme), [*map(_sortable, settings)], result.task


def _sortable(value: Any) -> tuple[Any, ...]:
    if isinstance(value, dict):  # the settings of a user's scheme, whose types may be mixed
        return 3, [(name, _sortable(each)) for name, each in value.items()]
    return (0,) if value is None else (1, value) if isinstance(value, Real) else (2, str(value))


def scheme_rank(name: str) -> int:
    """Schemes stand in the order of their table, and any unknown one after them."""
    return [*SCHEMES, name].index(name)
