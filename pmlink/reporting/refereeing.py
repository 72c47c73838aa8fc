"""What a run shows to be wrong with a user's scheme, though it broke no rule of the interface."""

from collections.abc import Iterator

import scipy

from channel.models.additive import capacity_at_power
from pmlink.counts.tally import highest_rate
from pmlink.reporting.reports import LinkReport, Report
from pmlink.theory.comparisons import converse

_STANDARD_ERRORS = 4
_ROUNDING = 1e-4  # by which single precision may miss a power of 1
_FEWEST_MESSAGES = 2


def fouls(report: Report) -> Iterator[str]:
    """The evidence that a result is better than it may be: by too much power, or by a leak."""
    messages = report.counted_messages
    if report.scheme_source is None or messages < _FEWEST_MESSAGES:
        return
    power, margin = report.mean_power or 1, _margin(report.mean_power_se, messages)
    if power - margin > 1 + _ROUNDING:
        yield (
            f"the mean power is {power:.4g}, above 1, so the SNR is higher than the channel's; "
            "scale the symbols down. Eb/N0 counts their energy"
        )
    floor = _converse(report, power + margin)
    if floor and (report.mean_uses or 0) + _margin(report.mean_uses_se, messages) < floor:
        yield (
            f"the mean length, {report.mean_uses:.2f}, beats the converse at this error rate, "
            f"{floor:.2f}: the ends have probably shared something beside the samples, such as a "
            "variable, or the lengths of the bursts"
        )


def remarks(report: Report) -> Iterator[str]:
    """What is legal, but probably not meant."""
    if 2 * report.on_off_messages > report.real_messages:
        yield "the symbols are 0 and 1, which is probably a mistake: for bits, send 2 * bits - 1"


def _margin(standard_error: float | None, messages: int) -> float:
    """Student's t at the level of 4 standard errors, which few messages widen."""
    level = scipy.special.ndtr(_STANDARD_ERRORS)
    return (standard_error or 0) * float(scipy.special.stdtrit(messages - 1, level))


def _converse(report: Report, power: float) -> float | None:
    """The least mean length at the highest error rate that the run allows, if one is known."""
    is_outside = isinstance(report, LinkReport) and report.medium_variance is not None
    errors = report.error_rate_high or highest_rate(report.errors, report.counted_messages)
    if report.coherence > 1 or is_outside or errors > 0.5:
        return None
    capacity = report.channel_capacity_nats
    if report.real_messages and report.variance:
        capacity = capacity_at_power(report.channel, report.variance, power)
    return converse(capacity, report.message_bits, errors, None) if capacity > 0 else None
