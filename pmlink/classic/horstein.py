"""Horstein's scheme of 1963, the first that matched the posterior.

The message is a point in its own cell of [0, 1). Each symbol tells on which side of the posterior's
median it lies, and the sample's sign comes back. If signs are wrong with the probability p, that
side's density gains the factor 1 − p and the other's p. It stops when one cell holds 1 − ε.
"""

from bisect import bisect
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import pmlink

FINE = 256  # positions are whole numbers, with this many bits within a cell


class Receiver:
    """Its posterior is flat between the `edges`, and has these `masses`."""

    def __init__(self, setup: pmlink.Setup) -> None:
        self.epsilon, self.p = setup.epsilon, float(setup.channel.llr_cdf(np.zeros(1))[0])
        self.edges, self.masses = [0, 1 << setup.message_bits + FINE], np.ones(1)
        self.find_median()

    def hear(self, samples: NDArray[np.float64 | np.int64]) -> list[bool]:
        is_above, middle = bool(samples[0] > 0), self.cut(self.median)
        self.masses[:middle] *= self.p if is_above else 1 - self.p
        self.masses[middle:] *= 1 - self.p if is_above else self.p
        self.masses /= self.masses.sum()
        self.find_median()
        return [is_above]

    def find_median(self) -> None:
        below = self.masses.cumsum()
        piece = int(below.searchsorted(0.5))
        low, high = self.edges[piece : piece + 2]
        share = (below[piece] - 0.5) / self.masses[piece]  # of that piece, above the median
        self.median = max(high - 1 - ((high - low) * int(share * 2**53) >> 53), low)
        self.decoded = self.median >> FINE
        first, last = self.cut(self.decoded << FINE), self.cut(self.decoded + 1 << FINE)
        self.posterior_error = float(self.masses[:first].sum() + self.masses[last:].sum())
        self.done = self.posterior_error <= self.epsilon

    def cut(self, position: int) -> int:
        """Make a position an edge, and return how many pieces lie below it."""
        piece = bisect(self.edges, position) - 1
        if self.edges[piece] == position:
            return piece
        (low, high), masses = self.edges[piece : piece + 2], self.masses
        parts = [masses[piece] * (n / (high - low)) for n in (position - low, high - position)]
        self.masses = np.concatenate([masses[:piece], parts, masses[piece + 1 :]])
        self.edges.insert(piece + 1, position)
        return piece + 1


class Sender:
    """It hears every sign, so it keeps a `twin` of the receiver."""

    def __init__(self, message: int, setup: pmlink.Setup) -> None:
        self.point = message << FINE | int.from_bytes(setup.random.bytes(FINE // 8))
        self.twin, self.done = Receiver(setup), False

    @property
    def symbols(self) -> list[int]:
        return [1 if self.point >= self.twin.median else -1]

    def hear(self, packet: NDArray[np.int64]) -> None:
        self.twin.hear(packet)
        self.done = self.twin.done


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
