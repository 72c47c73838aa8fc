"""The error rate of a run with --rare, and its interval, from the weighted scores."""

import math
from dataclasses import replace

import scipy

from pmlink.counts.scores import Scores
from pmlink.counts.tally import TAIL, Estimates, rounded

FEWEST_EFFECTIVE_ERRORS = 10
_AMPLE_EFFECTIVE_ERRORS = 35
_RESOLUTION = 1e-39  # receivers clip their LLRs, so they overstate a posterior error below this


def weighted(plain: Estimates, scores: Scores, epsilon: float) -> Estimates:
    """The estimates from the `plain` messages, with the error rate from the scores of them all.

    That rate is the mean score. For its interval the sum of the scores is taken to have a gamma
    law, as in Fay and Feuer's interval for weighted counts. The upper end is worked out for the
    early and the hard scores apart, since many small early ones would hide that the hard ones are
    few. Early ones are within `epsilon`, and no interval goes above that of the plain messages.

    >>> from pmlink.counts.tally import Tally, estimate
    >>> scores = Scores(sent=1000, hard_sum=1e-7, hard_squares=1e-16)
    >>> found = weighted(estimate(Tally(), message_bits=8), scores, epsilon=1e-30)
    >>> f"{found.error_rate_low:.1e} {found.error_rate:.1e} {found.error_rate_high:.1e}"
    '8.1e-11 1.0e-10 1.2e-10'
    """
    sent, total = scores.sent, scores.hard_sum + scores.early_sum
    rate = min((total + scores.skipped_sum) / max(sent, 1), 1.0)
    low = high = None
    if scores.effective_errors >= FEWEST_EFFECTIVE_ERRORS:
        lowest = _gamma_quantile(total, scores.hard_squares + scores.early_squares, TAIL)
        low = rounded(min((max(lowest - _RESOLUTION * sent, 0) + scores.skipped_sum) / sent, rate))
        hard = _shortfall(scores.hard_sum, scores.hard_squares, scores.weight_step)
        early = _shortfall(scores.early_sum, scores.early_squares, scores.weight_step)
        above = (math.hypot(hard, min(early, epsilon * sent)) + scores.unseen_sum) / sent
        ceiling = plain.error_rate_high or 1.0
        high = rounded(min(rate + above, ceiling if ceiling > rate else 1.0))
    return replace(
        plain,
        messages=sent,
        plain_messages=plain.messages,
        effective_errors=rounded(scores.effective_errors),
        error_rate=rounded(rate) or None,
        error_rate_low=low,
        error_rate_high=high,
    )


def chance_of_rate(rate: float, effective_errors: float, truth: float) -> float:
    """The chance of a weighted rate this high, if the error rate is `truth`: the gamma law's tail.

    >>> round(chance_of_rate(2e-9, effective_errors=20, truth=1e-9), 4)
    0.0035
    """
    return float(scipy.special.gammainc(effective_errors, effective_errors * truth / rate))


def _shortfall(total: float, squares: float, step: float) -> float:
    """How far a sum of scores may lie below its mean.

    A run that has missed the heaviest scores looks precise, and is too low. So one more score is
    allowed for: twice a typical one, and steeply more when the effective errors are not ample, or
    when weights come in large steps. scripts/rare.py measures how often that suffices.
    """
    if not squares:
        return 0.0
    typical = squares / total
    scarcity = (_AMPLE_EFFECTIVE_ERRORS * typical / total) ** 4
    missed = typical * (2 + (2 + step / 4) * scarcity)
    return _gamma_quantile(total + missed, squares + missed**2, 1 - TAIL) - total


def _gamma_quantile(mean: float, variance: float, chance: float) -> float:
    return float(scipy.special.gammaincinv(mean**2 / variance, chance)) * variance / mean
