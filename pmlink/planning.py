"""From the user's settings and a lattice to the code that runs, and what theory promises for it."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.special import gammaln, logsumexp

from channel.models import Channel
from pmlink.settings import CodeSettings
from pmlink.theory.achievability import LOG2, Theorem1, log_rivals
from pmlink.theory.comparisons import converse, source_entropy
from pmlink.theory.parameters import Parameters
from protocol.code.code import Code
from protocol.errors import UsageError
from protocol.terms import ASSUMED, offered_lattice
from protocol.wire.frames import Offer
from receiver.quantizer import lattice_law
from transmitter.sources import RandomMessages

_EPSILON0_STEPS = 10**6  # a coarse ε₀ does not depend on the last bits of an optimiser


@dataclass(frozen=True)
class Setup:
    """`theorem1` bounds this code's mean length; where C₁ is infinite `repetition` does instead."""

    settings: CodeSettings
    channel: Channel
    offer: Offer
    code: Code
    epsilon0: float
    capacity: float
    expected_uses: float
    converse: float
    theorem1: float | None
    repetition: float | None

    def messages(self, seed: int) -> RandomMessages:
        return RandomMessages(
            seed, self.code.message_bits, self.settings.source_bias, self.epsilon0
        )


def plan_setup(settings: CodeSettings, channel: Channel, offer: Offer) -> Setup:
    bits, bias, target = settings.message_bits, settings.source_bias, settings.epsilon
    lattice = offered_lattice(offer)
    law = lattice_law(lattice, offer.probabilities)
    quantized = Parameters.of(law)
    prior = None if bias is None else RoundedPrior(bits, bias, lattice.delta)
    theorem = Theorem1(quantized, prior.cross_entropy if prior else log_rivals(bits))

    epsilon0 = _best_epsilon0(theorem, target) if settings.stop_at_zero else Fraction(0)
    epsilon = (target - epsilon0) / (1 - epsilon0)
    if prior:
        epsilon /= Fraction(prior.largest_excess)
    if epsilon != target:
        epsilon = Fraction(f"{float(epsilon) * (1 - 1e-7):.7e}")  # short, and a little lower
    code = Code(
        lattice, bits, epsilon, settings.rule, settings.max_uses, prior.labels if prior else None
    )

    entropy, kept = source_entropy(bits, bias), float(1 - epsilon0)
    confirming = math.log((1 - epsilon) / epsilon) / quantized.c1
    expected = max(entropy / quantized.capacity, (entropy - LOG2) / quantized.capacity + confirming)
    if expected > settings.max_uses:
        raise UsageError(
            f"a message would need about {expected:.0f} channel uses on this channel, "
            f"more than --max-uses {settings.max_uses}"
        )
    capacity = channel.law.capacity
    usable = capacity if offer.fit == ASSUMED else quantized.capacity
    return Setup(
        settings=settings,
        channel=channel,
        offer=offer,
        code=code,
        epsilon0=float(epsilon0),
        capacity=capacity,
        expected_uses=expected,
        converse=converse(usable, bits, float(target), bias),
        theorem1=None if lattice.conclusive else kept * theorem.length(float(epsilon)).total,
        repetition=kept * bits * LOG2 / quantized.capacity if lattice.conclusive else None,
    )


def _best_epsilon0(theorem: Theorem1, epsilon: Fraction) -> Fraction:
    """Where C₁ is infinite the code makes no errors of its own, so skipping may take all of ε."""
    finite = math.isfinite(theorem.channel.c1)
    share = theorem.best_length(float(epsilon)).epsilon0 / float(epsilon) if finite else 1
    return epsilon * min(int(share * _EPSILON0_STEPS), _EPSILON0_STEPS - 1) / _EPSILON0_STEPS


class RoundedPrior:
    """The source's prior P, with the log-probability of each weight rounded onto the lattice: Q.

    A code that errs with probability ε under Q errs with at most ε·max(P/Q) under P. So the code
    runs with ε divided by `largest_excess`, which is max(P/Q) and at most e^δ.
    """

    def __init__(self, bits: int, bias: float, delta: float) -> None:
        ones = np.arange(bits + 1)
        labels = np.round(ones * math.log(bias / (1 - bias)) / delta)
        log_sizes = gammaln(bits + 1) - gammaln(ones + 1) - gammaln(bits - ones + 1)
        log_true = ones * math.log(bias) + (bits - ones) * math.log1p(-bias)
        log_rounded = labels * delta - logsumexp(log_sizes + labels * delta)
        self.labels = tuple(int(label) for label in labels)
        self.largest_excess = math.exp((log_true - log_rounded).max())
        self.cross_entropy = -float(np.sum(np.exp(log_sizes + log_true) * log_rounded))
