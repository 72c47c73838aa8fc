"""The unit of work: a range of message numbers, simulated from plain data."""

import threading
import time
from concurrent.futures import CancelledError
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, TypeVar

from channel.noise import Uniforms, burst_losses, losses
from pmlink.counts.scores import Scores
from pmlink.counts.tally import Tally
from pmlink.runs.simulation.engines import BothHalves, SenderAlone
from pmlink.runs.simulation.rare import RarePlan
from protocol.link import ReturnLink
from protocol.outcome import Outcome
from transmitter.sources import RandomMessages

Sums = TypeVar("Sums", Tally, Scores)

USERS_CODE = threading.RLock()
"""Held while a user's scheme runs. It need not be safe in threads, and would gain nothing there."""


@dataclass(frozen=True)
class Task:
    """All that a worker needs to simulate any of a point's messages."""

    engine: BothHalves | SenderAlone
    link: ReturnLink
    messages: RandomMessages
    rare: RarePlan | None = None


@dataclass(frozen=True)
class Chunk:
    """The result for a range of messages.

    `failures` are the numbers of those that failed, and `outcomes` are kept only for a trace.
    With --rare, both are of the plain messages alone.
    """

    numbers: range
    tally: Tally
    failures: list[int]
    outcomes: list[Outcome]
    seconds: float = field(compare=False)


def run_chunk(
    task: Task, numbers: range, keep_outcomes: bool, stop: threading.Event | None = None
) -> Chunk | None:
    """Simulate these messages. Returns None if `stop` was set before they were done."""

    def check() -> None:
        if stop and stop.is_set():
            raise CancelledError

    uniforms, scores = task.rare.uniforms if task.rare else Uniforms, Scores()
    try:
        with USERS_CODE if task.engine.is_users else nullcontext():
            began_at = time.monotonic()
            outcomes = sorted(task.engine.run(task.messages, task.link, numbers, check, uniforms))
    except CancelledError:
        return None
    if task.rare:
        scores, outcomes = task.rare.weigh(outcomes, task.messages.seed, numbers)
    if task.link.adds_bits or task.link.adds_symbols:
        outcomes = [_carried(outcome, task) for outcome in outcomes]
    tally = replace(_as_stored(Tally.of(outcomes)), scores=_as_stored(scores))
    failures = [outcome.number for outcome in outcomes if outcome.failed] if tally.errors else []
    return Chunk(
        numbers, tally, failures, outcomes if keep_outcomes else [], time.monotonic() - began_at
    )


def _as_stored(sums: Sums) -> Sums:
    """No more digits than a spreadsheet keeps, so that a stored chunk equals a fresh one."""
    cut: dict[str, Any] = {
        name: float(f"{value:.11e}")
        for name, value in vars(sums).items()
        if isinstance(value, float)
    }
    return replace(sums, **cut)


def _carried(outcome: Outcome, task: Task) -> Outcome:
    """Losses change no symbol and no decision, so they can be counted afterwards."""
    link, count = task.link, len(outcome.packets)
    stream = link, task.messages.seed, outcome.number
    carried = outcome.as_carried([*islice(losses(*stream), count)], link.feedback_overhead)
    resends = [*islice(burst_losses(*stream), count)]
    return carried.as_aired(resends, link.burst_overhead)
