"""The finite-rate feedback link."""

from dataclasses import dataclass

from protocol import limits

# Rounds are in lock-step, so the link idles while the ends compute and timers overrun. It may make
# up this much of that time, which keeps the long-run rate at the limit and never above it.
_CATCH_UP_SECONDS = 0.05


@dataclass(frozen=True)
class FeedbackLimits:
    feedback_bits: int | None = None
    feedback_rate: float | None = None
    feedback_delay: float = 0.0

    def __post_init__(self) -> None:
        limits.settle(
            self,
            feedback_bits=limits.FEEDBACK_BITS,
            feedback_rate=limits.FEEDBACK_RATE,
            feedback_delay=limits.FEEDBACK_DELAY,
        )


class FeedbackLink:
    """Times the indices, and meters what it carries. Only the indices count against the rate."""

    def __init__(self, settings: FeedbackLimits) -> None:
        self._rate, self._delay = settings.feedback_rate, settings.feedback_delay
        self._free_at: float | None = None
        self.bits = 0
        self.frame_bytes = 0

    def carry(self, bits: int, frame_bytes: int, now: float) -> float:
        """When a frame handed over now reaches the far end."""
        self.bits += bits
        self.frame_bytes += frame_bytes
        if not bits:
            return now
        if self._rate is None:
            return now + self._delay
        earliest = now - _CATCH_UP_SECONDS - self._delay
        start = now if self._free_at is None else max(self._free_at, earliest)
        self._free_at = start + bits / self._rate
        return max(now, self._free_at) + self._delay
