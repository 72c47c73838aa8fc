"""Adds up the chunks of a results file into points."""

from collections import defaultdict
from dataclasses import dataclass, field

from channel.models import BUILT_IN, Channel
from pmlink.files.results import without_overlaps
from pmlink.files.rows import Point, StoredChunk
from pmlink.reporting.reports import channel_facts, ebn0_db
from pmlink.reporting.tally import Estimates, Tally, estimate
from pmlink.schemes import SCHEMES
from pmlink.theory.comparisons import source_entropy


@dataclass(frozen=True, kw_only=True)
class Result(Estimates, Point):
    """One point of a results file: its settings and its estimates, named as in a report."""

    variance: float | None
    esn0_db: float | None
    ebn0_db: float | None
    task: str
    seeds: list[int] = field(hash=False)


@dataclass(frozen=True)
class MergedPoint:
    task: str
    point: Point
    seeds: list[int]
    estimates: Estimates

    def flat(self) -> Result:
        point, rate = self.point, self.estimates.rate
        variance = esn0_db = None
        if channel := built_in_channel(point):
            facts = channel_facts(channel)
            variance, esn0_db = facts.variance, facts.esn0_db
        return Result(
            **vars(point),
            **vars(self.estimates),
            variance=variance,
            esn0_db=esn0_db,
            ebn0_db=ebn0_db(esn0_db, rate and rate * source_entropy(1, point.source_bias)),
            task=self.task,
            seeds=self.seeds,
        )


def built_in_channel(point: Point) -> Channel | None:
    """A file names a user's own channel, but does not hold its law."""
    if point.channel not in BUILT_IN or point.parameter is None or point.channel_settings:
        return None
    return BUILT_IN[point.channel](point.parameter)


def merge(chunks: list[StoredChunk]) -> list[MergedPoint]:
    """One point for each task. Runs of a task with different seeds are independent, and add up."""
    by_task = defaultdict(list)
    for chunk in chunks:
        by_task[chunk.task].append(chunk)
    merged = []
    for task, own in by_task.items():
        # Rows without a backup may have been rounded; the point with most digits is the truest.
        tally, point = Tally(), max((chunk.point for chunk in own), key=lambda p: len(repr(p)))
        for chunk in without_overlaps(own):
            tally.add(chunk.tally)
        seeds = sorted({chunk.seed for chunk in own})
        merged.append(
            MergedPoint(task, point, seeds, estimate(tally, point.message_bits, point.epsilon0))
        )
    return sorted(merged, key=_order)


def _order(merged: MergedPoint) -> tuple[object, ...]:
    settings = [(value is not None, value) for value in vars(merged.point).values()]
    return scheme_rank(merged.point.scheme), settings, merged.task


def scheme_rank(name: str) -> int:
    """Schemes stand in the order of their table, and any unknown one after them."""
    return [*SCHEMES, name].index(name)
