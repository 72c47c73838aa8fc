"""The results that a plot can show, and their values at a point."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pmlink.counts.tally import Estimates

Line = list[tuple[float, float]]

RATE, ERROR_RATE, LENGTH_TAIL = "rate", "error_rate", "length_tail"
RATES = RATE, ERROR_RATE
SNRS = "esn0_db", "ebn0_db", "snr_db"
RESULTS = RATE, "mean_uses", "mean_rounds", "feedback_bits"
"""What can be x as well as y. Each but the rate is a mean for one message."""


class Interval(NamedTuple):
    """An estimate, and the ends of its 95% interval. They are NaN if it is too unsure for one."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, value: float | None, low: float | None, high: float | None) -> "Interval":
        """From a report's figures, where None is one that the run could not give."""
        return cls(*(math.nan if each is None else each for each in (value, low, high)))

    @classmethod
    def bare(cls, value: float | None) -> "Interval":
        """A value that is drawn without a bar."""
        return cls.of(value, value, value)

    @property
    def has_ends(self) -> bool:
        return not math.isnan(self.low + self.high)


def measured(point: "Estimates", quantity: str) -> Interval:
    """One of the `RESULTS` of a point, or its error rate, which is 0 if it met no error."""
    if quantity == ERROR_RATE:
        return Interval.of(point.error_rate or 0, point.error_rate_low, point.error_rate_high)
    if quantity == "mean_rounds":
        return Interval.bare(point.mean_rounds)
    if quantity == "feedback_bits":
        return Interval.bare(point.feedback_bits_per_message)
    uses = Interval.of(point.mean_uses, point.mean_uses_low or None, point.mean_uses_high)
    if not uses.has_ends:
        uses = Interval.bare(point.mean_uses)
    if quantity == "mean_uses":
        return uses
    if not point.rate:
        return Interval.bare(None)
    return Interval(point.rate, *(point.rate * uses.value / end for end in (uses.high, uses.low)))


def length_tail(lengths: Mapping[int, int]) -> Line:
    """The share of the messages that are longer than n, at each n where it falls.

    `lengths` has how many messages had each length.

    >>> length_tail({5: 3, 8: 1})
    [(4, 1.0), (5, 0.25), (8, 0.0)]
    """
    longer = messages = sum(lengths.values())
    line: Line = [(min(lengths) - 1, 1.0)] if min(lengths, default=0) else []
    for length, count in sorted(lengths.items()):
        longer -= count
        line.append((length, longer / messages))
    return line


def snr_db(variance: float | None) -> float | None:
    """SNR = 1/σ² in decibels, for noise of the `variance` σ².

    >>> snr_db(0.1), snr_db(1.0)
    (10.0, 0.0)
    """
    return variance and round(-10 * math.log10(variance), 10) + 0.0  # never −0.0
