"""Checks a trace against our encoder and decoder."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pmlink.files.trace import Record, TraceReader
from protocol.code.code import Code
from protocol.code.kernel import CONTRADICTION
from protocol.code.lanes import Lanes
from protocol.code.paper.lane import PaperLane as Lane
from protocol.errors import LossOfStep


@dataclass(frozen=True)
class Verdict:
    """`messages` conformed before message `index` first differed, at `use` (counted from 1)."""

    conforms: bool
    messages: int
    errors: int
    index: int | None = None
    use: int | None = None
    difference: str | None = None


def replay(trace: TraceReader, only: int | None = None) -> tuple[Verdict, Record | None]:
    """The verdict on every message, or on message `only`, and the last record looked at."""
    lanes, messages, errors, record = Lanes(trace.code), 0, 0, None
    for record in (record for record in trace if only in (None, record.index)):
        cut_at = len(record.feedback) if record.truncated else 0
        own = Lanes(replace(trace.code, max_uses=cut_at)) if cut_at else lanes
        if found := _first_difference(own, record):
            return Verdict(False, messages, errors, record.index, *found), record
        messages += 1
        errors += record.truncated or record.decoded != record.message
    return Verdict(True, messages, errors), record


def _first_difference(lanes: Lanes, record: Record) -> tuple[int, str] | None:
    indices = bytes(map(lanes.code.lattice.index_of, record.feedback))
    outcome = lanes.start(record.index, record.message, skip=record.skipped)
    for use, (sent, index) in enumerate(zip(record.sent, indices, strict=False), 1):
        if outcome:
            return use, f"the code stops after {use - 1} uses, but the trace goes on"
        if sent != (ours := "-+"[lanes.symbols()[0]]):
            return use, f"the code sends {ours}, but the trace has {sent}"
        try:
            outcome = lanes.advance(bytes([index])).get(0)
        except LossOfStep:
            return use, CONTRADICTION
    uses = min(len(record.sent), len(indices))
    if len(record.sent) != len(indices):
        return uses + 1, f"the trace has {len(record.sent)} symbols but {len(indices)} labels"
    if outcome is None:
        return uses + 1, f"the trace stops after {uses} uses, but the code goes on"
    if outcome.truncated != record.truncated:
        return uses, "the trace calls the message truncated, but the code has decided it"
    decided = lanes.start(record.index, None, skip=record.skipped) or lanes.advance(indices)[0]
    if decided.decoded != record.decoded:
        return uses, f"the code decodes {decided.decoded:x}, but the trace has {record.decoded:x}"
    return None


def log_posterior_odds(code: Code, record: Record) -> Iterator[float]:
    """U(t) = log(ρ/(1 − ρ)) for the message that was sent, from t = 0 to the end of the record."""
    lane = Lane(code, code.start.position_of(record.message))
    yield _log_odds(lane)
    for label in record.feedback:
        if lane.decided:
            return
        lane.observe([label])
        yield _log_odds(lane)


def _log_odds(lane: Lane) -> float:
    assert lane.place is not None
    own, delta, groups = lane.place.label, lane.code.lattice.delta, lane.groups
    rivals = [
        math.log(others) + (label - own) * delta
        for label, count in zip(groups.labels, groups.counts, strict=True)
        if (others := count - (label == own))
    ]
    return -float(np.logaddexp.reduce(rivals, initial=-math.inf))
