"""One message's posterior through the rounds of a trace."""

import math
from collections.abc import Iterator

import numpy as np

from pmlink.files.trace import Record
from pmlink.schemes import SCHEMES
from protocol.code.lanes import code_of
from protocol.code.python_kernel import Lane
from protocol.errors import UsageError
from protocol.rounds import Terms


def log_posterior_odds(terms: Terms, record: Record) -> Iterator[tuple[int, float]]:
    """The uses so far and U = log(ρ/(1 − ρ)) for the message sent, at the start and each round."""
    if not terms.lattice:
        raise UsageError(
            f"--plot has no meaning for the scheme {terms.scheme}: "
            "its posterior rests on the samples, which a trace does not hold"
        )
    lane = SCHEMES[terms.scheme].lane(terms, code_of(terms).start.position_of(record.message))
    assert lane
    uses = 0
    while not lane.is_dropped:
        yield uses, _log_odds(lane, terms.lattice.delta)
        labels = record.feedback[uses : uses + len(lane.burst)]
        if lane.decided or not 0 < len(labels) == len(lane.burst):
            return
        lane.observe(labels)
        uses += len(labels)


def _log_odds(lane: Lane, delta: float) -> float:
    assert lane.place is not None
    own, groups = lane.place.label, lane.groups
    rivals = [
        math.log(others) + (label - own) * delta
        for label, count in zip(groups.labels, groups.counts, strict=True)
        if (others := count - (label == own))
    ]
    return -float(np.logaddexp.reduce(rivals, initial=-math.inf))
