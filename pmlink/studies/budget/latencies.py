"""The latency that a given share of messages keep."""

import math
from collections import Counter
from fractions import Fraction
from itertools import accumulate

from protocol.link import TimedLink
from protocol.outcome import Outcome

_LEAST_BEYOND = 10  # with fewer messages on either side of it, a percentile is mostly chance


class Latencies:
    """How many messages had each latency, by their own symbols, feedback bits and rounds.

    >>> latencies = Latencies(TimedLink(symbol_rate=10))
    >>> for uses in (5, 20, 5, 70):
    ...     latencies.add(Outcome(0, 0, 0, 0.0, uses))
    >>> latencies.percentile(50), latencies.percentile(51)
    (0.5, 2.0)
    """

    def __init__(self, link: TimedLink) -> None:
        self._link, self._counts = link, Counter[float]()

    def add(self, outcome: Outcome) -> None:
        seconds = self._link.latency(outcome.symbols, outcome.feedback_bits, outcome.rounds)
        self._counts[seconds] += 1

    def clear(self) -> None:
        self._counts.clear()

    def percentile(self, percent: float) -> float:
        """The least latency that `percent` of the messages do not exceed."""
        needed, seconds = _share(percent) * self._counts.total(), sorted(self._counts)
        kept = accumulate(self._counts[each] for each in seconds)
        return next(each for each, count in zip(seconds, kept, strict=True) if count >= needed)


def takes_time(link: TimedLink) -> bool:
    """Whether the link has a rate or a delay."""
    return link.latency(1, 1, 1) > 0


def messages_needed(percent: float) -> int:
    """The fewest messages from which to tell this percentile.

    >>> messages_needed(99), messages_needed(99.9), messages_needed(50)
    (1000, 10000, 20)
    """
    return math.ceil(_LEAST_BEYOND / min(_share(percent), 1 - _share(percent)))


def _share(percent: float) -> Fraction:
    """As it was typed: 99.9% of 1000 messages must be 999, and not a little more."""
    return Fraction(str(percent)) / 100
