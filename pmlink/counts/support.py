"""Whether a run has met enough hard messages for its mean posterior error to be believed."""

import math

from pmlink.counts.tally import Estimates

UNSUPPORTED = "it rests on hard messages that reach --deadline, and the run has met too few"
_USE_RARE = "; try simulate --rare"
_FEWEST_EXPECTED_ERRORS = 3
_FEWEST_MESSAGES = 100
_NEGLIGIBLE_SHARE = 0.1


def doubted_estimates(
    found: Estimates, deadline: int | None, *, has_memory: bool
) -> dict[str, str]:
    """The entry of `not_applicable` for a mean posterior error that the run cannot support."""
    is_sound = found.posterior_error is None or _is_supported(found, deadline, has_memory)
    can_tilt = found.plain_messages is None and not (has_memory or found.real_messages)
    return {} if is_sound else {"posterior_error": UNSUPPORTED + (_USE_RARE if can_tilt else "")}


def _is_supported(found: Estimates, deadline: int | None, has_memory: bool) -> bool:
    """Without a deadline each message has a posterior error near ε, so a few give the mean.

    A message that is guessed at a deadline may have one near 1, and the mean may rest on guesses
    too rare to have come. No message adds more than 1, so a sum of 3 is seldom thrice its mean.
    Less will do if the deadline lies so far beyond all lengths that guesses cannot matter.
    """
    if deadline is None or found.expected_errors >= _FEWEST_EXPECTED_ERRORS:
        return True
    if has_memory or found.counted_messages < _FEWEST_MESSAGES or not found.posterior_error:
        return False
    return _chance_of_reaching(deadline, found) < _NEGLIGIBLE_SHARE * found.posterior_error


def _chance_of_reaching(deadline: int, found: Estimates) -> float:
    """Lengths have an exponential tail. It is taken to fall half as fast as it was seen to.

    From the median to the longest of n messages it falls from 1/2 to about 1/n. With no spread at
    all, a rare wrong symbol may still cost as much as a whole message.
    """
    longest, median = found.longest_uses or 0, found.median_uses or 0
    fall = math.log(found.counted_messages / 2) / (2 * (longest - median or max(median, 1)))
    return math.exp(-fall * max(deadline - longest, 0)) / found.counted_messages
