"""Counts that add up over messages, and the estimates that follow from them."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import accumulate

from scipy.special import betaincinv, stdtrit

from protocol.code.lanes import Outcome

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


@dataclass
class Tally:
    """`lengths` counts the messages of each length. A truncated message is also an error."""

    errors: int = 0
    truncated: int = 0
    posterior_error_sum: float = 0.0
    lengths: Counter[int] = field(default_factory=Counter)

    def count(self, outcome: Outcome) -> None:
        self.errors += outcome.failed
        self.truncated += outcome.truncated
        self.posterior_error_sum += outcome.posterior_error
        self.lengths[len(outcome.feedback)] += 1

    def add(self, other: "Tally") -> None:
        self.errors += other.errors
        self.truncated += other.truncated
        self.posterior_error_sum += other.posterior_error_sum
        self.lengths.update(other.lengths)

    @property
    def messages(self) -> int:
        return self.lengths.total()

    @property
    def channel_uses(self) -> int:
        return sum(length * count for length, count in self.lengths.items())

    @property
    def standard_error(self) -> float | None:
        """Of the mean length."""
        n = self.messages
        if n < 2:
            return None
        squares = sum(length * length * count for length, count in self.lengths.items())
        return math.sqrt((n * squares - self.channel_uses**2) / (n - 1)) / n

    def percentile(self, percent: int) -> int | None:
        """The least length that this share of the messages do not exceed."""
        ordered, needed = sorted(self.lengths), percent * self.messages
        running = accumulate(self.lengths[length] for length in ordered)
        return next(
            (n for n, seen in zip(ordered, running, strict=True) if 100 * seen >= needed), None
        )


@dataclass(frozen=True, kw_only=True)
class Estimates:
    """Intervals are two-sided at 95%. What too few messages cannot give is None."""

    messages: int
    errors: int
    truncated: int
    error_rate: float | None
    error_rate_low: float
    error_rate_high: float
    posterior_error: float | None
    channel_uses: int
    mean_uses: float | None
    mean_uses_se: float | None
    mean_uses_low: float | None
    mean_uses_high: float | None
    median_uses: int | None
    p99_uses: int | None
    longest_uses: int | None
    rate: float | None


def estimate(tally: Tally, message_bits: int) -> Estimates:
    """Errors get Clopper and Pearson's exact interval; with none, only the upper limit."""
    n, errors, uses, spread = tally.messages, tally.errors, tally.channel_uses, tally.standard_error
    margin = None if spread is None else spread * float(stdtrit(n - 1, 1 - _TAIL))
    return Estimates(
        messages=n,
        errors=errors,
        truncated=tally.truncated,
        error_rate=errors / n if errors else None,
        error_rate_low=float(betaincinv(errors, n - errors + 1, _TAIL)) if errors else 0.0,
        error_rate_high=float(betaincinv(errors + 1, n - errors, 1 - _TAIL)) if errors < n else 1.0,
        # Cut to the digits that do not depend on how the sum was grouped.
        posterior_error=float(f"{tally.posterior_error_sum / n:.6e}") if n else None,
        channel_uses=uses,
        mean_uses=uses / n if n else None,
        mean_uses_se=spread,
        mean_uses_low=None if margin is None else max(uses / n - margin, 0),
        mean_uses_high=None if margin is None else uses / n + margin,
        median_uses=tally.percentile(50),
        p99_uses=tally.percentile(99),
        longest_uses=tally.percentile(100),
        rate=message_bits * n / uses if uses else None,
    )


def rate_bars(found: Estimates) -> tuple[float, float]:
    """How far the rate's 95% interval reaches below and above it."""
    if not (found.rate and found.mean_uses and found.mean_uses_low and found.mean_uses_high):
        return 0.0, 0.0
    bits = found.rate * found.mean_uses
    return max(found.rate - bits / found.mean_uses_high, 0), max(
        bits / found.mean_uses_low - found.rate, 0
    )
