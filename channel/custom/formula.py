"""A user's own subclass of Channel, as the rest of pmlink holds it."""

import copy
from functools import cached_property
from numbers import Real

import numpy as np

from channel.models.base import Channel, FixedChannel
from channel.models.built_in import BUILT_IN
from channel.models.law import LlrLaw
from protocol.arrays import Floats
from protocol.errors import UsageError, printable

_WHAT_DEFINES_A_LAW = ("llr_cdf", "sample_cdf", "llr_per_sample", "masses")
_WHAT_FOLLOWS_FROM_A_LAW = (
    "sample",
    "sample_uses",
    "llrs",
    "law",
    "thresholds",
    "likelihood_ratio",
)
_QUANTILES = (np.arange(4000) + 0.5) / 4000


class StandIn(FixedChannel):
    """Stands for the channel `plain`, with the same name and the same law of the LLR."""

    plain: Channel

    @property
    def name(self) -> str:
        return self.plain.name

    @property
    def parameter(self) -> float | None:
        return self.plain.parameter

    def llr_cdf(self, llr: Floats) -> Floats:
        return self.plain.llr_cdf(llr)


class Formula(StandIn):
    """Stands for a user's channel during one call, and keeps what is slow to work out.

    Their object may change between calls, or use the names `sample` and `llrs` for something else.
    """

    def __init__(self, plain: Channel) -> None:
        if not plain.is_memoryless:
            raise UsageError(f"the channel {plain.name} has memory, which no llr_cdf can describe")
        self.plain = plain

    @property
    def settings(self) -> str | None:
        """What tells one channel of the user's class from another: its public numbers and names."""
        own = getattr(self.plain, "__dict__", {})
        public = [name for name in own if name[0] != "_" and name not in ("name", "parameter")]
        words = [f"{name}={own[name]}" for name in public if isinstance(own[name], Real | str)]
        return printable(" ".join(words)) or None

    @property
    def llr_per_sample(self) -> float:
        return self.plain.llr_per_sample

    def sample_cdf(self, sample: Floats) -> Floats:
        return super().sample_cdf(sample) if self._has_parent else self.plain.sample_cdf(sample)

    @cached_property
    def law(self) -> LlrLaw:
        return super().law if self._has_parent else self.plain.law

    @property
    def _has_parent(self) -> bool:
        """Whether it inherits closed forms from a built-in channel. Those are for another law."""
        return isinstance(self.plain, FixedChannel)


def dependable(channel: Channel) -> FixedChannel:
    """The channel with a `sample`, `llrs` and `law` that are sure to agree with its `llr_cdf`.

    Call it where a user's channel enters. A subclass of a built-in channel keeps its parent's
    closed forms only if it leaves the law alone. An override that would be ignored is refused.

    >>> class Noisier(BUILT_IN["awgn"]):
    ...     def llr_cdf(self, llr):
    ...         return BUILT_IN["awgn"](2 * self.variance).llr_cdf(llr)
    >>> type(dependable(Noisier(1.0))).__name__
    'Formula'
    """
    if not isinstance(channel, FixedChannel):
        return Formula(channel)
    kind = type(channel)
    parent = next((each for each in kind.__mro__ if each in BUILT_IN.values()), None)
    if parent is None:
        return channel
    fresh = copy.copy(channel)  # without what was cached before its own attributes last changed
    overridden = [
        name
        for name in _WHAT_DEFINES_A_LAW + _WHAT_FOLLOWS_FROM_A_LAW
        if hasattr(parent, name)
        and (name in vars(fresh) or getattr(kind, name) is not getattr(parent, name))
    ]
    if not overridden:
        return channel if kind is parent else fresh
    formula = Formula(fresh) if set(overridden) & set(_WHAT_DEFINES_A_LAW) else None
    ignored = [name for name in overridden if not (formula and _is_honoured(name, formula))]
    if formula is None or ignored:
        raise UsageError(
            f"{kind.__name__} overrides {' and '.join(ignored)}, which would be ignored, since a "
            "channel is defined by its llr_cdf. For another law, override only llr_cdf. To make "
            f"the samples or LLRs yourself, give Transceiver a plain {parent.__name__}, and pass "
            "your function to its send as the medium, with llrs=True if it returns LLRs"
        )
    return formula


def _is_honoured(name: str, formula: Formula) -> bool:
    """Whether the formula uses the user's member of this name, or else gives the same values."""
    if name not in ("sample", "sample_cdf", "llrs"):
        return name in _WHAT_DEFINES_A_LAW
    points = _QUANTILES if name == "sample" else formula.sample(_QUANTILES)
    try:
        theirs = getattr(formula.plain, name)(points.copy())
        return bool(np.allclose(theirs, getattr(formula, name)(points), rtol=1e-6, atol=1e-6))
    except (TypeError, ValueError):  # it is not even called as ours is
        return False
