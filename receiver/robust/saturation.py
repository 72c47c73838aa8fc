"""Tells a demodulator's outsize LLRs from its ordinary ones.

Beyond about 10, an LLR says only that its sign is sure. Whether it then reads 100, 32767 or
infinity depends on the demodulator's arithmetic. A scale that such values had set would make the
other LLRs look like silence. Size alone does not show which they are, since all LLRs may be too
large by one factor. So they are known by a gap that parts them from the rest, or else by how
much they hide while their own signs are never wrong. None of this bears on the guarantee.
"""

import math

import numpy as np

from protocol.arrays import Floats
from receiver.robust.models import SIZES

SURE_LLR = 10.0
"""No LLR up to this size is outsize."""

# A value that repeats is a demodulator's limit, unless it is only the next step of a coarse grid.
_GAP_TO_LIMIT, _GAP_IN_NO_GRID = 1.5, 3.5
# Other values must stand out more, since a fading channel leaves small gaps by chance.
_LEAST_FAR_OFF, _GAP_FAR_OFF = 50.0, 8.0
_LEAST_SCATTERED, _GAP_SCATTERED, _SCATTERED_RUNS = 20.0, 2.5, 4
# Sizes that are spread evenly from 0 leave a gap of the ratio r above j of them with chance r^−j.
_SURPRISE = 12.0

_TELLING_LLR = 0.25
# Up to this scale, no LLR above 2 passes for silence.
_LARGE_SCALE = 32.0
# Fast fading alone hides an eighth of the LLRs. That matters only if the scale is vast.
_HIDDEN_SHARE, _VAST_SCALE = 0.35, 80.0
# The mean square over the squared mean is 2 in fast fading, and at most π/2 in Gaussian noise.
_FADING_SPREAD = 1.7


def ordinary_limit(magnitudes: Floats, scale: float, doubted: bool) -> float:
    """The magnitude above which one message's LLRs are outsize; infinity if none is.

    `scale` is that of all of them. They are `doubted` if one above SURE_LLR was found wrong.

    >>> ordinary_limit(np.array([0, 1.5, 4, 100, 100, 32767]), scale=100, doubted=True)
    4.0
    >>> spread = np.array([5, 20, 70, 150, 400, 1000])
    >>> ordinary_limit(spread, 700, doubted=False), ordinary_limit(spread, 700, doubted=True)
    (10.0, inf)
    """
    sizes = np.sort(magnitudes[magnitudes > 0])
    limit = _below_first_gap(magnitudes, sizes)
    return min(limit, SURE_LLR) if not doubted and _hides_evidence(sizes, scale) else limit


def _below_first_gap(magnitudes: Floats, sizes: Floats) -> float:
    gaps = sizes[1:] / sizes[:-1]
    for index in np.flatnonzero((gaps >= _GAP_TO_LIMIT) & (sizes[1:] > SURE_LLR)).tolist():
        upper, gap = sizes[index + 1 :], gaps[index]
        if _saturated(upper, gap):
            return float(sizes[index])
        if (index + 1) * math.log(gap) > _SURPRISE and _unlike_a_fade(magnitudes, upper[0], gap):
            return float(sizes[index])
    return math.inf


def _saturated(upper: Floats, gap: float) -> bool:
    """Whether the sorted sizes above a gap begin with a demodulator's limit."""
    repeats = np.count_nonzero(upper == upper[0])
    return bool(2 < repeats == len(upper) or (repeats > 1 and gap >= _GAP_IN_NO_GRID))


def _unlike_a_fade(magnitudes: Floats, least: float, gap: float) -> bool:
    """Whether those from `least` up are too far off, or too scattered, to be a strong block."""
    if least >= _LEAST_FAR_OFF and gap >= _GAP_FAR_OFF:
        return True
    runs = np.count_nonzero(np.diff((magnitudes >= least).astype(int), prepend=0) > 0)
    return bool(runs >= _SCATTERED_RUNS and least >= _LEAST_SCATTERED and gap >= _GAP_SCATTERED)


def _hides_evidence(sizes: Floats, scale: float) -> bool:
    """Whether, at this scale, LLRs that tell something would pass for silence."""
    if scale <= _LARGE_SCALE:
        return False
    hidden = np.count_nonzero((sizes > _TELLING_LLR) & (sizes < scale * SIZES[1]))
    if hidden and scale > _VAST_SCALE and np.mean((sizes / sizes.mean()) ** 2) > _FADING_SPREAD:
        return True
    return bool(hidden > _HIDDEN_SHARE * len(sizes))
