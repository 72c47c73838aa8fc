"""How far a report can be believed: its warnings, the figures that do not apply, and --check."""

from collections.abc import Iterator
from dataclasses import dataclass

import scipy

from pmlink.counts.rare import chance_of_rate
from pmlink.counts.tally import Estimates
from pmlink.reporting.rare import rare_notes
from pmlink.reporting.refereeing import fouls, remarks
from pmlink.reporting.reports import LinkReport, Report
from protocol.negotiation import ASSUMED, UNDERSTATED

USE_ROBUST = "--scheme robust keeps ε on any channel"
_FIGURES = {
    "converse": "the converse",
    "theorem1": "Theorem 1",
    "repetition": "the repetition bound",
    "capacity_share": "the share of capacity",
    "ebn0_db": "Eb/N0",
    "posterior_error": "the mean posterior error",
}
LEVEL = 1e-3


def fit_note(fit: str, *, is_sealed: bool = False) -> str | None:
    """What must be said of how the receiver's LLRs stand to the true ones."""
    if fit == UNDERSTATED:
        return "no exact lattice fits this channel, so its LLRs are understated"
    if fit == ASSUMED and not is_sealed:
        return "rx works with the variance of --assume-awgn, so its guarantees may not hold"
    return None


def contradiction(found: Estimates) -> str:
    """In words, how the counted errors contradict the receiver's own estimate of them."""
    count = "more" if found.wrong_deliveries > found.expected_errors else "fewer"
    return f"{count} messages were wrong than the posterior error allows"


def mismatches(report: Report) -> Iterator[str]:
    """The evidence against what a run assumes, such as its channel, each with its likely cause."""
    if isinstance(report, LinkReport) and report.medium_differs and not report.is_sealed:
        yield (
            f"the medium's noise variance is {report.medium_variance:.3g}, but rx assumes "
            f"{report.medium_assumed_variance:.3g}; the guarantees and bounds may not hold; "
            f"{USE_ROBUST}"
        )
    yield from fouls(report)
    if report.errors_contradict_estimate:
        yield (
            f"{contradiction(report)}: {report.wrong_deliveries} counted, against "
            f"{report.expected_errors:.3g} claimed; {_likely_cause(report)}"
        )


def _likely_cause(report: Report) -> str:
    if report.scheme_source and report.fit != ASSUMED and not report.feedback_flips:
        return f"the posterior_error of the scheme {report.scheme} is not its true chance of error"
    if report.is_sealed:
        return "that estimate rests on the channel that rx learnt, and ε does not"
    if report.wrong_deliveries < report.expected_errors:
        return "the channel is better than rx assumes, which costs channel uses"
    if report.fit == ASSUMED:
        return f"the channel is not that of --assume-awgn; {USE_ROBUST}"
    if isinstance(report, LinkReport) and report.medium_variance is not None:
        return f"the medium drifts, or its noise is not of the kind that rx assumes; {USE_ROBUST}"
    if report.source_bias is not None:
        return "the estimate is for the source's prior as it was rounded; ε allows for that"
    return f"the channel is not the one that rx assumes; {USE_ROBUST}"


def _overrun(report: Report) -> Iterator[str]:
    option, limit = "--max-uses", report.max_uses
    if report.deadline and report.deadline <= limit:
        option, limit = "--deadline", report.deadline
    if report.feedback_flips and (report.longest_uses or 0) > limit:
        yield (
            f"the longest message went past {option} {limit}; rx decides by then, but with flips "
            "tx can miss the stop or misread a burst's length, and all that it sends counts"
        )


def caveats(report: Report) -> Iterator[str]:
    """All the notes that must go with a report."""
    note = fit_note(report.fit, is_sealed=report.is_sealed)
    if note:
        yield note
    if isinstance(report, LinkReport) and report.tracking and not report.is_sealed:
        yield "with --tracking the LLRs are estimates, so only --scheme robust keeps its guarantee"
    if isinstance(report, LinkReport) and report.medium_dc_offset:
        yield (
            f"the medium has a DC offset of {report.medium_dc_offset:.2g} times its gain, "
            "which was taken out of its samples"
        )
    if report.truncation_cause:
        yield f"most messages were truncated; the likeliest cause: {report.truncation_cause}"
    yield from rare_notes(report)
    yield from _overrun(report)
    yield from remarks(report)
    for mismatch in mismatches(report):
        yield f"warning: {mismatch}"
    given = {k: why for k, why in report.not_applicable.items() if getattr(report, k) is not None}
    if report.rare:  # its error rate takes that figure's place
        given.pop("posterior_error", None)
    for reason in dict.fromkeys(given.values()):
        *others, last = (_FIGURES[k] for k, why in given.items() if why == reason)
        subject = f"{', '.join(others)} and {last} do" if others else f"{last} does"
        yield f"{subject} not apply: {reason}"


@dataclass(frozen=True)
class CheckResult:
    """Two one-sided tests at `check_level`: binomial on the errors, Student's t on the mean.

    The mean is tested only against a bound that applies. A sealed scheme promises ε for its wrong
    deliveries, so its truncated messages are left out of the errors. With --rare, the errors
    are tested by their weighted rate, unless that may hold such truncated ones.
    """

    check_passed: bool
    check_level: float
    check_errors_p: float
    check_mean_p: float | None


def checks_weighted_rate(report: Report) -> bool:
    """Whether --check tests the error rate of --rare, and not the errors of its plain messages."""
    may_truncate = report.feedback_flips or report.max_uses < (report.deadline or 0)
    return report.rare and not (report.is_sealed and may_truncate)


def _errors_p(report: Report) -> float:
    if checks_weighted_rate(report) and report.error_rate and report.effective_errors:
        return chance_of_rate(report.error_rate, report.effective_errors, report.epsilon)
    errors = report.wrong_deliveries if report.is_sealed else report.errors
    others = report.counted_messages - errors
    return float(scipy.special.betainc(errors, others + 1, report.epsilon)) if errors else 1.0


def check(report: Report) -> CheckResult:
    """Test whether a run broke its promises by more than chance explains."""
    errors_p, n = _errors_p(report), report.counted_messages
    bound = report.applicable("theorem1") or report.applicable("repetition")
    if bound is None:
        return CheckResult(errors_p >= LEVEL, LEVEL, errors_p, None)
    mean_p = 1.0
    if report.mean_uses is not None and report.mean_uses_se is not None:
        # Equal lengths in a few messages say nothing about the spread.
        spread = max(report.mean_uses_se, 1 / n)
        mean_p = float(scipy.special.stdtr(n - 1, (bound - report.mean_uses) / spread))
    return CheckResult(min(errors_p, mean_p) >= LEVEL, LEVEL, errors_p, mean_p)
