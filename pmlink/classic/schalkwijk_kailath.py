"""Schalkwijk and Kailath's scheme of 1966, for Gaussian noise of variance σ² = 1/s.

The first symbol is one of M = 2^K evenly spaced points. Each later one is the receiver's error so
far. All have unit power, and each divides that error's variance by 1 + s. So N uses err with the
probability 2·(1 − 1/M)·Q(√(3·s·(1 + s)^(N−1)/(M² − 1))). Each sample comes back as a double.
"""

import math
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

import pmlink


class Estimate:
    """The receiver's `estimate` of the message, and its `deviation`. Both ends keep the same.

    A double cannot tell 2^K points apart, so these are decimals with enough digits.
    """

    def __init__(self, setup: pmlink.Setup, uses: int) -> None:
        self.size, self.variance = 2**setup.message_bits, setup.channel.parameter or 0.0
        self.digits, self.uses, self.heard = Context(setup.message_bits // 3 + 60), uses, 0
        with localcontext(self.digits):
            self.estimate = Decimal(self.size - 1) / 2
            self.deviation = (Decimal(self.size**2 - 1) / 12).sqrt()

    def update(self, sample: float) -> None:
        gain = 1 / (1 + self.variance) if self.heard else 1.0  # the first estimate is unbiased
        with localcontext(self.digits):
            self.estimate += Decimal(gain * sample) * self.deviation
            self.deviation *= Decimal(math.sqrt(gain * self.variance))
            self.deviation = max(self.deviation, Decimal("1e-30"))  # beyond any error rate
        self.heard += 1

    @property
    def done(self) -> bool:
        return self.heard >= self.uses


class Sender(Estimate):
    def __init__(self, message: int, setup: pmlink.Setup, uses: int) -> None:
        super().__init__(setup, uses)
        self.message = message

    @property
    def symbols(self) -> list[float]:
        with localcontext(self.digits):
            return [float((self.message - self.estimate) / self.deviation)]

    def hear(self, packet: NDArray[np.int64]) -> None:
        self.update(float(np.packbits(packet).view(">f8")[0]))


class Receiver(Estimate):
    def hear(self, samples: NDArray[np.float64]) -> NDArray[np.uint8]:
        self.update(float(samples[0]))
        return np.unpackbits(samples.astype(">f8").view(np.uint8))

    @property
    def decoded(self) -> int:
        return min(max(round(self.estimate), 0), self.size - 1)


@dataclass(frozen=True)
class SchalkwijkKailath(pmlink.Scheme):
    """Real symbols, for a fixed number of `uses`. Unless set, they are the fewest that keep ε."""

    name = "schalkwijk-kailath"
    uses: int | None = None

    def check(self, setup: pmlink.Setup) -> None:
        if not isinstance(setup.channel, pmlink.Awgn):
            raise pmlink.UsageError(
                f"it needs Gaussian noise, not the channel {setup.channel.name}"
            )
        if self.uses is not None and self.uses < 1:
            raise pmlink.UsageError(f"uses must be 1 or more, not {self.uses}")

    def length(self, setup: pmlink.Setup) -> int:
        """The formula above, solved for N."""
        size, s = 2**setup.message_bits, 1 / (setup.channel.parameter or 0.0)
        margin = -ndtri(setup.epsilon / 2 / (1 - 1 / size))
        needed = 2 * math.log(margin) + math.log(size**2 - 1) - math.log(3 * s)
        return self.uses or 1 + max(math.ceil(needed / math.log1p(s)), 0)

    def sender(self, message: int, setup: pmlink.Setup) -> Sender:
        return Sender(message, setup, self.length(setup))

    def receiver(self, setup: pmlink.Setup) -> Receiver:
        return Receiver(setup, self.length(setup))
