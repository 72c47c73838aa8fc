"""Binary-input symmetric channels. Each is described by what it does to the input +1."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from channel.measured.curve import LlrCurve
from channel.measured.fitting import fit_curve
from channel.models.law import LlrLaw, Quantiles
from protocol import limits
from protocol.arrays import Floats, floats_of

_LONGEST_NAME = 200

UniformStreams = Callable[[str, range], Floats]
"""For a stream's name and some places in it: numbers in (0, 1), a row for each message."""


class Channel(ABC):
    """A channel with the inputs ±1 that treats both alike. Subclass it and write `llr_cdf`.

    It is known by the law of its log-likelihood ratio (LLR), Λ = log P(y | +1)/P(y | −1). The
    receiver's samples are the LLR divided by `llr_per_sample`.

    >>> class Flips(Channel):
    ...     def llr_cdf(self, llr):
    ...         return 0.1 * (llr >= -np.log(9)) + 0.9 * (llr >= np.log(9))
    >>> round(Flips().law.capacity / np.log(2), 3).item()
    0.531
    """

    @staticmethod
    def from_samples(symbols: ArrayLike, samples: ArrayLike, name: str | None = None) -> "Channel":
        """A channel fitted to symbols of ±1 and the real samples that were received for them.

        It takes raw samples, on the same scale, and its LLRs err on the side of caution. The
        default name is "measured-" and a hash of the measurements.
        """
        curve, fingerprint = fit_curve(symbols, samples)
        return Measured(f"measured-{fingerprint}" if name is None else checked_name(name), curve)

    @abstractmethod
    def llr_cdf(self, llr: Floats) -> Floats:
        """P(Λ ≤ llr) when + is sent, element by element, for Λ = log P₊(Y)/P₋(Y)."""

    @property
    def name(self) -> str:
        return type(self).__name__

    @property
    def parameter(self) -> float | None:
        """The number that reports give beside the name, such as the variance."""
        return None

    @property
    def options(self) -> dict[str, Any]:
        """Of a built-in channel's further parameters, those that are not at their defaults."""
        return {}

    @property
    def memory_span(self) -> int:
        """For about how many uses the channel keeps its state. It is 1 if there is none."""
        return 1

    @property
    def is_memoryless(self) -> bool:
        """Whether each use is independent of the others, as the bounds and the law table assume."""
        return self.memory_span == 1

    @property
    def llr_per_sample(self) -> float:
        return 1.0

    def sample_cdf(self, sample: Floats) -> Floats:
        """P(y ≤ sample) when + is sent."""
        return self.llr_cdf(sample * self.llr_per_sample)

    def llrs(self, samples: ArrayLike) -> Floats:
        """The LLR of each sample. It is infinite where a sample is conclusive."""
        with np.errstate(over="ignore"):
            return np.asarray(floats_of("the samples", samples) * self.llr_per_sample)

    def sample(self, uniform: Floats) -> Floats:
        """What is received for +, given numbers in (0, 1): the inverse of `sample_cdf`."""
        return Quantiles(self.sample_cdf)(uniform)

    @property
    def law(self) -> LlrLaw:
        with np.errstate(over="ignore"):
            return LlrLaw.of_cdf(self.llr_cdf).checked(self.name)


def checked_name(name: object) -> str:
    """A channel's name, which must be fit to go into reports, files and frames."""
    if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= _LONGEST_NAME):
        raise limits.refuse("a channel's name", f"1 to {_LONGEST_NAME} printable characters", name)
    return name


class FixedChannel(Channel):
    """A channel that pmlink made itself. It never changes, so its law is worked out only once."""

    @cached_property
    def law(self) -> LlrLaw:
        return super().law

    def sample(self, uniform: Floats) -> Floats:
        return self._quantiles(uniform)

    @cached_property
    def _quantiles(self) -> Quantiles:
        return Quantiles(self.sample_cdf)

    def sample_uses(self, uniforms: UniformStreams, uses: range) -> Floats:
        """What some messages receive for + at these uses, a row for each message.

        A channel with memory overrides this, and draws its state from a stream of its own.
        """
        return self.sample(uniforms("noise", uses))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out what is cached, which is megabytes."""
        cached = dict(inspect.getmembers(type(self), lambda it: isinstance(it, cached_property)))
        return {key: value for key, value in vars(self).items() if key not in cached}


@dataclass(frozen=True, repr=False)
class Measured(FixedChannel):
    """A channel that was fitted to a capture. Its samples are raw, on the user's own scale."""

    title: str
    curve: LlrCurve

    def __repr__(self) -> str:
        return f"<channel {self.name}: {self.law.capacity:.4g} nats a use>"

    @property
    def name(self) -> str:
        return self.title

    def llrs(self, samples: ArrayLike) -> Floats:
        return self.curve.sample_law.llrs_at(floats_of("the samples", samples))

    def sample_cdf(self, sample: Floats) -> Floats:
        return self.curve.sample_law.cdf(sample)

    def llr_cdf(self, llr: Floats) -> Floats:
        return self.curve.llr_law.cdf(llr)

    @cached_property
    def law(self) -> LlrLaw:
        knots, masses = self.curve.llr_law.knots, self.curve.llr_law.masses
        if masses[np.diff(knots) > 0].any():
            return super().law
        values, places = np.unique(knots[1:], return_inverse=True)
        return LlrLaw.of_atoms(values, np.bincount(places, masses)).checked(self.name)
