"""The unit of work: a range of message numbers, simulated from plain data."""

import threading
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from itertools import islice

from channel.noise import losses
from pmlink.counts.tally import Tally
from pmlink.runs.simulation.engines import BothHalves, SenderAlone
from protocol.kernels import kernel_name
from protocol.link import ReturnLink
from protocol.outcome import Outcome
from transmitter.sources import RandomMessages

_SIZES = (1000, 500, 200, 100, 50, 20, 10, 5, 2)
_CHUNK_SECONDS = 0.08
_PYTHON_SLOWDOWN = 40


@dataclass(frozen=True)
class Task:
    """All that a worker needs to simulate any of a point's messages."""

    engine: BothHalves | SenderAlone
    link: ReturnLink
    messages: RandomMessages


@dataclass(frozen=True)
class Chunk:
    """The result for a range of messages.

    `failures` are the numbers of those that failed, and `outcomes` are kept only for a trace.
    """

    numbers: range
    tally: Tally
    failures: list[int]
    outcomes: list[Outcome]


def chunk_size(message_seconds: float) -> int:
    """How many messages make about a tenth of a second of work, by a rule that needs no clock.

    >>> chunk_size(message_seconds=5.0)
    1
    """
    seconds = message_seconds * (1 if kernel_name() == "native" else _PYTHON_SLOWDOWN)
    return next((size for size in _SIZES if size * seconds <= _CHUNK_SECONDS), 1)


def run_chunk(
    task: Task, numbers: range, keep_outcomes: bool, stop: threading.Event | None = None
) -> Chunk | None:
    """Simulate these messages. Returns None if `stop` was set before they were done."""

    def check() -> None:
        if stop and stop.is_set():
            raise CancelledError

    try:
        outcomes = sorted(task.engine.run(task.messages, task.link, numbers, check))
    except CancelledError:
        return None
    if task.link.adds_bits:
        outcomes = [_carried(outcome, task) for outcome in outcomes]
    tally = Tally.of(outcomes)
    # No more digits than a spreadsheet keeps, so that a stored chunk equals a fresh one.
    tally = replace(tally, posterior_error_sum=float(f"{tally.posterior_error_sum:.11e}"))
    failures = [outcome.number for outcome in outcomes if outcome.failed] if tally.errors else []
    return Chunk(numbers, tally, failures, outcomes if keep_outcomes else [])


def _carried(outcome: Outcome, task: Task) -> Outcome:
    """Losses change no symbol and no decision, so they can be counted afterwards."""
    repeats = losses(task.link, task.messages.seed, outcome.number)
    return outcome.as_carried([*islice(repeats, len(outcome.packets))], task.link.feedback_overhead)
