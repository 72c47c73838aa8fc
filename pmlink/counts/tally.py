"""Counts that add up over messages, and the estimates that follow from them."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any

import scipy

from pmlink.counts.scores import Scores
from protocol.arrays import signs_of
from protocol.outcome import Outcome

CONFIDENCE = 0.95
TAIL = (1 - CONFIDENCE) / 2
_BEYOND_CHANCE = 1e-4  # for too many errors, and again for too few


def _counted(of_a_message: Callable[[Outcome], int], *, earlier: int | None = None) -> Any:
    """`earlier` is its value in stored rows that are older than it is, if that is known."""
    return field(default=0, metadata={"count": of_a_message, "earlier": earlier})


def _has_real_symbols(outcome: Outcome) -> bool:
    return type(outcome.sent) is not bytes


def _has_bits_for_symbols(outcome: Outcome) -> bool:
    return _has_real_symbols(outcome) and set(outcome.sent) <= {0, 1}


@dataclass(frozen=True, kw_only=True)
class Counts:
    """What is counted for each message and added up. Each is a results column and a JSON key.

    A truncated message is also an error. `extra_symbols` are preambles and repeated bursts. Of the
    messages with other symbols than ±1, the `real_messages`, some may be `on_off_messages`, with
    only 0 and 1. A count is None if stored rows are too old to tell it.
    """

    errors: int = _counted(lambda outcome: outcome.failed)
    truncated: int = _counted(lambda outcome: outcome.truncated)
    rounds: int = _counted(lambda outcome: outcome.rounds)
    feedback_bits: int = _counted(lambda outcome: outcome.feedback_bits)
    extra_symbols: int = _counted(attrgetter("extra_symbols"), earlier=0)
    real_messages: int = _counted(_has_real_symbols, earlier=0)
    on_off_messages: int = _counted(_has_bits_for_symbols, earlier=0)


COUNTS = {each.name: each.metadata["count"] for each in fields(Counts)}
EARLIER_COUNTS = {each.name: each.metadata["earlier"] for each in fields(Counts)}
ENERGY_SUMS = ("excess_energy_sum", "excess_energy_squares")


@dataclass(frozen=True, kw_only=True)
class Tally(Counts):
    """The counts of some messages, with how many had each length. Tallies add up with +.

    `posterior_error_sum` is NaN if the receiver states none. A message's excess energy is Σ(x² − 1)
    over its symbols x. With --rare the counts are of the plain messages, and the `scores` of all.
    """

    posterior_error_sum: float = 0.0
    excess_energy_sum: float = 0.0
    excess_energy_squares: float = 0.0
    lengths: Counter[int] = field(default_factory=Counter)
    scores: Scores = field(default_factory=Scores)

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> "Tally":
        real = (signs_of(outcome.sent) for outcome in filter(_has_real_symbols, outcomes))
        excess = [float((symbols**2 - 1).sum()) for symbols in real]
        counts: dict[str, Any] = {name: sum(map(count, outcomes)) for name, count in COUNTS.items()}
        return cls(
            **counts,
            posterior_error_sum=sum(outcome.posterior_error for outcome in outcomes),
            excess_energy_sum=math.fsum(excess),
            excess_energy_squares=math.fsum(each**2 for each in excess),
            lengths=Counter([outcome.uses for outcome in outcomes]),
        )

    def __add__(self, other: "Tally") -> "Tally":
        sums: dict[str, Any] = {}
        for name, own in vars(self).items():
            theirs = getattr(other, name)
            sums[name] = None if own is None or theirs is None else own + theirs
        return Tally(**sums)

    @property
    def messages(self) -> int:
        return self.lengths.total()

    @property
    def channel_uses(self) -> int:
        return sum(length * count for length, count in self.lengths.items())

    def standard_error(self, epsilon0: float = 0.0) -> float | None:
        """Of the mean length, where each message is skipped with probability `epsilon0`.

        A run may hold fewer skipped messages than their share, or none. The variance that they
        add is known all the same, from the lengths of the others.
        """
        n, uses, sent = self.messages, self.channel_uses, self.messages - self.lengths[0]
        if n < 2 or (epsilon0 and not sent):
            return None
        squares = sum(length * length * count for length, count in self.lengths.items())
        variance = (n * squares - uses**2) / (n * (n - 1))
        if epsilon0:
            among_sent = (sent * squares - uses**2) / (sent * max(sent - 1, 1))
            variance = max(variance, (1 - epsilon0) * (among_sent + epsilon0 * (uses / sent) ** 2))
        return math.sqrt(variance / n)

    def power(self) -> tuple[float | None, float | None]:
        """The mean energy of a use, and its standard error."""
        n, uses, excess = self.messages, self.channel_uses, self.excess_energy_sum
        if not uses:
            return None, None
        variance = max(self.excess_energy_squares - excess**2 / n, 0) * n / max(n - 1, 1)
        is_known = n > 1 or not self.real_messages
        return rounded(1 + excess / uses), rounded(math.sqrt(variance) / uses) if is_known else None

    def percentile(self, percent: int) -> int | None:
        """The least length that this share of the messages do not exceed."""
        seen, needed = 0, percent * self.messages
        for length, count in sorted(self.lengths.items()):
            seen += count
            if 100 * seen >= needed:
                return length
        return None


def rounded(value: float) -> float:
    """Cut to the digits that do not depend on how a sum was grouped."""
    return float(f"{value:.6e}")


@dataclass(frozen=True, kw_only=True)
class Estimates(Counts):
    """What the counts say of the error rate and the mean length.

    Intervals are two-sided at 95%. What too few messages cannot give is None.

    With --rare, the error rate is weighted, and is as precise as so many `effective_errors` would
    make it. All else comes from the `plain_messages`, which met the true noise.
    """

    messages: int
    error_rate: float | None
    error_rate_low: float | None
    error_rate_high: float | None
    posterior_error: float | None
    errors_contradict_estimate: bool = False  # a report of 0.2.0 lacks it
    channel_uses: int
    mean_uses: float | None
    mean_uses_se: float | None
    mean_uses_low: float | None
    mean_uses_high: float | None
    median_uses: int | None
    p99_uses: int | None
    longest_uses: int | None
    rate: float | None
    delivered_rate: float | None
    mean_rounds: float | None
    feedback_bits_per_message: float | None
    lengths: dict[int, int] = field(hash=False, repr=False)
    symbols_per_message: float | None = None
    mean_power: float | None = None
    mean_power_se: float | None = None
    plain_messages: int | None = None
    effective_errors: float | None = None

    @property
    def counted_messages(self) -> int:
        """The messages behind the counts: all of them, or with --rare the plain ones."""
        return self.messages if self.plain_messages is None else self.plain_messages

    @property
    def wrong_deliveries(self) -> int:
        """The errors that the receiver did not know of."""
        return self.errors - self.truncated

    @property
    def expected_errors(self) -> float:
        """What the receiver's own estimate comes to, over the counted messages."""
        return (self.posterior_error or 0) * self.counted_messages

    @property
    def rate_is_earned(self) -> bool:
        """`rate` counts wrong messages too, and says nothing once they are the majority."""
        return 2 * self.errors <= self.counted_messages


def chance_of_errors(errors: int, expected: float) -> float:
    """The chance of this many errors or more, where `expected` are due: Poisson's upper tail.

    It bounds that of independent messages, whatever their own chances of error.

    >>> round(chance_of_errors(4, 0.11), 7)
    5.6e-06
    """
    return float(scipy.special.gammainc(errors, expected)) if errors else 1.0


def _contradicts_estimate(tally: Tally) -> bool:
    """A truncated message counts as an error even if it is right, so it is evidence of neither."""
    expected = tally.posterior_error_sum
    if math.isnan(expected):
        return False
    too_many = chance_of_errors(tally.errors - tally.truncated, expected)
    too_few = 1 - chance_of_errors(tally.errors + 1, expected)
    return min(too_many, too_few) < _BEYOND_CHANCE


def _quantile(cdf: Any, inverse: Any, shape: tuple[int, ...], chance: float, top: float) -> float:
    """scipy's inverses are wrong at some points. There the forward function is solved instead."""
    x = inverse(*shape, chance)
    if not math.isclose(cdf(*shape, x), chance, abs_tol=1e-8):
        x = scipy.optimize.bisect(
            lambda x: cdf(*shape, x) - chance, 0, top, xtol=1e-40, maxiter=200
        )
    return float(x)


def _beta_quantile(a: int, b: int, chance: float) -> float:
    return _quantile(scipy.special.betainc, scipy.special.betaincinv, (a, b), chance, 1)


def highest_rate(errors: int, messages: int) -> float:
    """The upper end of Clopper and Pearson's interval for so many errors in so many messages."""
    return _beta_quantile(errors + 1, messages - errors, 1 - TAIL) if errors < messages else 1.0


def estimate(tally: Tally, message_bits: int, epsilon0: float = 0.0) -> Estimates:
    """Errors get Clopper and Pearson's exact interval; with none, only the upper limit."""
    n, errors, uses = tally.messages, tally.errors, tally.channel_uses
    spread = tally.standard_error(epsilon0)
    student = scipy.special.stdtr, scipy.special.stdtrit, (n - 1,)
    margin = None if spread is None else spread * _quantile(*student, 1 - TAIL, 1e3)
    claimed, (power, power_se) = tally.posterior_error_sum, tally.power()
    return Estimates(
        **{name: getattr(tally, name) for name in COUNTS},
        messages=n,
        error_rate=errors / n if errors else None,
        error_rate_low=_beta_quantile(errors, n - errors + 1, TAIL) if errors else 0.0,
        error_rate_high=highest_rate(errors, n),
        posterior_error=rounded(claimed / n) if n and not math.isnan(claimed) else None,
        errors_contradict_estimate=_contradicts_estimate(tally),
        channel_uses=uses,
        mean_uses=uses / n if n else None,
        mean_uses_se=spread,
        mean_uses_low=None if margin is None else max(uses / n - margin, 0.0),
        mean_uses_high=None if margin is None else uses / n + margin,
        median_uses=tally.percentile(50),
        p99_uses=tally.percentile(99),
        longest_uses=tally.percentile(100),
        rate=message_bits * n / uses if uses else None,
        delivered_rate=message_bits * (n - errors) / uses if uses else None,
        mean_rounds=tally.rounds / n if n else None,
        # In this order it is, to the last bit, the width of an index times `mean_uses`.
        feedback_bits_per_message=tally.feedback_bits / max(uses, 1) * (uses / n) if n else None,
        lengths=dict(sorted(tally.lengths.items())),
        symbols_per_message=(uses + tally.extra_symbols) / n if n else None,
        mean_power=power,
        mean_power_se=power_se,
    )


def rate_bars(found: Estimates) -> tuple[float, float]:
    """How far the rate's 95% interval reaches below and above it."""
    if not (found.rate and found.mean_uses and found.mean_uses_low and found.mean_uses_high):
        return 0.0, 0.0
    bits = found.rate * found.mean_uses
    lowest, highest = bits / found.mean_uses_high, bits / found.mean_uses_low
    return max(found.rate - lowest, 0), max(highest - found.rate, 0)
