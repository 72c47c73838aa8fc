"""Learns each message's channel from its own samples, for a batch of messages at once.

It weighs every model of `receiver.robust.models` by Bayes' rule. A model's likelihood has two
factors: that of the samples' sizes, and that of their signs. The second is a sum over all messages,
for which the draws of the last survey stand, as in expectation maximisation.
"""

import math
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protocol.arrays import Floats, Octets
from receiver.parity.kernel import DRAWS
from receiver.robust.models import SIZES, SLOPES_PER_OCTAVE, bins_of, models, rounded
from receiver.robust.prior import Prior, normalised
from receiver.robust.saturation import SURE_LLR, ordinary_limit

UNJUDGED = 255

# A sample is wild if it is this many times the geometric mean, and an LLR if it is also large.
_WILD, _LARGE_LLR = 8, 30
_TINY = 1e-300
# Outsize LLRs go into the top bin. At this scale or above, that bin says that a sign is sure.
_LEAST_SCALE = 2.0
# Too hopeful a guess costs a round, and too gloomy a one costs uses. In standard deviations:
_HOPE = 0.8


class Heard:
    """The samples of one message, with an entry for each check or seal symbol."""

    def __init__(self) -> None:
        self.samples = array("d")
        self.checks = array("H")
        """A position and taps. A seal symbol has no taps."""
        self.dissent = bytearray()
        """How many of the draws disagree with the sample's sign, or UNJUDGED."""


class ChannelFit:
    """The weights of the models, in a row for each message. Samples lie end to end.

    A sample of 1000, at a gain of 1000 and with noise of the same size, has an LLR of 2:

    >>> heard = Heard()
    >>> heard.samples.extend([1000, *np.random.default_rng(1).normal(1000, 1000, 999)])
    >>> heard.checks.extend([0, 1] * 1000)
    >>> heard.dissent.extend([UNJUDGED] * 1000)
    >>> round(ChannelFit([heard], Prior(mean_llr=5, raw=True)).llrs()[0])
    2
    """

    def __init__(self, batch: Sequence[Heard], prior: Prior) -> None:
        self.lengths = np.array([len(heard.samples) for heard in batch])
        self._starts = self.lengths.cumsum() - self.lengths
        self.samples = np.frombuffer(b"".join([heard.samples for heard in batch]))
        checks = np.frombuffer(b"".join([heard.checks for heard in batch]), np.uint16)
        self.positions, self.taps = checks.reshape(-1, 2).T
        self.is_check = self.taps > 0
        self.check_counts = self._sums(self.is_check)
        magnitudes = np.abs(self.samples)
        dissent = np.frombuffer(b"".join([heard.dissent for heard in batch]), np.uint8)
        scales = self._scales(magnitudes, prior.raw)
        if prior.may_saturate and (outsize := self._outsize(magnitudes, scales, dissent)).any():
            scales = self._scales(magnitudes * ~outsize, prior.raw)
            scales = np.maximum(scales, _LEAST_SCALE * (self._sums(outsize) > 0))
            magnitudes = np.where(outsize, SIZES[-1] * self._each(scales), magnitudes)
        first_cells = np.arange(len(batch)) * len(SIZES)
        self._cells = self._each(first_cells) + bins_of(magnitudes / self._each(scales))
        if prior.raw:
            largest = np.maximum.reduceat(magnitudes, self._starts)
            ties = self._sums(magnitudes == self._each(largest))
            self._before = prior.of_raw_samples(self._histogram(None), ties)
        else:
            self._before = prior.of_llrs(scales)
        # What the checks hold if each model is true, in nats.
        self._information = self._histogram(self.is_check) @ models().information
        self.judge(dissent)

    def judge(self, dissent: Octets) -> None:
        """Weigh the models by how well they foretell which signs are wrong."""
        judged = dissent != UNJUDGED
        wrong = self._histogram(judged * dissent) / DRAWS
        self._signs = self._histogram(judged) @ models().right - wrong @ models().llr

    def llrs(self, least_information: float = 0.0) -> Floats:
        """The LLR of each sample, from the mean over the models of the chance of a wrong sign.

        A model by which the checks hold less than `least_information` nats counts for little. If
        it is true, no decision is near, and poor LLRs do little harm.
        """
        logs = self._before + self._signs
        if least_information:
            logs += np.minimum(self._information - least_information, 0)
        weights = rounded(normalised(logs), 20)
        doubts = weights @ models().doubt.T / weights.sum(1, keepdims=True)
        return np.asarray(np.log(1 / doubts - 1).ravel()[self._cells] * np.sign(self.samples))

    def hopeful_capacities(self) -> Floats:
        """The nats in one check, somewhat above their mean over the models."""
        weights = normalised(self._before + self._signs)
        mean = (weights * self._information).sum(1)
        variance = (weights * (self._information - mean[:, None]) ** 2).sum(1)
        return np.asarray((mean + _HOPE * np.sqrt(variance)) / self.check_counts)

    def outlook(self, surprises: Floats, message_nats: float) -> tuple[Floats, Floats]:
        """The chance that the draws are near the message at all, and the nats in one check.

        Any samples fit some message, so a posterior can look sharp when the channel is only worse
        than was thought. The rival view is that the checks hold too little as yet for the message
        to stand out. All signs are then equally likely. `surprises` is the draws' entropy in nats.
        """
        information, counts = self._information, np.maximum(self.check_counts, 1)
        found = self._signs + (surprises - message_nats)[:, None]
        noisiness = np.maximum(1 - information / (math.log(2) * counts[:, None]), 0)
        # The information that is really received has about this deviation from its mean.
        deviation = np.sqrt(2 * information * noisiness + 1)
        hidden = np.maximum((information - message_nats) / deviation + 1, 0) ** 2 / -2
        either = np.maximum(found, hidden)
        weights = normalised(self._before + either)
        nearness = (weights * np.exp(np.maximum(found - either, -100))).sum(1)
        return nearness, (weights * information).sum(1) / counts

    def _outsize(self, magnitudes: Floats, scales: Floats, dissent: Octets) -> NDArray[np.bool_]:
        """Which LLRs are too large to have a part in their message's scale."""
        sure = magnitudes > SURE_LLR
        doubted = self._sums(sure & (dissent > DRAWS // 2) & (dissent != UNJUDGED)) > 0
        limits = np.full(len(scales), math.inf)
        for row in np.flatnonzero(self._sums(sure)):
            own = magnitudes[self._starts[row] :][: self.lengths[row]]
            limits[row] = ordinary_limit(own, scales[row], doubted[row])
        return np.asarray(magnitudes > self._each(limits))

    def _scales(self, magnitudes: Floats, raw: bool) -> Floats:
        """A mean magnitude that wild samples cannot move far. Silence has no part in it."""
        sounding = magnitudes > 0
        logs = np.log(magnitudes + ~sounding)
        wild = _WILD * np.exp(self._sums(logs) / np.maximum(self._sums(sounding), 1))
        if raw:
            tame = sounding & (magnitudes < self._each(wild))
            return self._sums(magnitudes * tame) / np.maximum(self._sums(tame), 1) + _TINY
        # In a fade most LLRs are tiny, and the few large ones matter: so each counts by its size.
        tamed = np.minimum(magnitudes, self._each(np.maximum(wild, _LARGE_LLR)))
        mean = (self._sums(tamed**2) + _TINY) / (self._sums(tamed) + _TINY)
        # On the grid of slopes, one model takes the LLRs at their word.
        return np.asarray(np.exp2(np.rint(np.log2(mean) * SLOPES_PER_OCTAVE) / SLOPES_PER_OCTAVE))

    def _each(self, by_message: NDArray[Any]) -> NDArray[Any]:
        return by_message.repeat(self.lengths)

    def _sums(self, by_sample: NDArray[Any]) -> Floats:
        return np.add.reduceat(by_sample.astype(float, copy=False), self._starts)

    def _histogram(self, weights: NDArray[Any] | None) -> Floats:
        counts = np.bincount(self._cells, weights, len(self.lengths) * len(SIZES))
        return counts.astype(float, copy=False).reshape(-1, len(SIZES))
