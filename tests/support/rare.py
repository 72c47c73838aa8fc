"""Codes of fixed length as a user would write them, and error rates that are known exactly."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import binom, norm

import pmlink


class OneBurst:
    def __init__(self, bits):
        self.symbols, self.done = 2.0 * bits - 1, False

    def hear(self, packet):
        self.done = True


class Listener:
    def __init__(self, decode):
        self.decode, self.done = decode, False
        self.posterior_error = 1e-99  # a boast, which --rare must not believe

    def hear(self, samples):
        self.decoded, self.done = self.decode(samples), True
        return []


@dataclass(frozen=True)
class Repetition(pmlink.Scheme):
    """Each bit `copies` times in a row, or at places that are `shuffled` anew for each message."""

    copies: int = 9
    shuffled: bool = False

    def sender(self, message, setup):
        return OneBurst(setup.bits(message)[self._owners(setup)])

    def receiver(self, setup):
        owners = self._owners(setup)
        return Listener(lambda samples: np.bincount(owners, samples) > 0)

    def _owners(self, setup):
        owners = np.arange(setup.message_bits).repeat(self.copies)
        return setup.random.permutation(owners) if self.shuffled else owners


_GENERATOR = np.hstack([np.eye(4, dtype=int), [[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]]])
_CODEWORDS = (np.arange(16)[:, None] >> np.arange(3, -1, -1) & 1) @ _GENERATOR % 2


@dataclass(frozen=True)
class Hamming(pmlink.Scheme):
    """The (7, 4) code, decoded from the signs alone."""

    def sender(self, message, setup):
        return OneBurst(_CODEWORDS[message])

    def receiver(self, setup):
        return Listener(lambda samples: int(((samples > 0) != _CODEWORDS).sum(1).argmin()))


def hamming_error(crossover):
    return binom.sf(1, 7, crossover)


def repetition_error(channel, bits, copies):
    """On Gaussian noise, or on a BSC with an odd number of copies."""
    if isinstance(channel, pmlink.Awgn):
        one_bit = norm.sf(math.sqrt(copies / channel.variance))
    else:
        one_bit = binom.sf(copies // 2, copies, channel.probability)
    return -math.expm1(bits * math.log1p(-one_bit))


def erasure_error(probability, bits, deadline):
    """For `paper`: each symbol that arrives halves the candidates, and the rest is a guess."""
    kept = np.arange(bits)
    return binom.pmf(kept, deadline, 1 - probability) @ (1 - 2.0 ** (kept - bits))


def sequential_error(crossover, epsilon, deadline, assumed_llr=None):
    """One bit, repeated on a BSC until its odds reach (1 − ε)/ε. The deadline is odd."""
    llr = assumed_llr or math.log((1 - crossover) / crossover)
    lead = math.ceil(math.log((1 - epsilon) / epsilon) / llr)
    chances, wrong = np.eye(2 * lead + 1)[lead], 0.0
    for _ in range(deadline):
        chances = np.convolve(chances, [crossover, 0, 1 - crossover], "same")
        wrong += chances[0]
        chances[[0, -1]] = 0
    return wrong + chances[:lead].sum()
