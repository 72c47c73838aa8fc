"""All the bounds for one channel, message size and error target."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from channel.models.base import Channel
from channel.models.built_in import Awgn
from pmlink._version import __version__
from pmlink.theory import achievability, comparisons
from pmlink.theory.achievability import Theorem1, log_rivals
from pmlink.theory.constants import ChannelConstants, ruin_probability
from receiver.quantizer.choice import choose_quantizer
from receiver.quantizer.quantizer import lattice_law
from receiver.settings import QuantizerSettings

_NEED_BOTH = "corollary1", "naghshvar", "antonini", "two_phase"
_NEED_FINITE_C1 = "theorem1", "theorem1_psi0", "theorem1_refined", "burnashev_exponent", *_NEED_BOTH
_NEED_EQUAL_MESSAGES = *_NEED_BOTH, "stop_feedback", "fixed_block"
_NEED_NOTHING_ELSE = "converse", "repetition", "largest_message_bits"
_NEED_NO_MEMORY = *_NEED_NOTHING_ELSE, *_NEED_FINITE_C1, *_NEED_EQUAL_MESSAGES
_NO_REMARK2 = "it is proved only for the BSC and the unquantized Gaussian channel"


@dataclass
class Bounds:
    """A channel's constants, and the bounds on the mean length of a code, in channel uses.

    No code is shorter than `converse`, and the scheme `paper` is no longer than `theorem1`. A bound
    that is None has its reason in `not_applicable`.

    docs/paper.md and docs/reports.md describe the fields.
    """

    message_bits: int
    epsilon: float
    source_bias: float | None
    levels: int | None
    fit: str | None
    capacity_nats: float
    c1: float
    z: float
    chi: float
    psi0: float | None
    eta: float
    eta0_minus: float
    converse: float | None = None
    theorem1: float | None = None
    communication: float | None = None
    confirmation: float | None = None
    recovery: float | None = None
    epsilon0: float | None = None
    theorem1_psi0: float | None = None
    theorem1_refined: float | None = None
    corollary1: float | None = None
    corollary1_constant: float | None = None
    burnashev_exponent: float | None = None
    repetition: float | None = None
    naghshvar: float | None = None
    antonini: float | None = None
    two_phase: float | None = field(default=None, kw_only=True)
    stop_feedback: float | None = None
    fixed_block: int | None = None
    mean_uses: float | None = None
    largest_message_bits: int | None = None
    not_applicable: dict[str, str] = field(default_factory=dict)
    release: str = field(default=__version__, kw_only=True)

    def exclude(self, reason: str, *names: str) -> None:
        """Note why these bounds do not apply, unless they have a reason already."""
        for name in names:
            self.not_applicable.setdefault(name, reason)


class ChannelBounds:
    """The bounds for a channel, which is quantized if `design` sets anything.

    The channel's constants are computed once, for all the sizes and targets that `at` is given.

    >>> round(ChannelBounds(Awgn(1.0), QuantizerSettings()).at(64, 1e-3).theorem1, 2)
    141.58
    >>> round(ChannelBounds(Awgn(1.0), QuantizerSettings(31)).at(64, 1e-3).theorem1, 2)
    142.14
    """

    def __init__(self, channel: Channel, design: QuantizerSettings) -> None:
        quantizer = None if design == QuantizerSettings() else choose_quantizer(channel, design)
        self._is_memoryless = channel.is_memoryless
        self._levels = quantizer.lattice.levels if quantizer else None
        self._fit = quantizer.fit if quantizer else None
        law = lattice_law(quantizer.lattice, quantizer.probabilities) if quantizer else channel.law
        self._law, self._constants = law, ChannelConstants.of(law)
        self._ruin = ruin_probability(law)
        self._has_c1 = math.isfinite(self._constants.c1)
        sizes = abs(law.values)
        self._is_bsc = law.is_discrete and math.isclose(sizes.min(), sizes.max())
        self._has_remark2 = self._is_bsc or (isinstance(channel, Awgn) and not quantizer)

    def at(
        self,
        message_bits: int,
        epsilon: float,
        source_bias: float | None = None,
        mean_uses: float | None = None,
    ) -> Bounds:
        """The bounds for K and ε. With `mean_uses`, also the largest K that is sure to fit."""
        channel, law, point = self._constants, self._law, (message_bits, epsilon)
        plain, largest_llr = self._theorem1(message_bits, source_bias), float(law.values[-1])
        with_ruin = replace(plain, ruin=self._ruin)
        refined = replace(with_ruin, overshoot=achievability.remark2_overshoot(law.wrong_sign))
        formulas: dict[str, Callable[[], float]] = {
            "converse": lambda: comparisons.converse(channel.capacity, *point, source_bias),
            "theorem1_psi0": lambda: with_ruin.best_length(epsilon).total,
            "theorem1_refined": lambda: refined.best_length(epsilon).total,
            "corollary1": lambda: achievability.corollary1_length(channel, *point),
            "naghshvar": lambda: comparisons.naghshvar(channel, largest_llr, *point),
            "antonini": lambda: comparisons.antonini(channel, largest_llr, *point),
            "two_phase": lambda: comparisons.two_phase(law, *point),
            "stop_feedback": lambda: comparisons.stop_feedback(law, *point),
            "fixed_block": lambda: comparisons.fixed_block(law, *point),
        }
        reasons = self._not_applicable(source_bias)
        found: dict[str, Any] = {name: f() for name, f in formulas.items() if name not in reasons}
        if "corollary1" in found:
            found["corollary1_constant"] = achievability.corollary1_constant(channel, epsilon)
        if "theorem1" not in reasons:
            best = plain.best_length(epsilon)
            rate = comparisons.source_entropy(message_bits, source_bias) / best.total
            exponent = achievability.burnashev_exponent(channel, rate)
            found.update(vars(best), theorem1=best.total, burnashev_exponent=exponent)
        elif self._is_memoryless:
            found["repetition"] = self._guarantee(*point, source_bias)
        if mean_uses is not None and self._is_memoryless:
            found["largest_message_bits"] = bisect_right(
                range(1, 2**60), mean_uses, key=lambda k: self._guarantee(k, epsilon, source_bias)
            )
        found.update(vars(channel), psi0=self._ruin, mean_uses=mean_uses, not_applicable=reasons)
        found["capacity_nats"] = found.pop("capacity")
        return Bounds(*point, source_bias, self._levels, self._fit, **found)

    def _not_applicable(self, source_bias: float | None) -> dict[str, str]:
        """For each bound that does not apply, the first of its conditions that fails."""
        with_ruin = "theorem1_psi0", "theorem1_refined"
        reasons: dict[str, str] = {}
        for holds, names, reason in (
            (self._is_memoryless, _NEED_NO_MEMORY, "the channel has memory"),
            (self._has_c1, _NEED_FINITE_C1, "C1 is infinite"),
            (self._ruin is not None, with_ruin, "the LLR is too faint to compute psi(0)"),
            (self._has_remark2, ["theorem1_refined"], _NO_REMARK2),
            (source_bias is None, _NEED_EQUAL_MESSAGES, "it is for equally likely messages"),
            (self._law.is_discrete, ["naghshvar"], "it is for channels with finitely many outputs"),
            (self._is_bsc, ["antonini"], "it is for the BSC"),
        ):
            for name in () if holds else names:
                reasons.setdefault(name, reason)
        return reasons

    def _theorem1(self, message_bits: int, source_bias: float | None) -> Theorem1:
        if source_bias is None:
            return Theorem1(self._constants, log_rivals(message_bits))
        return Theorem1(self._constants, comparisons.source_entropy(message_bits, source_bias))

    def _guarantee(self, message_bits: int, epsilon: float, source_bias: float | None) -> float:
        """Theorem 1; or if C₁ is infinite, the uses to send each bit until it is conclusive."""
        if self._has_c1:
            return self._theorem1(message_bits, source_bias).best_length(epsilon).total
        return message_bits / float(self._law.masses[-1])
