"""Adds up the chunks of a results file into points."""

from collections import defaultdict
from dataclasses import dataclass

from pmlink.files.results import without_overlaps
from pmlink.files.rows import Point, StoredChunk
from pmlink.reporting.tally import Estimates, Tally, estimate


@dataclass(frozen=True)
class MergedPoint:
    task: str
    point: Point
    seeds: list[int]
    estimates: Estimates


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
    return sorted(
        merged, key=lambda m: ([(v is not None, v) for v in vars(m.point).values()], m.task)
    )


def varying_fields(points: list[MergedPoint]) -> list[str]:
    """The settings that tell these points apart."""
    names = vars(points[0].point)
    return [name for name in names if len({getattr(merged.point, name) for merged in points}) > 1]
