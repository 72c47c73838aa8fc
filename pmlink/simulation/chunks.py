"""The unit of work: a range of message numbers, simulated from plain data."""

import threading
from dataclasses import dataclass

import numpy as np

from channel.noise import BLOCK, Uniforms
from pmlink.reporting.tally import Tally
from protocol.code.code import Code
from protocol.code.kernel import kernel_name
from protocol.code.lanes import Lanes, Outcome
from transmitter.sources import RandomMessages

_SIZES = (1000, 500, 200, 100, 50, 20, 10, 5, 2)
_CHUNK_MICROSECONDS = 80_000
_PYTHON_SLOWDOWN = 40
_PYTHON_STRIDE = 2  # uses between looks at the stop signal

_per_thread = threading.local()


@dataclass(frozen=True)
class Task:
    """`cumulative` is the chance, when + is sent, of a sample below each of the thresholds.

    The link turns a uniform number into a sample and compares that with the thresholds. Comparing
    the uniform number with these gives the same label, and needs no channel on a cluster.
    """

    code: Code
    cumulative: tuple[float, ...]
    messages: RandomMessages


@dataclass(frozen=True)
class Chunk:
    """`failures` are the numbers of the messages that failed; `outcomes` are kept for a trace."""

    numbers: range
    tally: Tally
    failures: list[int]
    outcomes: list[Outcome]


def chunk_size(message_bits: int, expected_uses: float) -> int:
    """About a tenth of a second of work, by a rule that needs no clock."""
    groups = min(expected_uses, 8 * message_bits)
    microseconds = 0.006 * expected_uses * groups * (1 + (message_bits / 128) ** 1.5)
    microseconds *= 1 if kernel_name() == "native" else _PYTHON_SLOWDOWN
    return next((size for size in _SIZES if size * microseconds <= _CHUNK_MICROSECONDS), 1)


def run_chunk(
    task: Task, numbers: range, keep_outcomes: bool, stop: threading.Event | None = None
) -> Chunk | None:
    """None if `stop` was set first."""
    # A kernel's table of weights takes a while to fill, so a thread keeps its last one.
    lanes: Lanes | None = vars(_per_thread).pop(kernel_name(), None)
    if lanes is None or lanes.code != task.code:
        lanes = Lanes(task.code)
    source = task.messages
    started = (lanes.start(n, source.message(n), skip=source.skips(n)) for n in numbers)
    outcomes = [outcome for outcome in started if outcome]
    uniforms, cumulative, block = Uniforms(source.seed), np.array(task.cumulative), 0
    stride = BLOCK if kernel_name() == "native" else _PYTHON_STRIDE
    while len(lanes):
        draws = uniforms.block(block, numbers)
        for use in range(0, BLOCK, stride):
            if stop and stop.is_set():
                return None
            flying = draws[np.array(lanes.numbers, int) - numbers.start, use : use + stride]
            indices = cumulative.searchsorted(flying, side="right").astype(np.uint8)
            outcomes += lanes.advance(indices.tobytes(), mirror=True).values()
        block += 1
    vars(_per_thread)[kernel_name()] = lanes
    return _summarise(numbers, sorted(outcomes), keep_outcomes)


def _summarise(numbers: range, outcomes: list[Outcome], keep_outcomes: bool) -> Chunk:
    tally = Tally()
    for outcome in outcomes:
        tally.count(outcome)
    # No more digits than a spreadsheet keeps, so that a stored chunk equals a fresh one.
    tally.posterior_error_sum = float(f"{tally.posterior_error_sum:.11e}")
    failures = [outcome.number for outcome in outcomes if outcome.failed] if tally.errors else []
    return Chunk(numbers, tally, failures, outcomes if keep_outcomes else [])
