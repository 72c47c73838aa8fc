"""The receiver of `steered` and `stop-feedback`.

After each burst it finds the leader, which is the likeliest message, and then does one of three
things. It stops, if the leader is wrong with a chance of ε at most; it asks the sender to confirm
the leader, if that is likely enough; or it asks for more checks.
"""

import math
from array import array
from collections.abc import Callable, Collection, Sequence

import numpy as np

from protocol.arrays import Floats
from protocol.errors import ProtocolError
from protocol.halves import BitBatch, check_bursts, check_stops
from protocol.kernels import kernel_name
from protocol.outcome import Outcome
from protocol.parity.checks import ParityChecks
from protocol.parity.code import ParityCode
from protocol.parity.packets import GO_ON, STOP, Request, Steer, write_packet
from protocol.parity.parameters import LONGEST_BURST, ONE
from protocol.terms import Terms
from receiver.parity.belief import Belief
from receiver.parity.kernel import Choice, TrellisKernel, least_entropy_to_steer
from receiver.parity.python_kernel import PythonTrellisKernel

# LLRs are clipped here. One sample then leaves a doubt of 4e-44, far below any epsilon.
_LARGEST_LLR = 100.0


def trellis_kernel(code: ParityChecks) -> TrellisKernel:
    """The compiled kernel if it was built and is wanted, and otherwise its twin in NumPy.

    >>> from receiver.parity.kernel import Evidence
    >>> nothing_heard = Evidence(b"", b"", b"", b"", key=0, exact=True)
    >>> [(_, odds, _, _)] = trellis_kernel(ParityChecks(2, 1, 0, 0)).survey([nothing_heard])
    >>> round(odds, 3)  # one message against the other three
    0.333
    """
    if kernel_name() == "python":
        return PythonTrellisKernel(code)
    from receiver.parity._native import NativeKernel

    return NativeKernel(code.message_bits, code.memory, len(code.zone_positions))


class ParityReceiver:
    """The `ReceivingHalf`. `llrs` turns a flat array of samples into log P(y | +)/P(y | −)."""

    def __init__(self, terms: Terms, llrs: Callable[[Floats], Floats]) -> None:
        self._terms, self._llrs = terms, llrs
        self._code = ParityCode(terms)
        self._parameters = self._code.parameters
        self._kernel = trellis_kernel(self._code)
        # The leader's log odds at which to stop, and at which to confirm. The margin keeps
        # rounding from reporting an error just above epsilon.
        self._enough = math.log(1 / terms.epsilon - 1) + 1e-9
        self._lead = math.log(self._parameters.lead / max(ONE - self._parameters.lead, 1))
        self._beliefs: list[Belief] = []
        self._ended: dict[int, Outcome] = {}

    def __len__(self) -> int:
        return len(self._beliefs)

    def start(self, number: int, *, skip: bool = False) -> Outcome | None:
        self._beliefs.append(Belief(self._code, number))
        return None

    def lengths(self) -> list[int]:
        lengths = [belief.schedule.length for belief in self._beliefs]
        for slot in self._ended:
            lengths[slot] = 0
        return lengths

    def hear(self, samples: Floats, lengths: list[int], resting: Collection[int] = ()) -> BitBatch:
        check_bursts(lengths, self.lengths(), resting)
        beliefs = [belief for slot, belief in enumerate(self._beliefs) if slot not in resting]
        self._absorb(beliefs, samples, sum(lengths))
        self._survey(beliefs)
        packets, steering = [b""] * len(self._beliefs), []
        for slot, belief in enumerate(self._beliefs):
            if slot not in resting:
                request = self._request(belief)
                if request is None:
                    steering.append(slot)
                else:
                    packets[slot] = self._send(slot, request)
        for slot, request in zip(steering, self._steer(steering), strict=True):
            packets[slot] = self._send(slot, request)
        return BitBatch.joined(packets)

    def stopped(self) -> list[int]:
        return list(self._ended)

    def outcome(self, slot: int) -> Outcome:
        return self._ended[slot]

    def close(self, slots: Sequence[int], cut: Collection[int] = ()) -> dict[int, Outcome]:
        check_stops(slots, self._ended)
        ended, self._ended = self._ended, {}
        for slot in reversed(ended):
            del self._beliefs[slot]
        return ended

    def guess(self, slot: int) -> tuple[int, float]:
        [(leader, odds, _, _)] = self._kernel.survey([self._beliefs[slot].evidence(exact=True)])
        return int.from_bytes(leader, "little"), 1 / (1 + odds)

    def _absorb(self, beliefs: Sequence[Belief], samples: Floats, due: int) -> None:
        if len(samples) != due:
            raise ProtocolError(f"{len(samples)} samples where {due} were due")
        llrs = np.maximum(np.minimum(self._llrs(samples), _LARGEST_LLR, dtype=float), -_LARGEST_LLR)
        if math.isnan(np.add.reduce(llrs)):
            raise ProtocolError("a sample whose log-likelihood ratio is not a number")
        packed, end = array("d", llrs.tobytes()), 0  # quicker to slice
        for belief in beliefs:
            start, end = end, end + belief.schedule.length
            belief.hear(packed[start:end])

    def _survey(self, beliefs: Sequence[Belief]) -> None:
        doubted = list(filter(self._needs_survey, beliefs))
        batch = [belief.evidence(exact=belief.schedule.at_limit) for belief in doubted]
        for belief, survey in zip(doubted, self._kernel.survey(batch), strict=True):
            belief.adopt(survey)

    def _needs_survey(self, belief: Belief) -> bool:
        """Answers move only the leader's odds, so a leader that survives them needs no trellis."""
        if belief.schedule.at_limit:
            return belief.log_odds <= 0
        return belief.log_odds < self._lead and not belief.schedule.unfinished

    def _request(self, belief: Belief) -> Request | None:
        """What to ask of the sender next: stop, go on, or confirm the leader.

        None means steer: those checks are chosen later, for all messages in one batch.
        """
        parameters, missing = self._parameters, self._enough - belief.log_odds
        if missing <= 0 or belief.schedule.at_limit:
            return STOP
        if parameters.growth or belief.schedule.unfinished:
            return GO_ON
        if belief.log_odds < self._lead or not belief.can_ask:
            return None
        wanted = parameters.answers_per_nat * missing + parameters.extra_answers
        affordable = parameters.wasted_answers / belief.error
        answers = max(int(min(wanted, affordable) / ONE), belief.least_request) or 1
        return belief.ask(min(answers, LONGEST_BURST))

    def _steer(self, slots: Sequence[int]) -> list[Steer]:
        """Give each zone checks in proportion to its entropy, and let the kernel name them."""
        code, parameters, zones = self._code, self._parameters, self._parameters.zones
        batch, overlap = [], parameters.overlap / ONE
        for slot in slots:
            belief = self._beliefs[slot]
            schedule, serial = belief.schedule, belief.schedule.serial
            entropies = array("d", belief.entropies)
            most = min(LONGEST_BURST // zones, code.limit - schedule.uses - schedule.length)
            least = least_entropy_to_steer(entropies)
            # What the settled zones do not need hurries the last few, for which all are waiting.
            doubtful = len([h for h in entropies if h >= least])
            extra = parameters.extra_checks * zones / doubtful
            fewest = belief.least_request // doubtful or 1
            for entropy, where in zip(entropies, code.zone_positions, strict=True):
                wanted = int((parameters.checks_per_bit * entropy + extra) / ONE)
                count = min(max(wanted, fewest), most) if entropy >= least else 0
                width = code.name_bits(count)
                batch.append(
                    Choice(belief.draws, where.start, len(where), serial, count, width, overlap)
                )
                serial += count
        names = self._kernel.choose(batch)
        return [Steer(names[start : start + zones]) for start in range(0, len(names), zones)]

    def _send(self, slot: int, request: Request) -> bytes:
        """The packet for a request. The message then moves on to its next burst, or ends."""
        belief, packet = self._beliefs[slot], write_packet(request, self._code)
        belief.packets.append(len(packet))
        if request is STOP:
            uses = belief.schedule.uses + belief.schedule.length
            outcome = Outcome(belief.number, None, 0, 0.0, uses, packets=belief.packets)
            decoded = int.from_bytes(belief.leader, "little")
            self._ended[slot] = outcome.decided_as(decoded, belief.error, self._terms)
        else:
            belief.schedule.follow(request)
        return packet
