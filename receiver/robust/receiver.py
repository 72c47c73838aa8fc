"""Decides, after each burst, whether to ask for checks, to ask for seal symbols, or to stop."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from protocol.arrays import Floats
from protocol.errors import ProtocolError
from protocol.halves import BitBatch
from protocol.outcome import Outcome
from protocol.robust.code import RobustCode, first_serial
from protocol.robust.packets import Kind, Part
from protocol.terms import Terms
from receiver.parity.kernel import Choice
from receiver.parity.receiver import trellis_kernel
from receiver.robust.belief import Findings, RobustBelief
from receiver.robust.learning import ChannelFit
from receiver.robust.pacing import LEAD, Pacing
from receiver.robust.prior import Prior
from receiver.robust.survey import spans, survey

_CONCLUSIVE_LLR = 30.0
# A demodulator's infinity must stand above its finite LLRs. Whole octaves move no size's bin.
_INFINITE_LLR = _CONCLUSIVE_LLR * 2**40
_SYMBOLS = np.array([-1.0, 1.0])
_FAINTEST_SAMPLE, _LARGEST_SAMPLE = 1e-140, 1e140
_BATCH_SAMPLES = 2**14

Beliefs = Sequence[RobustBelief]


class RobustReceiver:
    """A `ReceivingHalf` that delivers a message only once it has earned its seal.

    A burst of the wrong length is cut, or filled with silence, and costs the longer of the two
    lengths. A slot that has said stop says it again.

    `llrs` turns samples into log P(y | +)/P(y | −) as the expected channel has it, and `mean_llr`
    is the mean magnitude of those. Without `llrs` the samples are raw, and may have any scale.
    If `llrs` leaves samples as they are, they come from a demodulator, which may saturate.
    """

    def __init__(
        self, terms: Terms, mean_llr: float, llrs: Callable[[Floats], Floats] | None = None
    ) -> None:
        self._terms, self._llrs = terms, llrs
        self._code = code = RobustCode(terms)
        given = llrs is not None and np.array_equal(llrs(_SYMBOLS), _SYMBOLS)
        self._infinity = _INFINITE_LLR if given else _CONCLUSIVE_LLR
        # The sum of many faint LLRs is nearly all noise, and grows as the root of their number.
        mean_llr *= math.sqrt(code.parameters.repeat)
        self._prior = Prior(mean_llr, raw=llrs is None, may_saturate=given)
        self._kernel = trellis_kernel(code.parity)
        self._pacing = Pacing(code)
        self._beliefs: list[RobustBelief] = []

    def __len__(self) -> int:
        return len(self._beliefs)

    def start(self, number: int, *, skip: bool = False) -> Outcome | None:
        self._beliefs.append(RobustBelief(self._code, self._terms, number))
        return None

    def lengths(self) -> list[int]:
        return [belief.due for belief in self._beliefs]

    def hear(self, samples: Floats, lengths: list[int], resting: Collection[int] = ()) -> BitBatch:
        active = [b for slot, b in enumerate(self._beliefs) if slot not in resting]
        heard = [length for slot, length in enumerate(lengths) if slot not in resting]
        if len(lengths) != len(self) or sum(heard) != len(samples):
            raise ProtocolError(f"{len(samples)} samples do not make the bursts that were framed")
        values, end = self._values(samples), 0
        for belief, length in zip(active, heard, strict=True):
            start, end = end, end + length
            belief.hear(values[start:end])
        listening = [belief for belief in active if belief.due]
        self._weigh(listening)
        for belief in listening:
            if belief.seal.earned or belief.uses >= self._terms.limit:
                belief.due = 0
        self._ask([belief for belief in listening if belief.due])
        packets = [
            b"" if slot in resting else self._answer(belief)
            for slot, belief in enumerate(self._beliefs)
        ]
        return BitBatch.joined(packets)

    def stopped(self) -> list[int]:
        return [slot for slot, belief in enumerate(self._beliefs) if not belief.due]

    def guess(self, slot: int) -> tuple[int, float]:
        belief = self._beliefs[slot]
        if belief.seal.earned or belief.log_odds >= LEAD:
            return int.from_bytes(belief.found.leader, "little"), belief.error
        if not belief.check_count:
            return 0, 1 - 0.5**self._code.message_bits
        [found] = self._survey([belief], exact=True)
        return int.from_bytes(found.leader, "little"), 1 / (1 + math.exp(found.log_odds))

    def outcome(self, slot: int) -> Outcome:
        belief, terms = self._beliefs[slot], self._terms
        guessed = belief.uses >= terms.limit and not terms.limit_fails
        return Outcome(
            belief.number,
            None,
            *self.guess(slot),
            belief.uses,
            packets=list(belief.packets),
            truncated=not (belief.seal.earned or guessed),
        )

    def close(self, slots: Sequence[int], cut: Collection[int] = ()) -> dict[int, Outcome]:
        outcomes = {slot: self.outcome(slot) for slot in slots}
        for slot in reversed(slots):
            del self._beliefs[slot]
        return outcomes

    def _values(self, samples: Floats) -> Floats:
        """Raw samples or LLRs, kept where no sum or square can overflow. Silence stays 0."""
        values = samples = np.asarray(samples, np.float64)
        if self._llrs:
            values = np.where(samples == 0, 0.0, self._llrs(samples))
            values = np.where(np.isinf(values), np.sign(values) * self._infinity, values)
        if np.isnan(values).any():
            raise ProtocolError("a sample that is not a number")
        values = values.clip(-_LARGEST_SAMPLE, _LARGEST_SAMPLE)
        return np.where(np.abs(values) < _FAINTEST_SAMPLE, 0.0, values)

    def _weigh(self, beliefs: Beliefs) -> None:
        """Bring the beliefs up to date with the bursts that they have just heard."""
        for batch in _batches([belief for belief in beliefs if belief.kind is Kind.SEAL]):
            self._bet(batch)
        for batch in _batches([belief for belief in beliefs if belief.far_off]):
            capacities = self._fit(batch).hopeful_capacities().tolist()
            for belief, capacity in zip(batch, capacities, strict=True):
                belief.checks_wanted = self._pacing.checks_wanted(capacity)
        doubtful = [b for b in beliefs if b.log_odds < LEAD and not b.seal.earned]
        for batch in _batches([belief for belief in doubtful if not belief.far_off]):
            for belief, found in zip(batch, self._survey(batch), strict=True):
                belief.adopt(found)

    def _fit(self, beliefs: Beliefs) -> ChannelFit:
        return ChannelFit([belief.heard for belief in beliefs], self._prior)

    def _bet(self, beliefs: Beliefs) -> None:
        # The LLRs are settled before the candidates' symbols are worked out, as the proof needs.
        fit = self._fit(beliefs)
        llrs = fit.llrs()
        for belief, (_, end) in zip(beliefs, spans(fit.lengths), strict=True):
            belief.bet(llrs[end - belief.symbols : end].tolist())
            if belief.log_odds < LEAD:
                belief.forget_bets()

    def _survey(self, beliefs: Beliefs, exact: bool = False) -> list[Findings]:
        fit = self._fit(beliefs)
        llrs = fit.llrs(self._pacing.least_information)
        return survey(self._code.parity, self._kernel, beliefs, fit, llrs, exact=exact)

    def _ask(self, beliefs: Beliefs) -> None:
        for belief in beliefs:
            if belief.log_odds >= LEAD:
                belief.seal.back(belief.found.leader, 1 - belief.error)
            belief.ask(self._pacing.request(belief))
        steering = [belief for belief in beliefs if belief.kind >= Kind.COARSE]
        names = iter(self._kernel.choose([c for belief in steering for c in self._choices(belief)]))
        for belief in steering:
            belief.parts = [Part(part.kind, part.symbols, 0, next(names)) for part in belief.parts]

    def _choices(self, belief: RobustBelief) -> Iterator[Choice]:
        code, found = self._code, belief.found
        serial = first_serial(len(belief.packets) + 1)
        # About the square of the Bhattacharyya parameter of a channel of this capacity.
        overlap = max(1 - found.capacity / math.log(2), 0.05) ** 2
        for part, where in zip(belief.parts, code.parity.zone_positions, strict=True):
            width = code.packets.name_bits[part.kind]
            yield Choice(found.draws, where.start, len(where), serial, part.symbols, width, overlap)
            serial += part.symbols

    def _answer(self, belief: RobustBelief) -> bytes:
        packets, next_round = self._code.packets, len(belief.packets) + 1
        packet = packets.write(belief.parts, next_round) if belief.due else packets.stop
        belief.packets.append(len(packet))
        return packet


def _batches(beliefs: Beliefs) -> Iterator[Beliefs]:
    """Groups with few enough samples that their arrays stay in the processor's cache."""
    start = samples = 0
    for end, belief in enumerate(beliefs, 1):
        samples += len(belief.heard.samples)
        if samples >= _BATCH_SAMPLES or end == len(beliefs):
            yield beliefs[start:end]
            start, samples = end, 0
