"""Schemes as users would write them, with and without their mistakes."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

import pmlink


class Repeater:
    def __init__(self, symbols, rounds):
        self.symbols, self.left = symbols, rounds

    @property
    def done(self):
        return self.left <= 0

    def hear(self, packet):
        self.left -= 1


class Adder:
    def __init__(self, rounds):
        self.sum, self.left = 0.0, rounds

    @property
    def done(self):
        return self.left <= 0

    @property
    def decoded(self):
        return self.sum > 0

    def hear(self, samples):
        self.sum, self.left = self.sum + samples, self.left - 1
        return []


@dataclass(frozen=True)
class Repeat(pmlink.Scheme):
    """A fixed length, empty packets and no posterior error."""

    copies: int = 3
    gain: float = 1.0

    def sender(self, message, setup):
        return Repeater(self.gain * (2 * setup.bits(message) - 1), self.copies)

    def receiver(self, setup):
        return Adder(self.copies)


@lru_cache
def radio(channel, bits, epsilon, scheme, options):
    return pmlink.Transceiver(channel, bits, epsilon, scheme=scheme, **dict(options))


@dataclass(frozen=True)
class Wrapped(pmlink.Scheme):
    inner: str = "burst"
    options: tuple = ()

    def radio(self, setup):
        return radio(setup.channel, setup.message_bits, setup.epsilon, self.inner, self.options)

    def sender(self, message, setup):
        return self.radio(setup).sender(message, setup.number)

    def receiver(self, setup):
        return self.radio(setup).receiver(setup.number)


MISSING = object()


class Spoilt:
    """An end with one member changed, from its second round on."""

    def __init__(self, end, member, value):
        self.end, self.member, self.value, self.rounds = end, member, value, 0

    def hear(self, heard):
        self.rounds += 1
        answer = self.end.hear(heard)
        return self.value(answer) if self.member == "hear" and self.rounds > 1 else answer

    def __getattr__(self, name):
        if name != self.member or not self.rounds:
            return getattr(self.end, name)
        if self.value is MISSING:
            raise AttributeError(name, name=name)
        return self.value


@dataclass(frozen=True)
class Mistaken(Repeat):
    """`Repeat`, with a mistake in message 2."""

    member: str = ""
    value: Any = None

    def spoilt(self, role, end, setup):
        owner, _, member = self.member.partition(".")
        return Spoilt(end, member, self.value) if (owner, setup.number) == (role, 2) else end

    def sender(self, message, setup):
        return self.spoilt("sender", super().sender(message, setup), setup)

    def receiver(self, setup):
        return self.spoilt("receiver", super().receiver(setup), setup)


class Tensor:
    """What pmlink uses of a torch tensor that needs a gradient."""

    def __init__(self, values):
        self.values = np.asarray(values)
        self.shape = self.values.shape

    def __array__(self, *_, **__):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad")

    def detach(self):
        return self.values
