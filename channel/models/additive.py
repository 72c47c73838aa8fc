"""The channels that add noise, and so take any real number as a symbol."""

import math

from channel.models.base import Channel
from channel.models.built_in import Awgn, Laplace, is_built_in

# The noise's entropy power over its variance, by the channel's name.
_ENTROPY_POWERS = {Awgn(1.0).name: 1.0, Laplace(1.0).name: math.e / math.pi}


def takes_real_symbols(channel: Channel) -> bool:
    """Whether the channel says what becomes of other symbols than ±1."""
    return is_built_in(channel) and channel.name in _ENTROPY_POWERS


def capacity_at_power(name: str, variance: float, power: float) -> float:
    """A ceiling on the nats that a use carries, for real symbols of the mean `power` P.

    It is ½·log((P + σ²)/N), for noise of `variance` σ² and entropy power N. For Gaussian noise
    N = σ², and this is the capacity.

    >>> round(capacity_at_power("awgn", variance=1.0, power=1.0) / math.log(2), 6)
    0.5
    """
    return math.log((power + variance) / (variance * _ENTROPY_POWERS[name])) / 2
