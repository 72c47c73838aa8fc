"""What a user's scheme is written against."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from channel.models.base import Channel
from protocol import limits
from protocol.arrays import Integers
from protocol.packing import number_bits
from protocol.seeds import stream_bytes


@dataclass(frozen=True)
class Setup:
    """What one end is told of one message. Each end has a Setup of its own, with the same content.

    The message has `message_bits` bits and the `number`. It should be wrong with a probability of
    at most `epsilon`, and may take `limit` channel uses. `channel` is what the receiver assumes.

    >>> from pmlink import Awgn
    >>> setup = Setup(Awgn(1.0), message_bits=4, epsilon=1e-3, limit=100, number=0)
    >>> 2 * setup.bits(0b1011) - 1
    array([ 1, -1,  1,  1])
    """

    channel: Channel
    message_bits: int
    epsilon: float
    limit: int
    number: int

    @cached_property
    def random(self) -> np.random.Generator:
        """A generator that gives both ends the same draws. It depends on `number` alone."""
        return np.random.default_rng(int.from_bytes(stream_bytes(0, "scheme", self.number, 16)))

    def bits(self, message: int) -> Integers:
        """The message's bits, the most significant first."""
        if type(message) is not int or message >> self.message_bits:
            message = limits.check_message("the message", message, self.message_bits)
        return np.frombuffer(number_bits(message, self.message_bits), np.uint8).astype(np.int64)


class Scheme:
    """A feedback code of your own: a frozen dataclass, whose fields are its settings.

    It makes two ends for each message. In every round the sender's `symbols` cross the channel, the
    receiver's `hear(samples)` returns a packet of bits, and the sender's `hear(packet)` takes it.
    Both ends have `done`. The receiver also has `decoded`, and may have a `posterior_error`.
    `name` is the class's name unless you set it.

    >>> import pmlink
    >>> from types import SimpleNamespace
    >>> class Uncoded(pmlink.Scheme):
    ...     def sender(self, message, setup):
    ...         end = SimpleNamespace(symbols=2 * setup.bits(message) - 1, done=False)
    ...         end.hear = lambda packet: setattr(end, "done", True)
    ...         return end
    ...     def receiver(self, setup):
    ...         end = SimpleNamespace(done=False)
    ...         end.hear = lambda y: vars(end).update(decoded=y > 0, done=True) or []
    ...         return end
    >>> report = pmlink.simulate(pmlink.Bsc(0), 8, scheme=Uncoded(), messages=10)
    >>> report.scheme, report.errors, report.mean_uses
    ('Uncoded', 0, 8.0)
    """

    name: str = "Scheme"

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @abstractmethod
    def sender(self, message: int, setup: Setup) -> Any:
        """The end that sends this message, a whole number of `setup.message_bits` bits."""

    @abstractmethod
    def receiver(self, setup: Setup) -> Any:
        """The end that receives one message."""

    def check(self, setup: Setup) -> None:
        """Called before a run. Raise `pmlink.UsageError` for a setup that it cannot serve."""
