"""How likely each model is before the signs of the samples are looked at."""

import numpy as np

from protocol.arrays import Floats
from receiver.robust.models import SLOPES, models

_NEVER = -1e9
_FAMILIES = (1, 0.07, 0.001, 0.0005)
"""The odds of the four families, for raw samples."""


class Prior:
    """What the receiver expects of the channel, as log weights for the models.

    `mean_llr` is the expected magnitude of a symbol's LLR. The samples are either `raw`, at any
    scale, or they claim to be LLRs. No slope is ruled out, since the expectation may be wrong.
    LLRs that a demodulator has worked out `may_saturate`.
    """

    def __init__(self, mean_llr: float, raw: bool, may_saturate: bool = False) -> None:
        self.raw, self.may_saturate = raw, may_saturate
        # The expected slope is much the likeliest, those near it come next, and any is possible.
        self._broad = 0.8 * _bump(mean_llr, 1.0) + 0.2 / len(SLOPES)
        slopes = 0.55 * _bump(mean_llr, 0.22) + 0.45 * self._broad
        self._raw = np.log(np.outer(_FAMILIES, slopes)).ravel()

    def of_raw_samples(self, histograms: Floats, ties: Floats) -> Floats:
        """Given each message's samples in each bin, and how many have the largest magnitude."""
        logs = np.zeros((len(ties), len(self._raw)))
        sizes = histograms @ models().size
        # The families that say nothing of sizes are taken to fit them as well as the best does.
        logs[:, : sizes.shape[1]] = sizes - sizes.max(1, keepdims=True)
        # Gaussian noise never gives the largest magnitude again and again, as a limiter does.
        logs[ties > 2, : sizes.shape[1]] = _NEVER
        return np.asarray(logs + self._raw)

    def of_llrs(self, scales: Floats) -> Floats:
        """Given the LLR at size 1. That claim counts for more, the nearer it is to `mean_llr`."""
        slopes = np.log((100 * _bump(scales[:, None], 0.1) + 1) * self._broad)
        return np.hstack([slopes + family for family in (_NEVER, _NEVER, 0, -3)])


def normalised(logs: Floats) -> Floats:
    """Weights that sum to 1 along the last axis, from their logarithms.

    >>> normalised(np.log([1.0, 3.0])).round(2).tolist()
    [0.25, 0.75]
    """
    weights = np.exp(np.maximum(logs - logs.max(-1, keepdims=True), -100))
    return np.asarray(weights / weights.sum(-1, keepdims=True))


def _bump(centre: Floats | float, octaves: float) -> Floats:
    """A bell over the slopes, whose standard deviation is so many octaves."""
    distances = (np.log2(SLOPES) - np.log2(np.clip(centre, SLOPES[0], SLOPES[-1]))) / octaves
    return normalised(distances**2 / -2)
