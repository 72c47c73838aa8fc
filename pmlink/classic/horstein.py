"""Horstein's scheme of 1963, the first that matched the posterior.

The message is a point in its own cell of [0, 1). Each symbol tells on which side of the posterior's
median it lies, and the sample's sign comes back. If signs are wrong with the probability p, that
side's density gains the factor 1 − p and the other's p. It stops when one cell holds 1 − ε.
"""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import pmlink

FINE = 256  # positions are whole numbers, with this many bits within a cell


class Posterior:
    """A density that is flat between its `edges`, with these `masses`. Both ends keep the same."""

    def __init__(self, setup: pmlink.Setup) -> None:
        self.epsilon, self.p = setup.epsilon, float(setup.channel.llr_cdf(np.zeros(1))[0])
        self.edges, self.masses = [0, 1 << setup.message_bits + FINE], np.ones(1)
        self.settle()

    def update(self, is_above: bool) -> None:
        self.masses[: self.middle] *= self.p if is_above else 1 - self.p
        self.masses[self.middle :] *= 1 - self.p if is_above else self.p
        self.masses /= self.masses.sum()
        self.settle()

    def settle(self) -> None:
        """Put an edge at the median, and weigh all that lies outside the median's cell."""
        below = self.masses.cumsum()
        piece = int(below.searchsorted(0.5))
        (low, high), mass = self.edges[piece : piece + 2], self.masses[piece]
        share = float(np.clip(1 - (below[piece] - 0.5) / mass, 0, 1))
        self.median = min(low + ((high - low) * int(share * 2**53) >> 53), self.edges[-1] - 1)
        self.middle, self.decoded = piece + 1, self.median >> FINE
        self.edges.insert(self.middle, self.median)
        halves = [mass * share, mass * (1 - share)]
        self.masses = np.concatenate([self.masses[:piece], halves, self.masses[self.middle :]])
        left, right = self.around(self.decoded << FINE), self.around(self.decoded + 1 << FINE)
        self.posterior_error = left[0] + right[1]
        self.done = self.posterior_error <= self.epsilon

    def around(self, position: int) -> tuple[float, float]:
        """The mass below a position, and the mass above it."""
        piece = min(bisect_right(self.edges, position), len(self.masses)) - 1
        (low, high), masses = self.edges[piece : piece + 2], self.masses
        below = masses[:piece].sum() + masses[piece] * ((position - low) / (high - low))
        above = masses[piece + 1 :].sum() + masses[piece] * ((high - position) / (high - low))
        return float(below), float(above)


class Sender(Posterior):
    def __init__(self, message: int, setup: pmlink.Setup) -> None:
        super().__init__(setup)
        self.point = message << FINE | int.from_bytes(setup.random.bytes(FINE // 8))

    @property
    def symbols(self) -> list[int]:
        return [1 if self.point >= self.median else -1]

    def hear(self, packet: NDArray[np.int64]) -> None:
        self.update(bool(packet[0]))


class Receiver(Posterior):
    def hear(self, samples: NDArray[np.float64]) -> list[bool]:
        self.update(is_above := bool(samples[0] > 0))
        return [is_above]


@dataclass(frozen=True)
class Horstein(pmlink.Scheme):
    """One symbol a round, which bisects the posterior, and one bit back."""

    name = "horstein"

    def check(self, setup: pmlink.Setup) -> None:
        wrong, wrong_or_erased = setup.channel.llr_cdf(np.array([-1e-300, 0]))
        if wrong_or_erased - wrong > 1e-9 or not setup.channel.is_memoryless:
            raise pmlink.UsageError("it needs a channel with no erasures and no memory")

    def sender(self, message: int, setup: pmlink.Setup) -> Sender:
        return Sender(message, setup)

    def receiver(self, setup: pmlink.Setup) -> Receiver:
        return Receiver(setup)
