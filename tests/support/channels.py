"""Channels as a user would write them."""

import numpy as np
from scipy.special import ndtr

from pmlink import Channel


class ByFormula(Channel):
    """Tells nothing of a built-in channel but its formula."""

    def __init__(self, model):
        self.model = model

    def llr_cdf(self, llr):
        return self.model.llr_cdf(llr)


class Mixed(Channel):
    """A coin, which the receiver sees, picks one of two channels."""

    def __init__(self, first, second, share=0.5):
        self.first, self.second, self.share = first, second, share

    def llr_cdf(self, llr):
        return self.share * self.first.llr_cdf(llr) + (1 - self.share) * self.second.llr_cdf(llr)


class TwoBscs(Channel):
    """A fair coin, which the receiver sees, picks the crossover."""

    def __init__(self, *crossovers):
        self.llrs = np.log([(1 - p) / p for p in crossovers])
        self.atoms = [
            (s * llr, (1 - p if s > 0 else p) / 2)
            for p, llr in zip(crossovers, self.llrs, strict=True)
            for s in (-1, 1)
        ]

    def llr_cdf(self, llr):
        return sum(mass * (llr >= atom) for atom, mass in self.atoms)


class Bursty(Channel):
    """The example of the manual."""

    def llr_cdf(self, llr):
        def gaussian(variance):
            return ndtr((llr * variance / 2 - 1) / np.sqrt(variance))

        return 0.9 * gaussian(0.5) + 0.1 * gaussian(10)
