"""What a report must say of a run with --rare."""

from collections.abc import Iterator

from pmlink.counts.rare import FEWEST_EFFECTIVE_ERRORS
from pmlink.counts.tally import Estimates

_WIDE = 3  # the upper end of an interval, over the error rate


def shown_effective(found: Estimates) -> int:
    """Rounded down, so that too few for an interval never look like enough."""
    return int(found.effective_errors or 0)


def rare_notes(found: Estimates) -> Iterator[str]:
    """Why the weighted error rate has no interval, or a wide one, and what would help."""
    if found.effective_errors is None:
        return
    if found.error_rate_high is None:
        yield (
            f"with under {FEWEST_EFFECTIVE_ERRORS} effective errors there is no interval, and the "
            "error rate may be far too low; it needs more --messages"
        )
    elif found.error_rate_high > _WIDE * (found.error_rate or 0):
        yield (
            "the interval allows for errors that the run may have missed; more --messages narrow "
            "it, and a lower --epsilon does where messages end before --deadline"
        )
