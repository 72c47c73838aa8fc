"""Schalkwijk and Kailath's scheme of 1966, for Gaussian noise of variance σ² = 1/s.

The first symbol is one of M = 2^K evenly spaced points. Each later one is the receiver's error so
far. All have unit power, and each divides that error's variance by 1 + s. So N uses err with the
probability 2·(1 − 1/M)·Q(√(3·s·(1 + s)^(N−1)/(M² − 1))). Each sample comes back as a double.
"""

import math
from dataclasses import dataclass
from decimal import Context, Decimal

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

import pmlink

NO_DOUBT = Decimal("1e-30")  # a smaller deviation would only run out of digits


class Receiver:
    """It refines an `estimate` of the message. A double has too few digits, so that is decimal."""

    def __init__(self, setup: pmlink.Setup, uses: int | None) -> None:
        if not isinstance(setup.channel, pmlink.Awgn):
            raise pmlink.UsageError(f"it needs Gaussian noise, not {setup.channel.name}")
        self.size, self.variance = 2**setup.message_bits, setup.channel.variance
        self.left = self.fewest_uses(setup.epsilon) if uses is None else uses
        self.exact, self.gain, self.done = Context(setup.message_bits // 3 + 60), 1.0, False
        self.estimate = self.exact.divide(self.size - 1, 2)
        self.deviation = self.exact.sqrt(self.exact.divide(self.size**2 - 1, 12))

    def fewest_uses(self, epsilon: float) -> int:
        """The formula above, solved for N."""
        margin, s = ndtri(epsilon / 2 / (1 - 1 / self.size)), 1 / self.variance
        missing = math.log(margin**2 / (3 * s)) + math.log(self.size**2 - 1)
        return 1 + max(math.ceil(missing / math.log1p(s)), 0)

    def hear(self, samples: NDArray[np.float64]) -> NDArray[np.uint8]:
        correction, shrinkage = self.gain * samples[0], math.sqrt(self.gain * self.variance)
        self.estimate = self.exact.fma(Decimal(correction), self.deviation, self.estimate)
        self.deviation = max(self.exact.multiply(Decimal(shrinkage), self.deviation), NO_DOUBT)
        self.gain, self.left = 1 / (1 + self.variance), self.left - 1  # only the first gain is 1
        self.done = self.left == 0
        return np.unpackbits(samples.astype(">f8").view(np.uint8))

    @property
    def decoded(self) -> int:
        return min(max(round(self.estimate), 0), self.size - 1)


class Sender:
    """It hears every sample, so it keeps a `twin` of the receiver, and sends that one's error."""

    def __init__(self, message: int, twin: Receiver) -> None:
        self.message, self.twin, self.done = message, twin, False

    @property
    def symbols(self) -> list[float]:
        error = self.twin.exact.subtract(self.message, self.twin.estimate)
        return [float(self.twin.exact.divide(error, self.twin.deviation))]

    def hear(self, packet: NDArray[np.int64]) -> None:
        self.twin.hear(np.packbits(packet).view(">f8"))
        self.done = self.twin.done


@dataclass(frozen=True)
class SchalkwijkKailath(pmlink.Scheme):
    """Real symbols, for a fixed number of `uses`. Unless set, they are the fewest that keep ε."""

    name = "schalkwijk-kailath"
    uses: int | None = None

    def check(self, setup: pmlink.Setup) -> None:
        if self.receiver(setup).left < 1:
            raise pmlink.UsageError(f"uses must be 1 or more, not {self.uses}")

    def sender(self, message: int, setup: pmlink.Setup) -> Sender:
        return Sender(message, self.receiver(setup))

    def receiver(self, setup: pmlink.Setup) -> Receiver:
        return Receiver(setup, self.uses)
