"""What --rare does to a point: which noise its messages meet, and how each is scored."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from channel.ladders import NoiseCells, flip_tilting, noise_tilting
from channel.noise import Uniforms
from channel.tilting import TiltedUniforms, Tilting
from pmlink.counts.scores import Scores
from pmlink.schemes.planning import HalfFactory, RunPlan
from pmlink.theory.comparisons import source_entropy
from protocol.arrays import Floats
from protocol.errors import UsageError
from protocol.link import ReturnLink
from protocol.negotiation import ASSUMED, EXACT
from protocol.outcome import Outcome

_LEAST_SCORE = 1e-140  # the square of a smaller one would lose its digits


@dataclass(frozen=True)
class RarePlan:
    """How to simulate a point with --rare.

    `tiltings` are those of the streams of random numbers, by name. A message scores its posterior
    error if that `is_exact`. Otherwise errors are counted, and one that ends before the `limit` is
    wrong unseen with the chance `early_error` at most. `skipped_error` is the chance that a message
    is given up unsent, and guessed wrong.
    """

    tiltings: dict[str, Tilting]
    is_exact: bool
    limit: int
    early_error: float
    skipped_error: float

    def uniforms(self, seed: int, stream: str = "noise") -> Uniforms:
        """Stands in for the class `Uniforms`."""
        return TiltedUniforms(self.tiltings[stream], seed, stream)

    def weigh(
        self, outcomes: Sequence[Outcome], seed: int, numbers: range
    ) -> tuple[Scores, list[Outcome]]:
        """The scores of these messages, and the outcomes of those that met the true noise."""
        if any(type(outcome.sent) is not bytes for outcome in outcomes):
            raise UsageError("--rare needs symbols of -1 and +1, and this scheme sends others")
        used = {"noise": [o.uses for o in outcomes], "flips": [sum(o.packets) for o in outcomes]}
        weights, are_plain = np.ones(len(numbers)), np.ones(len(numbers), bool)
        for name, tilting in self.tiltings.items():
            stream = TiltedUniforms(tilting, seed, name)
            weights *= stream.weights(numbers, np.array(used[name], int))
            are_plain &= stream.are_plain(numbers)
        plain = [outcome for outcome, is_plain in zip(outcomes, are_plain, strict=True) if is_plain]
        return self._scores(outcomes, weights), plain

    def _scores(self, outcomes: Sequence[Outcome], weights: Floats) -> Scores:
        # Skipped messages may be too rare to come, but their errors are known.
        weights = weights * [not outcome.skipped for outcome in outcomes]
        is_early = np.array([self._is_early(outcome) for outcome in outcomes], bool)
        scores = weights * [self._error(outcome) for outcome in outcomes]
        scores[scores < _LEAST_SCORE] = 0
        early, hard = scores[is_early & self.is_exact], scores[~(is_early & self.is_exact)]
        return Scores(
            sent=len(outcomes),
            hard_sum=math.fsum(hard),
            hard_squares=math.fsum(hard**2),
            early_sum=math.fsum(early),
            early_squares=math.fsum(early**2),
            skipped_sum=self.skipped_error * len(outcomes),
            unseen_sum=0.0 if self.is_exact else self.early_error * math.fsum(weights[is_early]),
            weight_step=self.tiltings["noise"].weight_step,
        )

    def _is_early(self, outcome: Outcome) -> bool:
        return outcome.uses < self.limit and not (outcome.cut or outcome.truncated)

    def _error(self, outcome: Outcome) -> float:
        is_counted = outcome.truncated or not self.is_exact
        return outcome.failed if is_counted else outcome.posterior_error


def plan_rare(run_plan: RunPlan, factory: HalfFactory, link: ReturnLink) -> RarePlan:
    """The plan for a point, or a UsageError with the reason why --rare cannot serve it."""
    settings, scheme, limit = run_plan.settings, run_plan.scheme, run_plan.terms.limit
    if settings.deadline is None:
        raise UsageError(
            "--rare needs a --deadline; without one, errors are as rare as --epsilon makes them. "
            "For a code of fixed length, give that length"
        )
    if not run_plan.channel.is_memoryless:
        raise UsageError("--rare needs a channel without memory; leave out --coherence")
    cells, bits = _cells(run_plan, factory), settings.message_bits
    nats = source_entropy(bits, settings.source_bias)
    tiltings = {"noise": noise_tilting(cells, limit, nats, bits if scheme.is_own else 0)}
    if link.feedback_flips:
        tiltings["flips"] = flip_tilting(link.feedback_flips)
    # A learnt channel, a rounded prior and a user's word each give only an estimate.
    is_estimate = scheme.sealed or scheme.is_own or settings.source_bias is not None
    trust = min(cells.trust, 1) if run_plan.fit == ASSUMED and not scheme.sealed else 1
    return RarePlan(
        tiltings,
        is_exact=run_plan.fit == EXACT and not is_estimate,
        limit=limit,
        early_error=_early_error(float(settings.epsilon) - run_plan.epsilon0, bits, trust),
        skipped_error=run_plan.epsilon0 and run_plan.epsilon0 * _blind_error(run_plan, factory),
    )


def _cells(run_plan: RunPlan, factory: HalfFactory) -> NoiseCells:
    """What the receiver tells apart. A sealed scheme learns the channel, whichever it assumes."""
    channel, quantizer = run_plan.channel, factory.quantizer
    if quantizer is None or quantizer.measured:
        return NoiseCells.of_samples(
            channel, channel if run_plan.scheme.sealed else factory.channel
        )
    lattice = quantizer.lattice
    step = math.inf if lattice.conclusive else lattice.delta
    llrs = np.array([label and label * step for label in lattice.labels], float)
    return NoiseCells.of_labels(quantizer.cumulative(channel), llrs)


def _early_error(epsilon: float, bits: int, trust: float) -> float:
    """The most that a decision at the posterior 1 − ε errs, if the true LLRs are `trust` times its.

    With that factor s, the odds r of each rival are truly r^s. Those of 2^K rivals add up to ε, so
    by Hölder's inequality their true odds add up to at most 2^(K(1−s))·ε^s.

    >>> round(_early_error(1e-6, bits=8, trust=0.5), 6)
    0.016
    """
    return math.exp(min(bits * (1 - trust) * math.log(2) + trust * math.log(epsilon), 0))


def _blind_error(run_plan: RunPlan, factory: HalfFactory) -> float:
    """The chance that the guess at a message is wrong, when nothing of it was sent."""
    skipped = factory.sender().start(0, 0, skip=True)
    assert skipped
    ones, bias = skipped.decoded.bit_count(), run_plan.settings.source_bias or 0.5
    return 1 - bias**ones * (1 - bias) ** (run_plan.settings.message_bits - ones)
