"""What the receiver knows of one message."""

import math
from array import array
from collections import deque
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from protocol.arrays import Floats
from protocol.parity.checks import mix
from protocol.robust.code import RobustCode
from protocol.robust.packets import Kind, Part
from protocol.terms import Terms
from receiver.parity.kernel import DRAWS, Evidence, bounded_exp
from receiver.robust.learning import UNJUDGED, Heard
from receiver.robust.seal import Seal, gain

MOST_KEPT = 2**19
"""Older samples are dropped, so that a hopeless message's memory and time a round stop growing."""

# A burst that contradicts a candidate may only have been spoiled, so it counts for this at most.
_WORST_BURST = -7.0
_MOST_WEIGHTS = 16
# Below these log odds, a new leader is not worth comparing with the earlier seal symbols.
_WORTH_CHECKING = -3.0


class Findings(NamedTuple):
    """The result of a survey. All of it is an estimate, from the channel as it was learnt."""

    leader: bytes
    draws: bytes
    dissent: bytes
    """As `Heard` keeps it."""
    log_odds: float
    """Of the leader."""
    entropies: Sequence[float]
    """Of each zone, in bits."""
    nearness: float
    """The chance that the draws are near the message at all."""
    capacity: float
    """The nats in one symbol."""


class RobustBelief:
    """The samples heard, the findings of the last survey, and the bets on the seal.

    `parts` is the request for the next burst, which has `symbols` different symbols, and is `due`
    uses long with their repeats. Once the receiver has said stop, nothing is due.
    """

    def __init__(self, code: RobustCode, terms: Terms, number: int) -> None:
        self._code, self._limit, self.number = code, terms.limit, number
        self._key = mix(~number)
        self.uses = self.check_count = self.next_fixed = 0
        self.packets: list[int] = []
        """The length of each packet so far. Their count is the number of the coming burst."""
        self.heard = Heard()
        self._sealed: deque[tuple[int, Sequence[float]]] = deque(maxlen=4)
        """The round and the LLRs of the latest bursts of seal symbols."""
        self.seal = Seal(float(terms.epsilon))
        self._log_weights: dict[bytes, float] = {}
        self.found = Findings(b"", b"", b"", -math.inf, (), 0.0, 0.0)
        self.log_odds = -math.inf
        """Of the leader, with the bets since the survey; or −∞ if checks have come since."""
        self.checks_wanted = math.inf
        """How many checks it should have before its first survey."""
        self.ask(code.opening)

    @property
    def error(self) -> float:
        """An estimate of the chance that the leader is wrong."""
        return 1 / (1 + bounded_exp(self.log_odds))

    @property
    def far_off(self) -> bool:
        """Whether it has too few checks as yet for a survey to be worth the time."""
        return self.check_count < 0.92 * self.checks_wanted

    def log_weight(self, message: bytes) -> float:
        """What seal symbols have added to a message's log odds."""
        return self._log_weights.get(message, 0.0)

    def ask(self, parts: Sequence[Part]) -> None:
        """Expect the burst for this request."""
        self.parts, self.kind = parts, parts[0].kind
        self.symbols = sum([part.symbols for part in parts])
        self.due = min(self.symbols * self._code.parameters.repeat, self._limit - self.uses)

    def hear(self, samples: Floats) -> None:
        """Take in a burst of any length. Each symbol gets the sum of its repeats."""
        code, heard, symbols = self._code, self.heard, self.symbols
        self.uses += max(len(samples), self.due)
        if not self.due:
            return
        if not len(samples) == self.due == symbols:
            samples = samples[: self.due]
            samples = np.bincount(np.arange(len(samples)) % symbols, samples, symbols).astype(float)
        if len(heard.samples) > MOST_KEPT:
            self._drop_oldest(len(heard.samples) - MOST_KEPT)
        heard.samples.frombytes(samples.tobytes())
        heard.dissent += bytes([UNJUDGED]) * symbols
        if self.kind is Kind.SEAL:
            heard.checks.frombytes(bytes(4 * symbols))
            return
        self.log_odds = -math.inf
        self.check_count += symbols
        if self.kind is Kind.FIXED:
            first = code.first_fixed(self.parts[0].place)
            self.next_fixed = first + symbols
            heard.checks.frombytes(code.parity.packed_fixed(first, symbols))
        else:
            checks = code.steered(self.parts, len(self.packets))
            heard.checks.fromlist(list(chain.from_iterable(checks)))

    def bet(self, llrs: Sequence[float]) -> None:
        """Settle the bets on the burst just heard, which also move the leader's odds."""
        self._sealed.append((len(self.packets), llrs))
        agreements = self._agreements(*self._sealed[-1])
        self._reweigh(self.seal.bet(agreements))
        # While the leader stands, later rounds learn the channel from these symbols too.
        self.heard.dissent[-self.symbols :] = [DRAWS * (each < 0) for each in agreements]

    def forget_bets(self) -> None:
        """Learn no more from the seal symbols of a leader who has fallen."""
        dissent = self.heard.dissent
        dissent[:] = self.found.dissent.ljust(len(dissent), bytes([UNJUDGED]))

    def evidence(self, checks: bytes, llrs: bytes, exact: bool) -> Evidence:
        """What the kernel needs for a survey, given the checks and their LLRs, packed."""
        weights = array("d", map(bounded_exp, self._log_weights.values()))
        key = self._key + self.uses * self._code.message_bits
        return Evidence(checks, llrs, b"".join(self._log_weights), weights.tobytes(), key, exact)

    def adopt(self, found: Findings) -> None:
        """Take over the findings of a new survey."""
        self.found, self.log_odds = found, found.log_odds
        self.heard.dissent[:] = found.dissent
        if self.log_odds > _WORTH_CHECKING and found.leader not in self._log_weights:
            # Seal symbols from before it led cannot add to its wealth, but they are evidence.
            for burst in self._sealed:
                self._reweigh(sum(map(gain, self._agreements(*burst))))

    def _drop_oldest(self, count: int) -> None:
        heard = self.heard
        del heard.samples[:count], heard.checks[: 2 * count], heard.dissent[:count]
        self.found = self.found._replace(dissent=self.found.dissent[count:])

    def _agreements(self, round_: int, llrs: Sequence[float]) -> list[float]:
        """Each LLR of a round's seal symbols, times the sign that the leader would have sent."""
        leader = int.from_bytes(self.found.leader, "little")
        expected = self._code.seal(leader, self.number, round_, len(llrs))
        return [llr if plus else -llr for plus, llr in zip(expected, llrs, strict=True)]

    def _reweigh(self, log_factor: float) -> None:
        leader, log_factor = self.found.leader, max(log_factor, _WORST_BURST)
        self.log_odds += log_factor
        self._log_weights[leader] = self._log_weights.pop(leader, 0.0) + log_factor
        if len(self._log_weights) > _MOST_WEIGHTS:
            del self._log_weights[next(iter(self._log_weights))]
