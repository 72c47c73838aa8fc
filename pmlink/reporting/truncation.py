"""The likeliest cause, when most of a run's messages were truncated."""

import math
from typing import TYPE_CHECKING

from pmlink.theory.comparisons import source_entropy
from protocol.negotiation import ASSUMED

if TYPE_CHECKING:
    from pmlink.reporting.reports import LinkReport, Report

_TIGHT = 1.15  # a limit within this factor of a message's need is cause enough
_FAR = 1.2  # the factor by which a variance or a capacity must be off to be blamed
_MANY_ERASURES = 0.25
_FADES_TO_AVERAGE = 10  # a message that meets more fades than this sees about their mean


def likeliest_cause(report: "Report", of_medium: str | None = None) -> str:
    """Why the messages were truncated, with the remedy. `of_medium` is from `medium_cause`.

    What the run has shown comes before what its settings only suggest.
    """
    limit, needed = report.max_uses, _needed_uses(report)
    at_limit = sum(count for uses, count in report.lengths.items() if uses >= limit)
    flips = f"--feedback-flips {report.feedback_flips:g}"
    if report.feedback_flips and 2 * at_limit < report.truncated:
        return f"with {flips}, tx took damaged feedback for a stop; protect the return link"
    if limit > _TIGHT * needed:
        if of_medium:
            return of_medium
        if _assumes_wrongly(report):
            return "the channel is not that of --assume-awgn; correct that, or leave it out"
        if report.coherence > max(needed / _FADES_TO_AVERAGE, 1):
            return (
                f"deep fades, which last {report.coherence} uses each, outlast --max-uses {limit}; "
                "raise it, or interleave to shorten --coherence"
            )
        if report.feedback_flips:
            return (
                f"with {flips}, tx misreads what rx asks for, and uses up --max-uses {limit}; "
                "raise it, or protect the return link"
            )
    is_coarse = _FAR * _capacity(report) < report.channel_capacity_nats
    levels = ", or use more --levels" if is_coarse else ""
    return (
        f"--max-uses {limit} is too low for the scheme {report.scheme} here, "
        f"where a message takes about {needed:.0f} uses at capacity; raise it{levels}"
    )


def medium_cause(report: "LinkReport") -> str | None:
    """What an outside medium has shown that would make messages long."""
    found, assumed = report.medium_variance, report.medium_assumed_variance
    if found is None or assumed is None:
        return None
    if (report.medium_erasure_rate or 0) > _MANY_ERASURES:
        return (
            f"tracking could not place {report.medium_erasure_rate:.0%} of the medium's samples; "
            "its signal drops out, or it fades, turns or slips too fast"
        )
    if found > _FAR * assumed:
        return (
            f"the medium's noise variance is {found:.3g}, against the named channel's "
            f"{assumed:.3g}; name the channel as it is and raise --max-uses, or lower the noise"
        )
    if report.medium_differs:
        return (
            f"rx assumes a noise variance of {assumed:.3g}, but the medium's is {found:.3g}; "
            "name the channel as it is"
        )
    is_roomy = report.max_uses > 2 * _needed_uses(report)
    if is_roomy and not (report.feedback_flips or _assumes_wrongly(report)):
        return (
            "the medium carried less than its pilot showed; "
            "it fades, or its noise has grown or is not of the kind that rx assumes"
        )
    return None


def _needed_uses(report: "Report") -> float:
    """(H + log(1/ε))/C for a sealed scheme, whose seal costs that much, and otherwise H/C."""
    seal = -math.log(report.epsilon) if report.is_sealed else 0
    return (source_entropy(report.message_bits, report.source_bias) + seal) / _capacity(report)


def _capacity(report: "Report") -> float:
    """In nats. With --assume-awgn, the lattice's capacity is not that of the true channel."""
    kept = None if report.fit == ASSUMED else report.lattice_capacity_nats
    return kept or report.channel_capacity_nats


def _assumes_wrongly(report: "Report") -> bool:
    """tx knows only that rx assumes a variance, and not which. A sealed scheme learns the truth."""
    if report.fit != ASSUMED or report.is_sealed:
        return False
    if report.channel != "awgn" or not (report.assume_awgn and report.variance):
        return True
    return not 1 / _FAR < report.assume_awgn / report.variance < _FAR
