"""The picture of one message's posterior odds through a trace, with the rival that beat it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from pmlink.files.trace import Record
from pmlink.plotting.canvas import Axes, drawing
from pmlink.schemes import SCHEMES
from protocol.errors import LossOfStep, UsageError
from protocol.posterior.groups import Groups
from protocol.posterior.lanes import code_of
from protocol.posterior.python_kernel import Lane
from protocol.terms import Terms


class Phase(StrEnum):
    """What a round was for. The first three are the paper's phases, and the others a burst's."""

    COMMUNICATION = "communication phase"
    CONFIRMATION = "confirmation phase"
    RECOVERY = "recovery phase"
    RESOLVING = "resolving rounds"
    CONFIRMING = "confirming the message sent"
    CONFIRMING_A_RIVAL = "confirming a rival"


_SENT = {"color": "black", "marker": ".", "zorder": 3}
_RIVAL = {"color": "#0072b2", "marker": "s", "markerfacecolor": "white", "linestyle": "--"}
_PALE, _GREEN = {"facecolor": "#eef3f8"}, {"facecolor": "#a8d8b9"}
_HATCHED = {"facecolor": "#fbe3cf", "hatch": "////", "edgecolor": "#e0b48a", "linewidth": 0}
_SHADES: dict[Phase, Any] = {
    Phase.COMMUNICATION: _PALE,
    Phase.CONFIRMATION: _GREEN,
    Phase.RECOVERY: _HATCHED,
    Phase.RESOLVING: _PALE,
    Phase.CONFIRMING: _GREEN,
    Phase.CONFIRMING_A_RIVAL: _HATCHED,
}


@dataclass(frozen=True)
class OddsHistory:
    """The log posterior odds of the message `sent`, and of its `rival` if it was decoded wrongly.

    `times` are the channel uses before each round, and at the end. A list of odds is shorter
    than that if the receiver dropped its message as too unlikely.
    """

    title: str
    threshold: float
    times: list[int]
    sent: list[float]
    rival: list[float]
    rival_label: str
    phases: list[Phase]


def check_has_odds(terms: Terms) -> None:
    """Refuse a trace from which the posterior cannot be worked out again."""
    if not terms.lattice:
        raise UsageError(
            f"--plot has no meaning for the scheme {terms.scheme}: "
            "its posterior rests on the samples, which a trace does not hold"
        )


def course_of(terms: Terms, record: Record) -> OddsHistory:
    """Decode a recorded message again, and note its odds at the start and after each round.

    The odds of a message with the posterior probability ρ are U = log(ρ/(1 − ρ)).
    """
    assert terms.lattice
    delta, times, sent, rounds = terms.lattice.delta, [], [], []
    for uses, lane in _rounds(terms, record, record.message):
        times.append(uses)
        sent += _own_odds(lane, delta)
        rounds.append(_kind_of_round(lane, delta))
    verdict, rival = _verdict(terms, record, lane.decided), []
    if record.decoded != record.message:
        for _, lane in _rounds(terms, record, record.decoded):
            rival += _own_odds(lane, delta)
    return OddsHistory(
        title=f"Message {record.index}: K = {terms.message_bits}, "
        f"{len(record.feedback)} uses, {verdict}",
        threshold=math.log((1 - terms.epsilon) / terms.epsilon),
        times=times,
        sent=sent,
        rival=rival[: len(times)],
        rival_label="the rival that led at the end" if record.truncated else "the rival that won",
        phases=phases(sent) if SCHEMES[terms.scheme].has_theorem else rounds[:-1],
    )


def phases(odds: list[float]) -> list[Phase]:
    """The phase of each channel use (the paper's Section V), by the log odds before it.

    The message is confirmed while they are at least 0, and recovers if they fall below again.

    >>> [phase.name for phase in phases([-2, 1, -1, 7])]
    ['COMMUNICATION', 'CONFIRMATION', 'RECOVERY']
    """
    behind, named = Phase.COMMUNICATION, []
    for value in odds[:-1]:
        behind = Phase.RECOVERY if value >= 0 else behind
        named.append(Phase.CONFIRMATION if value >= 0 else behind)
    return named


def _rounds(terms: Terms, record: Record, message: int) -> Iterator[tuple[int, Lane]]:
    """Before each round: the uses so far, and the posterior as this message's sender sees it.

    It ends with the feedback, or where the feedback rules the message out.
    """
    lane = SCHEMES[terms.scheme].lane(terms, code_of(terms).start.position_of(message))
    assert lane
    uses = 0
    with suppress(LossOfStep):
        while True:
            yield uses, lane
            labels = record.feedback[uses : uses + len(lane.burst)]
            if lane.decided or not 0 < len(labels) == len(lane.burst):
                return
            lane.observe(labels)
            uses += len(labels)


def _own_odds(lane: Lane, delta: float) -> list[float]:
    """The odds of the lane's message, or nothing if it was dropped as too unlikely."""
    assert lane.place is not None
    return [] if lane.is_dropped else [_log_odds(lane.groups, lane.place.label, delta)]


def _kind_of_round(lane: Lane, delta: float) -> Phase:
    """A burst confirms once a single message holds half of the posterior, whichever that is."""
    groups, top = lane.groups, lane.groups.labels[0]
    if groups.counts[0] > 1 or _log_odds(groups, top, delta) < 0:
        return Phase.RESOLVING
    is_leading = lane.place and lane.place.label == top and not lane.is_dropped
    return Phase.CONFIRMING if is_leading else Phase.CONFIRMING_A_RIVAL


def _log_odds(groups: Groups, own: int, delta: float) -> float:
    """The log odds of one message with the label `own`. A label l stands for the weight e^(l·δ)."""
    rivals = []
    for label, count in zip(groups.labels, groups.counts, strict=True):
        others = count - 1 if label == own else count
        if others:
            rivals.append(math.log(others) + (label - own) * delta)
    return -float(np.logaddexp.reduce(rivals, initial=-math.inf))


def _verdict(terms: Terms, record: Record, is_decided: bool) -> str:
    if record.truncated:
        return "cut off before it was decided"
    if record.skipped:
        return "skipped"
    how = "correctly" if record.decoded == record.message else "wrongly"
    is_guess = len(record.feedback) == terms.deadline and not is_decided
    return f"guessed {how} at the deadline" if is_guess else f"decoded {how}"


def draw_odds(course: OddsHistory, path: Path) -> None:
    """Draw the odds over the shaded phases, and save the picture."""
    with drawing(path, course.title) as figure:
        [axes] = figure.axes
        start, labelled = 0, set()
        for phase, rounds in groupby(course.phases):
            end = start + len(list(rounds))
            span = axes.axvspan(course.times[start], course.times[end], zorder=0)
            span.set(label=None if phase in labelled else phase.value, **_SHADES[phase])
            labelled.add(phase)
            start = end
        axes.axhline(0, color="0.5", linewidth=0.8)
        axes.axhline(
            course.threshold, color="#d55e00", linestyle="--", label="threshold log((1 − ε)/ε)"
        )
        _draw_line(axes, course, course.sent, label="the message sent", **_SENT)
        if course.rival:
            _draw_line(axes, course, course.rival, label=course.rival_label, **_RIVAL)
        if len(course.sent) < len(course.times):
            at = course.times[len(course.sent)], course.sent[-1] if course.sent else 0
            axes.plot(*at, "X", color="black", markersize=9, label="dropped as too unlikely")
        axes.set(xlabel="time (channel uses)", ylabel="log posterior odds (nats)")


def _draw_line(axes: Axes, course: OddsHistory, odds: list[float], **look: Any) -> None:
    # Certainty, which an erasure channel gives, is drawn just above the threshold.
    heights = [u if math.isfinite(u) else course.threshold + 1 for u in odds]
    marked = len(heights)
    if marked < len(course.times):  # it stands until the end of the round that drops it
        heights += heights[-1:]
    has_bursts = course.times[-1] > len(course.times) - 1
    axes.plot(
        course.times[: len(heights)],
        heights,
        drawstyle="steps-post" if has_bursts else "default",
        markevery=slice(marked),
        markersize=4 if has_bursts else 3,
        linewidth=1.2,
        **look,
    )
