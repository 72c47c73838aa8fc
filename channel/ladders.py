"""Which worse channels to try when errors are rare: the rungs of a `Tilting`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy
from numpy.typing import NDArray

from channel.models.base import Channel
from channel.tilting import Rung, Tilting
from protocol.arrays import Floats

_PLAIN_CHANCE = 0.25
_ONE_BIT_CHANCE = 0.15
_NORMAL_SCORES = np.concatenate([np.arange(-22, -8, 0.25), np.arange(-8, 4, 0.125)])
_LARGEST_LLR = 1e5
_SCALES = np.geomspace(1, 1e-3, 600)  # 1/(1 + ρ)
_POWERS = np.linspace(0, 1, 600)  # θ
_SHARES = np.append(0, np.geomspace(1e-7, 1, 600))
_MOST_SPARSE = 0.25
_BEYOND_MILD = 1.5  # standard deviations
_DEEPEST = 100 * math.log(10)  # no rung is for noise that is rarer than 1e-100
_MOST_RUNGS = 24
_FLIP_CHANCES = (2**-4, 2**-6, 2**-8, 2**-10)


@dataclass(frozen=True, eq=False)
class NoiseCells:
    """The uniform number behind a sample, cut at `edges`, and the LLR that rx sees in each cell."""

    edges: Floats
    llrs: Floats

    @classmethod
    def of_samples(cls, channel: Channel, assumed: Channel) -> Self:
        """Fine cells, for a receiver that takes its LLRs from `assumed`. An atom is one cell."""
        with np.errstate(all="ignore"):
            samples = np.append(channel.sample(scipy.special.ndtr(_NORMAL_SCORES)), 0)
            levels = channel.sample_cdf(samples)
            edges = np.unique([0, 1, *levels[(levels > 1e-200) & (levels < 1 - 1e-9)]])
            llrs = assumed.llrs(channel.sample((edges[:-1] + edges[1:]) / 2))
        return cls(edges, llrs.clip(-_LARGEST_LLR, _LARGEST_LLR))

    @classmethod
    def of_labels(cls, cumulative: Floats, llrs: Floats) -> Self:
        """A cell for each label of a quantizer that occurs. rx sees no more than that."""
        edges = np.concatenate([[0], cumulative, [1]])
        occurs = np.diff(edges) > 0
        return cls(np.append(0, edges[1:][occurs]), llrs[occurs].clip(-_LARGEST_LLR, _LARGEST_LLR))

    @property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def trust(self) -> float:
        """The factor s that makes true evidence of the LLRs Λ: the root above 0 of E[e^−sΛ] = 1.

        It is 1 for true LLRs, and less for overconfident ones.

        >>> round(NoiseCells(np.array([0, 0.1, 1]), np.log([1 / 81, 81])).trust, 6)
        0.5
        """

        def log_mean(log_factor: float) -> float:
            return float(scipy.special.logsumexp(-math.exp(log_factor) * self.llrs, b=self.widths))

        if not log_mean(-20) < 0 < log_mean(20):
            return 1.0
        return math.exp(scipy.optimize.brentq(log_mean, -20, 20))

    def tilted(self, log_factors: Floats) -> Floats:
        """For each row, the law in which each cell's chance is multiplied by e to its entry."""
        return np.asarray(scipy.special.softmax(np.log(self.widths) + log_factors, axis=-1))


def noise_tilting(cells: NoiseCells, uses: int, nats: float, repeated_bits: int = 0) -> Tilting:
    """Ladders of ever worse noise, for messages of so many `nats` in at most so many `uses`.

    Each ladder multiplies the chance of the LLR Λ by a factor, and ends a little beyond the noise
    that leaves a message too little information.

    - (1 + e^−Λ)^θ, for θ from 0 up, suits errors among many messages.
    - (1 + e^(−Λ/(1+ρ)))^ρ, for ρ from 0 up, gives the channels of the sphere-packing bound. It
      tends to e^(−Λ/2), which suits errors between two messages.

    A code that may be of small distance, with so many `repeated_bits`, fails when a few symbols
    are very bad. It also gets rungs that tilt only some symbols by e^(−Λ/2): a share of them at
    random, or those that one bit would have if the bits were simply repeated.

    >>> flips = NoiseCells(np.array([0, 0.1, 1]), np.log([1 / 9, 9]))
    >>> [round(float(rung.law[0]), 2) for rung in noise_tilting(flips, 20, np.log(2)).rungs]
    [0.18, 0.28, 0.38, 0.5]
    """
    llrs, most_doubt = cells.trust * cells.llrs, math.log(2) - nats / uses
    doubts = np.logaddexp(0, -_SCALES[:, None] * llrs)
    packing = cells.tilted((1 / _SCALES[:, None] - 1) * doubts)
    laws, halfway = _rungs_along(packing, uses, (packing * doubts).sum(1) < most_doubt), packing[-1]
    if len(llrs) > 2:  # two cells can be tilted in only one way
        many = cells.tilted(np.outer(_POWERS, doubts[0]))
        laws += _rungs_along(many, uses, (many * doubts[0]).sum(1) < most_doubt)
        if repeated_bits:
            sparse = np.outer(1 - _SHARES, cells.widths) + np.outer(_SHARES, halfway)
            laws += _rungs_along(sparse, uses, _SHARES < _MOST_SPARSE)
    runs = sorted({1, uses // repeated_bits}) if 1 < repeated_bits <= uses else []
    left = 1 - _PLAIN_CHANCE - _ONE_BIT_CHANCE * len(runs)
    rungs = [Rung(left / len(laws), law) for law in laws]
    rungs += [Rung(_ONE_BIT_CHANCE, halfway, repeated_bits, run) for run in runs]
    return Tilting(cells.edges, tuple(rungs))


def flip_tilting(probability: float) -> Tilting:
    """For feedback whose bits flip with this `probability`: half of the messages meet more."""
    worse = [chance for chance in _FLIP_CHANCES if chance > 2 * probability]
    rungs = (Rung(0.5 / len(worse), np.array([chance, 1 - chance])) for chance in worse)
    return Tilting(np.array([0, probability, 1]), tuple(rungs))


def _rungs_along(laws: Floats, uses: int, is_mild: NDArray[np.bool_]) -> list[Floats]:
    """Of laws that grow worse from the true one, some that are about a standard deviation apart.

    For whole messages that distance is 2·√uses times the one between the laws' square roots. The
    last rung is a little beyond the laws that are mild.
    """
    steps = 2 * math.sqrt(uses) * np.linalg.norm(np.diff(np.sqrt(laws), axis=0), axis=1)
    places = np.append(0, np.cumsum(steps))
    rarities = uses * scipy.special.rel_entr(laws, laws[0]).sum(1)
    deepest = places[rarities <= _DEEPEST][-1]
    end = min(places[min(is_mild.sum(), len(steps))] + _BEYOND_MILD, deepest)
    wanted = np.linspace(0, end, min(round(end), _MOST_RUNGS) + 1)[1:]
    return list(laws[np.unique(places.searchsorted(wanted).clip(max=len(steps)))])
