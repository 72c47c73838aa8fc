"""Keeps the labels of `paper` and `burst` from claiming more than a user's LLRs are worth.

A label stands for one LLR, of size l, and for a whole cell of LLRs around it. That is fair on the
channel that the cells were cut for, and perhaps on no other. A true LLR of size a has the wrong
sign with the chance 1/(1 + e^a). So its label multiplies a wrong message's odds, on average, by

    r = cosh(a/2 − l) / cosh(a/2),

which is at most 1 just if l ≤ a. The code keeps ε while the mean of r is at most 1, as it is on the
expected channel. The sizes alone tell if it is not, so the receiver needs no symbols to compare.

The test bets on r: for each of a few stakes θ, a wealth is multiplied by 1 + θ·(r − 1), and is set
back to 1 if it falls below. By Ville's inequality, on the expected channel a wealth exceeds w after
any one use with a chance of at most 1/w.
"""

import math

import numpy as np

from channel.custom.llr_input import LlrInput
from channel.models.base import Measured
from protocol.arrays import Floats, Integers
from protocol.errors import UsageError
from protocol.loop import Medium
from protocol.terms import Terms
from receiver.quantizer.quantizer import Quantizer

_STAKES = np.array([[0.99], [1 / 4], [1 / 16], [1 / 64]])
# The alarm is at a wealth of e^10·t^1.5 after t uses. Under 1 run in 2000 ever has a false one.
_LOG_ALARM, _ALARM_POWER = 10.0, 1.5
_ROUNDING = 0.1  # nats by which labels may overstate all the log(1/ε) that a decision takes
_MOST_ROUNDING = 0.02  # of a label
_CONCLUSIVE_MARGIN = 5.0  # nats beyond log(K/ε), from which on an LLR counts as conclusive
_NEVER = 1e-15
_LARGEST_LOG_RATIO = 200.0
_MOST_ERASED = 500  # in a row


class LlrLimiter:
    """Stands between a user's LLRs and the quantizer, for all the messages of a Transceiver.

    LLRs pass unchanged until their labels are seen to overstate. From then on each is moved to the
    cell of the largest label that it is worth. If the lattice has none that fits, they are refused.
    Where no label overstates any LLR of the expected channel, as on a BSC or a BEC, one such label
    is proof enough, and none is ever given.
    """

    def __init__(self, quantizer: Quantizer, terms: Terms, expected: LlrInput) -> None:
        lattice, nats = quantizer.lattice, -math.log(terms.epsilon)
        self._quantizer, self._scheme, self._expected = quantizer, terms.scheme, expected.name
        step = lattice.delta * (1 - min(_ROUNDING / nats, _MOST_ROUNDING))
        sure = nats + math.log(terms.message_bits) + _CONCLUSIVE_MARGIN
        self._claims = np.abs(lattice.labels) * (sure if lattice.conclusive else step)
        self._claims = np.minimum(self._claims, sure)
        self._in_each_cell = np.array([-np.inf, *quantizer.thresholds])
        law = expected.law
        overstated = law.masses @ (self._claims[quantizer.indices(law.values)] > np.abs(law.values))
        # A capture may have missed some rare LLRs.
        is_never_overstated = overstated < _NEVER and not isinstance(expected.plain, Measured)
        self._rounds_down = self._is_strict = is_never_overstated or lattice.conclusive
        self._log_wealths = np.zeros_like(_STAKES)
        self._uses = self._erased = 0

    def __call__(self, llrs: Floats) -> Floats:
        """The LLRs to quantize in place of these. Refused ones change nothing."""
        if not len(llrs):
            return llrs
        sizes, cells = np.abs(llrs), self._quantizer.indices(llrs).astype(np.int64)
        if not self._rounds_down and self._passes(sizes, self._claims[cells]):
            return llrs
        lower = self._rounded_down(sizes, cells)
        claims = self._claims[lower]
        erased = int(np.count_nonzero(self._claims[cells]))
        erased = 0 if claims.any() else self._erased + erased
        is_rash = self._is_strict and (claims > sizes).any()
        if is_rash or erased > _MOST_ERASED or not self._passes(sizes, claims):
            raise self._refusal()
        self._rounds_down, self._erased = True, erased
        return self._in_each_cell[lower]

    def behind(self, medium: Medium) -> Medium:
        """The medium with its LLRs passed through here."""
        return lambda symbols, numbers, lengths: self(medium(symbols, numbers, lengths))

    def _rounded_down(self, sizes: Floats, cells: Integers) -> Integers:
        """The cell of the largest label that each LLR is worth, or else that of the least label."""
        last, middle = len(self._claims) - 1, len(self._claims) // 2
        worth = middle + self._claims[middle + 1 :].searchsorted(sizes, side="right")
        return np.where(cells >= middle, np.minimum(cells, worth), np.maximum(cells, last - worth))

    def _passes(self, sizes: Floats, claims: Floats) -> bool:
        """Whether these claims raise no alarm. Only then do they count towards the next."""
        log_ratios = np.logaddexp(-claims, claims - sizes) - np.logaddexp(0, -sizes)
        excess = np.expm1(np.minimum(log_ratios, _LARGEST_LOG_RATIO))
        sums = self._log_wealths + np.log1p(_STAKES * excess).cumsum(axis=1)
        log_wealths = sums - np.minimum.accumulate(np.minimum(sums, 0), axis=1)
        uses = self._uses + np.arange(1, len(sizes) + 1)
        if (log_wealths > _LOG_ALARM + _ALARM_POWER * np.log(uses)).any():
            return False
        self._log_wealths, self._uses = log_wealths[:, -1:].copy(), self._uses + len(sizes)
        return True

    def _refusal(self) -> UsageError:
        lattice = self._quantizer.lattice
        least = min(label for label in lattice.labels if label > 0) * lattice.delta
        claim = "certainty" if lattice.conclusive else f"an LLR of {least:.3g} or more"
        return UsageError(
            f"{self._scheme} cannot keep epsilon with these LLRs: its labels are made for the "
            f"expected channel, {self._expected}, and claim {claim}, which weaker LLRs are not "
            "worth. Expect an Awgn about as noisy as the medium, with the default levels, or use "
            'scheme="steered" or "robust", which take any true LLRs'
        )
