"""Tests whether a medium is the channel that the receiver assumes, in constant memory.

Every test counts events, such as wrong signs, beside the least and the most that the channel would
lead one to expect. The span between those two leaves room for a difference that does not matter.

With feedback, symbols depend on earlier noise, and the noise decides when a message ends. But each
event still has a known chance, given all that came before. So for a count W where E were expected,
and any ratio r, r^W·exp((1 − r)·E) is a supermartingale. By Ville's inequality it ever reaches 1/α
with a chance of at most α, however long the run is.
"""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from channel.custom.llr_input import LlrInput
from channel.models.base import Channel, Measured
from protocol.arrays import Floats, Symbols, signs_of
from protocol.loop import Medium

FALSE_ALARM = 1e-4  # the chance of one, for each test
_LOG_RATIOS = np.geomspace(0.01, 30, 16)[:, None]
_BLOCK = 4096
_KEPT_BLOCKS = 32
_ERASED_LLR, _CERTAIN_LLR = 1e-9, 100.0

_TAILS = np.array([1e-9, 1e-6, 1e-4, 1e-3, 0.01, 0.05, 0.15, 0.3, 0.5])
_CONFIDENCES = np.array([0.0, 1, 2, 4, 8])

# What counts as negligible.
_GAIN = 0.02
_LOG_ODDS = 0.03  # in a chance's log odds, and that share of them besides
_SHARE_OF_EPSILON = 1e-3  # a chance for each use that is too small to spoil many messages
_FITTED_CHANCE = 0.1  # by which a measured channel may miss the medium that it was fitted to
_LLR_SCALE = 0.15
_WRONG_SIGNS = 1.1
_WRONG_PAIRS = 1.25


class Events:
    """Some kinds of event: how many were `seen`, and the `least` and the `most` expected."""

    def __init__(self) -> None:
        self._totals: Floats | float = 0.0

    def add(self, seen: ArrayLike, least: ArrayLike, most: ArrayLike) -> None:
        self._totals = self._totals + np.array(np.broadcast_arrays(seen, least, most), float)

    @property
    def are_beyond_chance(self) -> bool:
        seen, least, most = np.reshape(self._totals, (3, -1))
        too_many = seen * _LOG_RATIOS - most * np.expm1(_LOG_RATIOS)
        too_few = -seen * _LOG_RATIOS - least * np.expm1(-_LOG_RATIOS)
        evidence = np.append(too_many, too_few)
        return bool(evidence.max() > math.log(evidence.size / FALSE_ALARM))


class MismatchTest:
    """A `Medium` that passes on another, and holds it against a channel. `finish` comes last.

    `signs` tests whether LLRs are wrong as often as they say. That holds on any medium whose LLRs
    are exact. `tails` tests the law of the LLRs, and `pairs` whether wrong signs come together;
    both hold only on the assumed channel, and only if that has no memory.
    """

    def __init__(self, medium: Medium, channel: Channel, epsilon: float) -> None:
        self._medium, self.channel, self._rare = medium, channel, _SHARE_OF_EPSILON * epsilon
        plain = channel.plain if isinstance(channel, LlrInput) else channel
        self._is_fitted = isinstance(plain, Measured)
        self._edges = _edges(channel)
        self._least, self._most = self._tail_chances()
        self.signs, self.tails, self.pairs = Events(), Events(), Events()
        self._waiting: list[Floats] = []
        self._kept: list[Floats] = []
        self._uses_waiting = self._blocks = 0
        self._stride = 1

    def __call__(self, symbols: Symbols, numbers: list[int], lengths: list[int]) -> Floats:
        samples = self._medium(symbols, numbers, lengths)
        if isinstance(symbols, np.ndarray) or not symbols:  # the tests are for symbols of ±1
            return samples
        self._waiting.append(np.array([signs_of(symbols), samples]))
        self._uses_waiting += len(symbols)
        if self._uses_waiting >= _BLOCK:
            self._count_block()
        return samples

    def finish(self) -> Floats:
        """A row of symbols and a row of their samples, in long stretches from all over the run."""
        if self._waiting:
            self._count_block()
        return np.hstack([np.empty((2, 0)), *self._kept])

    def _count_block(self) -> None:
        block = np.hstack(self._waiting)
        self._waiting, self._uses_waiting = [], 0
        self._keep(block[:, : 4 * _BLOCK].copy())
        symbols, samples = block
        llrs = self.channel.llrs(samples)
        llrs = np.where(np.abs(llrs) < _ERASED_LLR, 0, llrs)
        self._count_signs(symbols, llrs.clip(-_CERTAIN_LLR, _CERTAIN_LLR))
        self._count_tails(symbols, symbols * llrs)
        self._count_pairs(symbols * llrs < 0)

    def _keep(self, block: Floats) -> None:
        if self._blocks % self._stride == 0:
            self._kept.append(block)
        self._blocks += 1
        if len(self._kept) > _KEPT_BLOCKS:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def _count_signs(self, symbols: Floats, llrs: Floats) -> None:
        """For each sign, and each of some confidences: the wrong LLRs that are at least so sure.

        A demodulator need not treat both symbols alike, so their shares enter as a prior.
        """
        plus = np.count_nonzero(symbols > 0)
        prior = math.log((plus + 1e-3) / (len(symbols) - plus + 1e-3))
        signs, sizes = np.where(llrs > 0, 1.0, -1.0), np.abs(llrs)
        most = scipy.special.expit(-(1 - _LLR_SCALE) * sizes - signs * prior) * _WRONG_SIGNS
        least = scipy.special.expit(-(1 + _LLR_SCALE) * sizes - signs * prior) / _WRONG_SIGNS
        if self._is_fitted:  # its LLRs are cautious on purpose
            least[:] = 0
        sure = sizes >= _CONFIDENCES[:, None]
        groups = np.vstack([sure & (signs > 0), sure & (signs < 0), sure]).astype(float)
        self.signs.add(groups @ (signs != symbols), groups @ least, groups @ (most + self._rare))

    def _count_tails(self, symbols: Floats, aligned: Floats) -> None:
        """The LLRs below and above each edge, for each symbol and for both. Right ones are > 0."""
        own = [np.sort(aligned[symbols == symbol]) for symbol in (-1, 1)]
        counts = np.array([[len(each)] for each in own])
        below = np.array([each.searchsorted(self._edges, side="right") for each in own])
        seen = np.hstack([below, counts - below])
        seen, counts = np.vstack([seen, seen.sum(axis=0)]), np.vstack([counts, counts.sum()])
        self.tails.add(seen, counts * self._least, counts * self._most)

    def _count_pairs(self, wrong: np.ndarray) -> None:
        expected = wrong[:-1].sum() * wrong.mean()
        most = _WRONG_PAIRS * expected + self._rare * len(wrong)
        self.pairs.add(np.count_nonzero(wrong[:-1] & wrong[1:]), 0, most)

    def _tail_chances(self) -> tuple[Floats, Floats]:
        """The least and the most chance of an LLR below each edge, and then of one above it."""
        shift = _GAIN * np.abs(self._edges)
        low, high = (self.channel.llr_cdf(self._edges + s).clip(0, 1) for s in (-shift, shift))
        chances = np.array([np.append(low, 1 - high), np.append(high, 1 - low)])
        log_odds = scipy.special.logit(chances).clip(-_CERTAIN_LLR, _CERTAIN_LLR)
        outwards = np.array([[-1], [1]])
        widened = scipy.special.expit(log_odds + outwards * _LOG_ODDS * (1 + np.abs(log_odds)))
        slack = _FITTED_CHANCE if self._is_fitted else self._rare
        least, most = (widened + outwards * slack).clip(0, 1)
        return least, most


def _edges(channel: Channel) -> Floats:
    """LLRs at which to compare the laws. They lie beside quantiles, since those may be atoms."""
    law = channel.law
    places = np.cumsum(law.masses)[:-1].searchsorted(np.append(_TAILS, 1 - _TAILS))
    quantiles = law.values[places].clip(-_CERTAIN_LLR, _CERTAIN_LLR)
    beside = np.outer(quantiles[quantiles != 0], [1 - 2 * _GAIN, 1 + 2 * _GAIN]).ravel()
    return np.unique(np.append(beside[np.abs(beside) < _CERTAIN_LLR], [-_ERASED_LLR, _ERASED_LLR]))
