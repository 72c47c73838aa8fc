"""Noise that is made worse on purpose, and the weights that undo that.

A sample is the channel's quantile at a uniform number. Here that number is tilted: (0, 1) is cut
into cells, and a rung gives each cell another chance than its width. Within a cell the number
stays uniform, so the weights are exact for any channel, and for any choice of rungs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from channel.noise import BLOCK, Uniforms
from protocol.arrays import Floats, Integers

_LOG_UNIT = 2.0**-28  # sums of whole units do not depend on the order in which they are taken
_COMMON_CELL = 0.01
_BELOW_ONE = np.nextafter(1, 0)


@dataclass(frozen=True, eq=False)
class Rung:
    """One law for a message's uniform numbers. A message is on it with the given `chance`.

    `law` has the chance of each cell. With more `groups` than one, it holds for only one group of
    the uses, which the message draws. The groups take turns, each for a `run` of uses.
    """

    chance: float
    law: Floats
    groups: int = 1
    run: int = 1

    @cached_property
    def below(self) -> Floats:
        """The chance of a number below each edge of the cells."""
        sums = np.append(0, np.cumsum(self.law))
        return np.asarray(sums / sums[-1])

    def groups_at(self, block: int) -> Integers:
        """The group of each use in a block."""
        return np.arange(block * BLOCK, (block + 1) * BLOCK) // self.run % self.groups


@dataclass(frozen=True, eq=False)
class Tilting:
    """Cells, cut at `edges` from 0 to 1, and the `rungs` that tilt them.

    The chance that the rungs leave over is that of the true law.
    """

    edges: Floats
    rungs: tuple[Rung, ...]

    @property
    def plain_chance(self) -> float:
        return 1 - sum(rung.chance for rung in self.rungs)

    @cached_property
    def log_ratios(self) -> Floats:
        """log(q/p) for each rung and cell, where q is its chance on the rung and p its width."""
        widths = np.diff(self.edges)
        laws = np.reshape([np.diff(rung.below) for rung in self.rungs], (-1, len(widths)))
        logs = np.log(laws.clip(np.finfo(float).tiny)) - np.log(widths)
        return np.asarray(np.round(logs / _LOG_UNIT) * _LOG_UNIT)

    @cached_property
    def weight_step(self) -> float:
        """The factor by which a weight can jump when one number moves to the next cell.

        It is near 1 if the samples are continuous, and large on a clean channel with few outputs.
        """
        pairs = zip(self.rungs, self.log_ratios, strict=True)
        steps = [np.abs(np.diff(logs[rung.law > _COMMON_CELL])) for rung, logs in pairs]
        return float(np.exp(np.concatenate([[0], *steps]).max()))


class TiltedUniforms(Uniforms):
    """A stream of uniform numbers as a `Tilting` moves them. A plain message's stay as they are.

    Like the numbers, a message's rung depends on the seed and on the message's number alone.

    >>> tilting = Tilting(np.array([0, 0.5, 1]), (Rung(chance=0.5, law=np.array([0.75, 0.25])),))
    >>> stream, numbers = TiltedUniforms(tilting, seed=1), range(4)
    >>> stream.block(0, numbers)[:, 0] < 0.5
    array([False,  True,  True, False])
    >>> stream.weights(numbers, used=np.ones(4, int)).round(6)
    array([1.333333, 0.8     , 0.8     , 1.333333])
    """

    def __init__(self, tilting: Tilting, seed: int, stream: str = "noise") -> None:
        super().__init__(seed, stream)
        self._tilting, self._lots = tilting, Uniforms(seed, f"{stream}-rung")

    def are_plain(self, numbers: range) -> list[bool]:
        """Whether each of these messages meets the true law."""
        return [place == len(self._tilting.rungs) for place in self._draw(numbers)[0].tolist()]

    def block(self, block: int, numbers: range) -> Floats:
        uniforms, (places, lots) = super().block(block, numbers), self._draw(numbers)
        for place in set(places.tolist()) - {len(self._tilting.rungs)}:
            rung, rows = self._tilting.rungs[place], places == place
            tilted = np.interp(uniforms[rows], rung.below, self._tilting.edges)
            is_chosen = rung.groups_at(block) == (lots[rows, None] * rung.groups).astype(int)
            uniforms[rows] = np.where(is_chosen, tilted.clip(max=_BELOW_ONE), uniforms[rows])
        return uniforms

    def weights(self, numbers: range, used: Integers) -> Floats:
        """The weight of each message, if it has `used` so many of its numbers.

        It is the true density over the mean of all the densities that it might have drawn:
        w = 1/(c + Σ_r c_r·L_r). Here c is the chance of the true law, and c_r that of rung r. L_r
        is the product of q/p over the cells that a group's numbers fell into, averaged over the
        rung's groups. So w is at most 1/c, and the mean of w·f is that of f under the true law.
        """
        tilting, total = self._tilting, np.log(np.full(len(numbers), self._tilting.plain_chance))
        sums = [np.zeros((len(numbers), rung.groups)) for rung in tilting.rungs]
        for block in range(-(-used.max(initial=0) // BLOCK)):
            rows, uses = np.nonzero(np.arange(BLOCK) + block * BLOCK < used[:, None])
            uniforms = self.block(block, numbers)[rows, uses]
            cells = tilting.edges[1:].searchsorted(uniforms, side="right")
            for rung, logs, own in zip(tilting.rungs, tilting.log_ratios, sums, strict=True):
                bins = (
                    rows if rung.groups == 1 else rows * rung.groups + rung.groups_at(block)[uses]
                )
                own += np.bincount(bins, logs[cells], own.size).reshape(own.shape)
        for rung, own in zip(tilting.rungs, sums, strict=True):
            log_ratio = own[:, 0] if rung.groups == 1 else scipy.special.logsumexp(own, axis=1)
            total = np.logaddexp(total, log_ratio + np.log(rung.chance / rung.groups))
        return np.asarray(np.exp(-total))

    def _draw(self, numbers: range) -> tuple[Integers, Floats]:
        """Each message's place among the rungs, or one beyond them; and the lot for its group."""
        lots = self._lots.block(0, numbers)
        reached = np.cumsum([rung.chance for rung in self._tilting.rungs])
        return reached.searchsorted(lots[:, 0], side="right"), lots[:, 1]
