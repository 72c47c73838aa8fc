"""A user's own subclass of Channel, as the rest of pmlink holds it."""

from functools import cached_property

from channel.law import LlrLaw
from channel.models import Channel, Immutable
from protocol.arrays import Floats


class Formula(Immutable):
    """Stands for a user's channel during one call, and keeps what is slow to work out.

    Their class may change between calls, or use the names `sample` and `llrs` for something else.
    """

    def __init__(self, own: Channel) -> None:
        self._own = own

    @property
    def name(self) -> str:
        return self._own.name

    @property
    def parameter(self) -> float | None:
        return self._own.parameter

    @property
    def llr_per_sample(self) -> float:
        return self._own.llr_per_sample

    def llr_cdf(self, llr: Floats) -> Floats:
        return self._own.llr_cdf(llr)

    def sample_cdf(self, sample: Floats) -> Floats:
        return self._own.sample_cdf(sample)

    @cached_property
    def law(self) -> LlrLaw:
        return self._own.law


def dependable(channel: Channel) -> Immutable:
    """The channel with a `sample` and `llrs` that are sure to be ours. Call it where one enters."""
    return channel if isinstance(channel, Immutable) else Formula(channel)
