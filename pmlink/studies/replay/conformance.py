"""Checks a trace against our sender, which is driven by the recorded feedback alone."""

import math
from dataclasses import dataclass, replace
from typing import Any

from pmlink.files.trace import Record, TraceReader
from protocol.arrays import signs_of
from protocol.errors import LossOfStep, OverlongPacket, ProtocolError
from protocol.halves import BitBatch, SendingHalf
from protocol.outcome import Outcome
from protocol.packing import bits_of
from protocol.posterior.kernel import CONTRADICTION
from protocol.posterior.lanes import Lanes
from protocol.terms import Terms

_SIGNS: dict[object, Any] = {"+": 1.0, "-": -1.0}
_ROUNDING = 1e-5  # another machine may round a real symbol otherwise, in single precision

Difference = tuple[int, str]
"""A use, counted from 1, and what differs there."""


@dataclass(frozen=True)
class Conformance:
    """Whether a trace conforms, and if not, where it first differs from our sender.

    `messages` conformed before message `index` differed, at `use` (counted from 1).

    `failed` has the indices of those among them that were decoding errors.
    """

    conforms: bool
    messages: int
    errors: int
    failed: list[int]
    index: int | None = None
    use: int | None = None
    difference: str | None = None


def replay(trace: TraceReader, only: int | None = None) -> tuple[Conformance, Record | None]:
    """The verdict on every message, or on message `only`, and the last record looked at."""
    terms, scheme = trace.terms, trace.scheme
    sender, messages, record = scheme.sender(terms, trace.channel), 0, None
    failed: list[int] = []
    for record in (record for record in trace if only in (None, record.index)):
        # Early versions do not give the limit, so it is where a truncated message ends.
        cut_at = len(record.feedback) if record.truncated else 0
        own = scheme.sender(replace(terms, max_uses=cut_at)) if 0 < cut_at < terms.limit else sender
        found = _first_difference(own, terms, record, scheme.bears_flips)
        if found:
            return Conformance(False, messages, len(failed), failed, record.index, *found), record
        messages += 1
        if record.failed:
            failed.append(record.index)
    return Conformance(True, messages, len(failed), failed), record


def _first_difference(
    sender: SendingHalf, terms: Terms, record: Record, bears_flips: bool
) -> Difference | None:
    outcome = sender.start(record.index, record.message, skip=record.skipped)
    lattice, uses, rounds = terms.lattice, 0, 0
    indices = bytes(map(lattice.index_of, record.feedback)) if lattice else b""
    heard = min(len(record.sent), len(indices)) if lattice else len(record.sent)
    symbols = [_SIGNS.get(each, each) for each in record.sent]
    while outcome is None:
        burst = signs_of(sender.bursts()[0]).tolist()
        if not burst:  # its first would pass the limit
            outcome = sender.hear(BitBatch(b"", [0]))[0]
            break
        recorded = symbols[uses : min(uses + len(burst), heard)]
        for use, (ours, sent) in enumerate(zip(burst, recorded, strict=False), uses + 1):
            if not math.isclose(ours, sent, rel_tol=_ROUNDING, abs_tol=_ROUNDING**2):
                return use, f"the code sends {_written(ours)}, but the trace has {_written(sent)}"
        first, uses = uses, uses + len(burst)
        if uses > heard:
            too_short = f"the trace stops after {heard} uses, but the code goes on"
            return heard + 1, _miscount(record, terms) or too_short
        if lattice:
            packet = bits_of(indices[first:uses], lattice.index_bits)
        elif rounds == len(record.packets):
            return uses, f"the trace has no packet {rounds + 1}, but the code waits for one"
        else:
            packet = bytes(map(int, record.packets[rounds]))
        rounds += 1
        try:
            outcome = sender.hear(BitBatch.joined([packet])).get(0)
        except LossOfStep:
            return uses, CONTRADICTION
        except OverlongPacket as error:
            too_long = f"ends after {error.read} bits, but the trace has {len(packet)}"
            return uses, f"packet {rounds} {too_long}"
        except ProtocolError as error:
            return uses, f"packet {rounds} cannot be read: {error}"
    if uses < heard or rounds < len(record.packets):
        return uses + 1, f"the code stops after {uses} uses, but the trace goes on"
    miscount = _miscount(record, terms)
    if miscount:
        return uses + 1, miscount
    if outcome.cut != record.cut:
        return uses, f"the {'code' if outcome.cut else 'trace'} alone stops for the limit"
    # With flips, a false stop may truncate any message.
    difference = None if bears_flips else _ending_difference(sender, terms, outcome, record)
    return (uses, difference) if difference else None


def _written(symbol: float) -> str:
    return {1.0: "+", -1.0: "-"}.get(symbol) or f"{symbol:.9g}"


def _miscount(record: Record, terms: Terms) -> str | None:
    if terms.lattice and len(record.sent) != len(record.feedback):
        return f"the trace has {len(record.sent)} symbols but {len(record.feedback)} labels"
    if record.uses < len(record.sent):
        return f"the trace has {len(record.sent)} symbols but counts only {record.uses} uses"
    return None


def _ending_difference(
    sender: SendingHalf, terms: Terms, outcome: Outcome, record: Record
) -> str | None:
    """Without a lattice the decision rests on the samples, which a trace does not hold."""
    at_max_uses = outcome.uses == terms.limit and terms.limit_fails
    may_be_cut = outcome.truncated if terms.sender_decides else at_max_uses
    if record.truncated and not may_be_cut:
        return "the trace calls the message truncated, but the code has decided it"
    if outcome.truncated and not record.truncated:
        return "the message has reached max_uses, but the trace does not call it truncated"
    if isinstance(sender, Lanes):
        decoded = sender.decode(outcome.feedback) if outcome.uses else outcome.decoded
        if decoded != record.decoded:
            return f"the code decodes {decoded:x}, but the trace has {record.decoded:x}"
    return None
