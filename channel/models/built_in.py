"""The built-in channels, which the commands can name."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from channel.models.base import Channel, FixedChannel, UniformStreams
from channel.models.law import LlrLaw
from protocol import limits
from protocol.arrays import Floats, floats_of
from protocol.declarations import Option, Options, changed, declared, option
from protocol.errors import UsageError, printable
from protocol.limits import flag

SNR_DB = limits.ESN0_DB  # both forms give variances within the limits
_SIGNS: Floats = np.array([-1.0, 0, 1])


@dataclass(frozen=True, kw_only=True)
class ChannelOptions(Options):
    """The built-in channels' parameters after the first. A channel takes one by a field's name."""

    coherence: int = option(
        1, "With --rayleigh: a gain holds for this many of a message's uses.", "N", limits.MAX_USES
    )


@dataclass(frozen=True)
class BuiltInChannel(FixedChannel):
    """A built-in channel. Its first field is the value of its `flag`, such as --awgn."""

    flag: ClassVar[Option]
    allowed: ClassVar[object]  # the range of the first field

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "flag" in vars(cls):
            cls.allowed = cls.flag.allowed

    def __post_init__(self) -> None:
        first, options = fields(self)[0].name, declared(ChannelOptions)
        for name, declaration in ({first: self.flag} | options).items():
            if name in vars(self):
                vars(self)[name] = declaration.check(name, getattr(self, name))

    @property
    def options(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in declared(ChannelOptions).keys() & vars(self)}
        return changed(ChannelOptions(**own))

    @property
    def name(self) -> str:
        return type(self).__name__.lower()

    @property
    def parameter(self) -> float:
        return float(getattr(self, fields(self)[0].name))


@dataclass(frozen=True)
class Noisy(BuiltInChannel):
    """A channel whose parameter is the variance σ² of additive noise."""

    variance: float

    @property
    def llr_per_sample(self) -> float:
        return 2 / self.variance


class Awgn(Noisy):
    """Gaussian noise (BI-AWGN): y = x + n, for a symbol x of ±1 and noise n of `variance` σ².

    The log-likelihood ratio of a sample y is Λ = 2y/σ².

    >>> Awgn(0.5).llrs([1.0, -0.25])
    array([ 4., -1.])
    """

    flag = Option("Gaussian noise of this variance σ² (not σ).", "VARIANCE", limits.VARIANCE)

    @classmethod
    def at_esn0_db(cls, esn0_db: float) -> "Awgn":
        """The channel with this energy per symbol over noise density: σ² = 1/(2·Es/N0).

        >>> Awgn.at_esn0_db(0)
        Awgn(variance=0.5)
        """
        return cls(0.5 * 10 ** (-limits.ESN0_DB.check("esn0_db", esn0_db) / 10))

    @classmethod
    def at_snr_db(cls, snr_db: float) -> "Awgn":
        """The channel with this SNR = 1/σ²: a symbol's power, 1, over the noise's variance σ².

        Papers on learned codes state the noise so. It is 3.01 dB more than the channel's Es/N0.

        >>> Awgn.at_snr_db(0), Awgn.at_snr_db(10)
        (Awgn(variance=1.0), Awgn(variance=0.1))
        """
        return cls(10 ** (-SNR_DB.check("snr_db", snr_db) / 10))

    def llr_cdf(self, llr: Floats) -> Floats:
        noise = llr / self.llr_per_sample - 1
        from scipy.special import ndtr  # slow to import, and only this channel needs it

        return np.asarray(ndtr(noise / math.sqrt(self.variance)))

    def sample(self, uniform: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(1 + math.sqrt(self.variance) * ndtri(floats_of("uniform", uniform)))


class Laplace(Noisy):
    """Laplace noise: y = x + n, where n has the `variance` σ² and so the scale s = √(σ²/2).

    The log-likelihood ratio is Λ = 2·clip(y, −1, 1)/s, so all samples beyond ±1 count alike.

    >>> Laplace(2.0).llrs([0.5, 3.0])
    array([1., 2.])
    """

    flag = Option("Laplace noise of this variance.", "VARIANCE", limits.VARIANCE)

    @property
    def llr_per_sample(self) -> float:
        return 2 / self._scale

    def llr_cdf(self, llr: Floats) -> Floats:
        sample = llr / self.llr_per_sample
        return np.where(sample >= 1, 1.0, np.where(sample < -1, 0.0, self.sample_cdf(sample)))

    def sample_cdf(self, sample: Floats) -> Floats:
        return _two_sided_exponential_cdf(sample - 1, self._scale, self._scale)

    def llrs(self, samples: ArrayLike) -> Floats:
        return super().llrs(np.clip(floats_of("the samples", samples), -1, 1))

    def sample(self, uniform: Floats) -> Floats:
        return 1 + _two_sided_exponential(uniform, self._scale, self._scale)

    @property
    def _scale(self) -> float:
        return math.sqrt(self.variance / 2)


@dataclass(frozen=True)
class Rayleigh(Noisy):
    """Fading: y = h·x + n, with a Rayleigh gain h of power 1, and Gaussian noise of `variance`.

    The receiver knows h, so its sample is the matched output h·y, and Λ = 2hy/σ². That sample has
    the moment generating function 1/(1 − t − σ²t²/2): an exponential on each side of 0.

    Each message draws a new gain after every `coherence` of its uses. Above 1 that is block fading,
    which has memory; the law of a single use stays the same.

    >>> round(Rayleigh(1.0).law.capacity, 6)
    0.276646
    """

    flag = Option(
        "Rayleigh fading, known to rx, and Gaussian noise of this variance.",
        "VARIANCE",
        limits.VARIANCE,
    )
    coherence: int = ChannelOptions.coherence

    @property
    def memory_span(self) -> int:
        return self.coherence

    def sample_uses(self, uniforms: UniformStreams, uses: range) -> Floats:
        """With the power g = h² of its block, a sample is g + √(g·σ²) times a standard normal."""
        if self.is_memoryless:
            return super().sample_uses(uniforms, uses)
        from scipy.special import ndtri

        blocks = np.array(uses) // self.coherence
        powers = -np.log(uniforms("gain", range(int(blocks[0]), int(blocks[-1]) + 1)))
        power = powers[:, blocks - blocks[0]]
        return np.asarray(power + np.sqrt(power * self.variance) * ndtri(uniforms("noise", uses)))

    def llr_cdf(self, llr: Floats) -> Floats:
        return _two_sided_exponential_cdf(llr / self.llr_per_sample, *self._scales)

    def sample(self, uniform: Floats) -> Floats:
        return _two_sided_exponential(uniform, *self._scales)

    @property
    def _scales(self) -> tuple[float, float]:
        right = (1 + math.sqrt(1 + 2 * self.variance)) / 2
        return self.variance / (2 * right), right


def _two_sided_exponential_cdf(x: Floats, left: float, right: float) -> Floats:
    below, decay = left / (left + right), -np.abs(x) / np.where(x < 0, left, right)
    return np.where(x < 0, below * np.exp(decay), below - (1 - below) * np.expm1(decay))


def _two_sided_exponential(uniform: Floats, left: float, right: float) -> Floats:
    below, uniform = left / (left + right), floats_of("uniform", uniform)
    negative, positive = left * np.log(uniform / below), right * np.log((1 - below) / (1 - uniform))
    return np.where(uniform < below, negative, positive)


@dataclass(frozen=True)
class Discrete(BuiltInChannel):
    """A channel whose samples are −1, 0 and +1. Its LLR is on a lattice as it stands."""

    probability: float

    @property
    @abstractmethod
    def masses(self) -> Floats:
        """The probabilities of −1, 0 and +1."""

    @property
    def likelihood_ratio(self) -> Fraction | None:
        """P(+1 | +)/P(+1 | −), exact for the decimal that the user gave. None is infinite."""
        flipped = Fraction(repr(float(self.masses[0])))
        return (1 - flipped) / flipped if flipped else None

    @property
    def thresholds(self) -> Floats:
        """The cuts that turn any real sample into one of those that occur."""
        return np.array([-0.5, 0.5] if self.masses[1] else [0.0])

    @property
    def _llr(self) -> float:
        flipped, _, kept = self.masses
        return math.log(kept) - math.log(flipped) if flipped else math.inf

    @cached_property
    def law(self) -> LlrLaw:
        return LlrLaw.of_atoms([-self._llr, 0, self._llr], self.masses, self._llr)

    def llrs(self, samples: ArrayLike) -> Floats:
        values, cuts = floats_of("the samples", samples), self.thresholds
        return np.where(values >= cuts[-1], self._llr, np.where(values < cuts[0], -self._llr, 0.0))

    def llr_cdf(self, llr: Floats) -> Floats:
        return _step_cdf(self.law.values, self.law.masses, llr)

    def sample_cdf(self, sample: Floats) -> Floats:
        return _step_cdf(_SIGNS, self.masses, sample)

    def sample(self, uniform: Floats) -> Floats:
        levels = np.cumsum(self.masses[:2])
        return _SIGNS[levels.searchsorted(floats_of("uniform", uniform), side="right")]


def _step_cdf(atoms: Floats, masses: Floats, x: Floats) -> Floats:
    return np.append(0.0, np.cumsum(masses))[np.searchsorted(atoms, x, side="right")]


class Bsc(Discrete):
    """The binary symmetric channel: it flips each symbol with the given `probability`.

    >>> round(Bsc(0.11).law.capacity, 6)
    0.346632
    """

    flag = Option("Flip each symbol with this probability.", "P", limits.Range(0, 0.5, below=True))

    @property
    def masses(self) -> Floats:
        return np.array([self.parameter, 0, 1 - self.parameter])


class Bec(Discrete):
    """The binary erasure channel: it turns each symbol into 0 with the given `probability`.

    >>> Bec(0.3).llrs([1.0, 0.0])
    array([inf,  0.])
    """

    flag = Option("Erase each symbol with this probability.", "P", limits.Range(0, 1, below=True))

    @property
    def masses(self) -> Floats:
        return np.array([0, self.parameter, 1 - self.parameter])


BUILT_IN: dict[str, Any] = {
    model.__name__.lower(): model for model in (Awgn, Bsc, Bec, Laplace, Rayleigh)
}


def is_built_in(model: Channel) -> bool:
    """Whether its name and parameters say all there is to know of it. A subclass's do not."""
    return type(model) in BUILT_IN.values()


def channel_named(name: str, parameter: float, options: Mapping[str, Any]) -> BuiltInChannel:
    """A built-in channel. `options` are those of its further parameters that were set."""
    model = BUILT_IN[limits.check_choice("the channel", name, BUILT_IN)]
    for lacking in options.keys() - {each.name for each in fields(model)[1:]}:
        owners = [flag(other) for other, each in BUILT_IN.items() if hasattr(each, lacking)]
        raise UsageError(
            f"{flag(printable(lacking, 40))} has no meaning for {flag(name)}; "
            f"it is for {', '.join(owners) or 'a channel of a later release'}"
        )
    channel: BuiltInChannel = model(parameter, **options)
    return channel
