"""Chase combining: hybrid ARQ at its simplest.

The sender repeats all K bits until it hears a stop. The receiver adds up each bit's log-likelihood
ratios to L, so that the sign of L is right with the probability 1/(1 + e^−|L|). It stops once the
product of those probabilities reaches 1 − ε.

>>> report = pmlink.simulate(pmlink.Bec(0), message_bits=8, scheme="chase", messages=10)
>>> report.mean_uses, report.feedback_bits_per_message
(8.0, 1.0)
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import pmlink

CERTAIN = 500.0  # an LLR that leaves no doubt, and yet can be added to its negative


class Sender:
    def __init__(self, message: int, setup: pmlink.Setup) -> None:
        self.symbols = 2.0 * setup.bits(message) - 1
        self.done = False

    def hear(self, packet: NDArray[np.int64]) -> None:
        self.done = bool(packet[0])


class Receiver:
    def __init__(self, setup: pmlink.Setup) -> None:
        self.setup = setup
        self.llrs = np.zeros(setup.message_bits)
        self.posterior_error = 1 - 0.5**setup.message_bits
        self.done = False

    def hear(self, samples: NDArray[np.float64]) -> list[bool]:
        self.llrs += self.setup.channel.llrs(samples).clip(-CERTAIN, CERTAIN)
        log_all_right = -np.log1p(np.exp(-np.abs(self.llrs))).sum()
        self.posterior_error = -float(np.expm1(log_all_right))
        self.done = self.posterior_error <= self.setup.epsilon
        return [self.done]

    @property
    def decoded(self) -> NDArray[np.bool_]:
        return self.llrs > 0


@dataclass(frozen=True)
class Chase(pmlink.Scheme):
    """All K bits again, with one bit back, until the receiver is sure of them all."""

    name = "chase"

    def sender(self, message: int, setup: pmlink.Setup) -> Sender:
        return Sender(message, setup)

    def receiver(self, setup: pmlink.Setup) -> Receiver:
        return Receiver(setup)
