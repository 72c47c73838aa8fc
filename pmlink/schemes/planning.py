"""From the user's settings to the terms of a run, and what theory promises for it."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
import scipy

from channel.models.base import Channel
from pmlink.schemes import BatchScheme
from pmlink.schemes.choosing import is_ours, name_of, scheme_named
from pmlink.schemes.particular_options import check_options, with_defaults
from pmlink.settings import CodeSettings
from pmlink.theory.achievability import LOG2, Theorem1, log_rivals
from pmlink.theory.comparisons import converse, source_entropy
from pmlink.theory.constants import ChannelConstants
from protocol import limits
from protocol.errors import UsageError
from protocol.halves import ReceivingHalf, SendingHalf
from protocol.link import ReturnLink
from protocol.negotiation import ASSUMED, EXACT, check_feedback_fits, offered_lattice
from protocol.terms import Terms
from protocol.wire.frames import Offer
from receiver.quantizer.choice import assumed_channel, choose_quantizer
from receiver.quantizer.quantizer import Quantizer, lattice_law
from receiver.settings import QuantizerSettings
from transmitter.sources import RandomMessages

_LOOP_LANES = 256
_FADES_IN_A_ROW = 2
_EPSILON0_STEPS = 10**6  # a coarse ε₀ does not depend on the last bits of an optimiser


@dataclass(frozen=True)
class RunPlan:
    """A run as tx plans it: the terms, and what theory promises for them.

    `settings` has the scheme's defaults filled in, and only a scheme that quantizes has an `offer`.
    rx works with the channel `assumed`.
    `epsilon0` is the share of messages that are given up unsent. `theorem1` bounds this code's mean
    length; where a sample can be conclusive, `repetition` does instead.
    """

    settings: CodeSettings
    scheme: BatchScheme
    channel: Channel
    assumed: Channel
    offer: Offer | None
    fit: str
    terms: Terms
    epsilon0: float
    capacity: float
    expected_uses: float
    converse: float
    theorem1: float | None
    repetition: float | None

    @cached_property
    def most_lanes(self) -> int:
        """How many messages in flight fit in the receiver's memory."""
        probabilities = self.offer.probabilities if self.offer else ()
        footprint = self.scheme.footprint(self.terms, probabilities)
        if not footprint.most_lanes:
            limit = f"{limits.LANE_MEMORY_BYTES >> 20} MiB"
            raise UsageError(
                f"one message would take more than {limit} to decode; lower --message-bits"
            )
        # Lanes fill up with the messages that are waiting for a fade to end.
        faded = footprint.uses + _FADES_IN_A_ROW * (self.channel.memory_span - 1)
        longest = min(faded, max(self.terms.limit, footprint.uses))
        return max(replace(footprint, uses=longest).most_lanes, 1)

    @property
    def loop_lanes(self) -> int:
        """How many messages to keep in flight when both halves run in one process."""
        return min(_LOOP_LANES, self.most_lanes)

    def messages(self, seed: int) -> RandomMessages:
        return RandomMessages(
            seed, self.terms.message_bits, self.settings.source_bias, self.epsilon0
        )


@dataclass(frozen=True)
class HalfFactory:
    """All that it takes to make the two halves, in any process. rx assumes the `channel`."""

    scheme: BatchScheme
    terms: Terms
    channel: Channel
    quantizer: Quantizer | None

    def sender(self) -> SendingHalf:
        return self.scheme.sender(self.terms, self.channel)

    def receiver(self) -> ReceivingHalf:
        return self.scheme.receiver(self.terms, self.channel, self.quantizer)


class RoundedPrior:
    """The source's prior P, with the log-probability of each weight rounded onto the lattice: Q.

    A code that errs with probability ε under Q errs with at most ε·max(P/Q) under P. So the code
    runs with ε divided by `largest_excess`, which is max(P/Q) and at most e^δ.
    """

    def __init__(self, bits: int, bias: float, delta: float) -> None:
        ones = np.arange(bits + 1)
        labels = np.round(ones * math.log(bias / (1 - bias)) / delta)
        log_factorials = scipy.special.gammaln(ones + 1)
        log_sizes = log_factorials[bits] - log_factorials - log_factorials[::-1]
        log_true = ones * math.log(bias) + (bits - ones) * math.log1p(-bias)
        log_rounded = labels * delta - scipy.special.logsumexp(log_sizes + labels * delta)
        self.labels = tuple(int(label) for label in labels)
        self.largest_excess = math.exp((log_true - log_rounded).max())
        self.cross_entropy = -float(np.sum(np.exp(log_sizes + log_true) * log_rounded))


def resolved(code: CodeSettings) -> CodeSettings:
    """The settings with a user's scheme loaded and hashed, which is then done only once."""
    return code if is_ours(code.scheme) else replace(code, scheme=scheme_named(code.scheme))


def plan_both_ends(
    channel: Channel, code: CodeSettings, design: QuantizerSettings, link: ReturnLink
) -> tuple[RunPlan, HalfFactory]:
    """What tx and rx would agree on over a link."""
    code = resolved(code)
    check_options(code.scheme, code, design, link)
    quantizer = None
    if scheme_named(code.scheme).quantizes:
        quantizer = choose_quantizer(channel, design, link.feedback_bits)
        check_feedback_fits(quantizer.lattice, link.feedback_bits)
    offer, is_assumed = quantizer.offer if quantizer else None, design.assume_awgn is not None
    assumed = assumed_channel(channel, design)
    run_plan = plan_run(code, channel, assumed, offer, link, is_assumed=is_assumed)
    return run_plan, HalfFactory(run_plan.scheme, run_plan.terms, assumed, quantizer)


def plan_run(
    settings: CodeSettings,
    channel: Channel,
    assumed: Channel,
    offer: Offer | None,
    link: ReturnLink,
    *,
    is_assumed: bool,
) -> RunPlan:
    """The terms that tx proposes, once it knows the channel, the link and rx's lattice.

    `is_assumed` says that rx works with another channel than this one. An rx of an earlier release
    does not say which, so `assumed` may not show it.
    """
    settings, scheme, law = with_defaults(settings), scheme_named(settings.scheme), channel.law
    settings = replace(settings, scheme=name_of(settings.scheme))
    bits, bias, target = settings.message_bits, settings.source_bias, settings.epsilon
    offer = offer if scheme.quantizes else None
    lattice = offered_lattice(offer) if offer else None
    heard_law = lattice_law(lattice, offer.probabilities) if lattice and offer else law
    heard = ChannelConstants.of(heard_law)
    prior = RoundedPrior(bits, bias, lattice.delta) if lattice and bias is not None else None
    theorem = Theorem1(heard, prior.cross_entropy if prior else log_rivals(bits))

    epsilon0 = _best_epsilon0(theorem, target) if settings.stop_at_zero else Fraction(0)
    epsilon = _code_epsilon(target, epsilon0, prior)
    terms = Terms(
        scheme=settings.scheme,
        message_bits=bits,
        epsilon=epsilon,
        max_uses=settings.max_uses,
        deadline=settings.deadline,
        parameters=scheme.parameters(settings, heard, link),
        lattice=lattice,
        rule=settings.rule,
        prior=prior.labels if prior else None,
        framed=scheme.framed,
    )
    terms = scheme.completed(terms, channel, assumed, link)

    kept, is_conclusive = float(1 - epsilon0), not math.isfinite(heard.c1)
    theorem1 = repetition = None
    if scheme.has_theorem and is_conclusive:
        repetition = kept * bits * LOG2 / heard.capacity
    elif scheme.has_theorem:
        theorem1 = kept * theorem.length(float(epsilon)).total
    return RunPlan(
        settings=settings,
        scheme=scheme,
        channel=channel,
        assumed=assumed,
        offer=offer,
        fit=ASSUMED if is_assumed else offer.fit if offer else EXACT,
        terms=terms,
        epsilon0=float(epsilon0),
        capacity=law.capacity,
        expected_uses=_expected_uses(scheme, terms, source_entropy(bits, bias), heard),
        converse=converse(
            law.capacity if is_assumed else heard.capacity, bits, float(target), bias
        ),
        theorem1=theorem1,
        repetition=repetition,
    )


def _code_epsilon(target: Fraction, epsilon0: Fraction, prior: RoundedPrior | None) -> Fraction:
    """What is left of the user's ε for the code, after skipping and after rounding a prior."""
    epsilon = (target - epsilon0) / (1 - epsilon0)
    if prior:
        epsilon /= Fraction(prior.largest_excess)
    if epsilon == target:
        return target
    return Fraction(f"{float(epsilon) * (1 - 1e-7):.7e}")  # short, and a little lower


def _expected_uses(
    scheme: BatchScheme, terms: Terms, entropy: float, channel: ChannelConstants
) -> float:
    """A forecast of the mean length. A run whose messages would mostly be cut off is refused."""
    confirming = math.log((1 - terms.epsilon) / terms.epsilon) / channel.c1
    fewest = max(entropy / channel.capacity, (entropy - LOG2) / channel.capacity + confirming)
    unlimited = replace(terms, max_uses=int(limits.MAX_USES.high), deadline=None)
    expected = scheme.expected_uses(unlimited, fewest)
    # A forecast is rough, and lengths scatter around it, the more so for a short message.
    margin = 1.05 + 2 / math.sqrt(terms.message_bits)
    if terms.limit_fails and not scheme.is_own and max(fewest, expected / margin) > terms.max_uses:
        raise UsageError(
            f"a message would need about {expected:.0f} channel uses on this channel, "
            f"more than --max-uses {terms.max_uses}, with the scheme {terms.scheme}"
        )
    return min(expected, terms.limit)


def _best_epsilon0(theorem: Theorem1, epsilon: Fraction) -> Fraction:
    """Where C₁ is infinite the code makes no errors of its own, so skipping may take all of ε."""
    finite = math.isfinite(theorem.channel.c1)
    share = theorem.best_length(float(epsilon)).epsilon0 / float(epsilon) if finite else 1
    return epsilon * min(int(share * _EPSILON0_STEPS), _EPSILON0_STEPS - 1) / _EPSILON0_STEPS
