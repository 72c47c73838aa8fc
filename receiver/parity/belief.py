"""What the receiver of `steered` or `stop-feedback` knows of one message."""

import math
from array import array
from itertools import chain

import numpy as np

from protocol.parity.checks import mix
from protocol.parity.code import ParityCode
from protocol.parity.packets import Ask
from protocol.parity.schedule import BurstSchedule
from receiver.parity.kernel import FLOOR, MOST_NAMED, Evidence, Survey, bounded_exp

# A message is overdue after this many times the symbols expected, but never before so many.
_PATIENCE, _LEAST_PATIENCE = 4, 10_000
_OVERDUE_STEPS = 32
# Evidence is merged once it has this many checks, and again whenever it has doubled.
_MANY_CHECKS = 2**16


class Question:
    """The question whether the sender's hash is that of `message`, and the answers so far.

    Any other message has the same hash with the chance c = `collision`. So answers whose LLRs sum
    to S multiply the odds of this one by e^S/(1 − c + c·e^S), which never exceeds 1/c.

    >>> round(math.exp(Question(b"", collision=1 / 8).hear(50.0)), 9)
    8.0
    """

    def __init__(self, message: bytes, collision: float) -> None:
        self.message, self._collision = message, collision
        self._sum = self._log_factor = 0.0

    @property
    def spent(self) -> bool:
        """Whether more answers would be wasted, since the doubt that is left is of a collision."""
        return self._collision * bounded_exp(self._sum) > 1

    def hear(self, llr: float) -> float:
        """Take in answers with this total LLR, and return the change in the message's log odds."""
        self._sum += llr
        before, against = self._log_factor, bounded_exp(-self._sum)
        self._log_factor = -math.log((1 - self._collision) * against + self._collision)
        return self._log_factor - before


class Belief:
    """The evidence about one message: the checks heard, and the answers to questions.

    The kernel's last survey of it gave the `leader`, which is the likeliest message found; its
    `log_odds`, which are −∞ if checks have come since; and the `draws` and `entropies` to steer by.
    """

    def __init__(self, code: ParityCode, number: int) -> None:
        self._code, self.number = code, number
        self._key = mix(~number)
        self.schedule = BurstSchedule(code)
        self.packets: list[int] = []
        self._checks, self._llrs = array("H"), array("d")
        expected = code.parameters.mean_uses // code.parameters.repeat
        self._patience = max(_LEAST_PATIENCE, _PATIENCE * expected)
        self._merge_at = max(_MANY_CHECKS, self._patience)
        self._log_weights: dict[bytes, float] = {}
        self._named = self._weights = b""
        self._question = Question(b"", 0.0)
        self.leader, self.log_odds = b"", -math.inf
        self.entropies = self.draws = b""

    @property
    def error(self) -> float:
        """The chance that the leader is wrong."""
        return 1 / (1 + bounded_exp(self.log_odds))

    @property
    def can_ask(self) -> bool:
        """Whether the kernel has room for one more message with a weight of its own."""
        return len(self._log_weights) < MOST_NAMED

    @property
    def least_request(self) -> int:
        """The fewest symbols that are worth another round.

        It is 0 until a message is overdue, as in a deep fade. Then it is a share of the excess, so
        the rounds grow as the logarithm of the uses, and all surveys together in proportion.
        """
        code, schedule = self._code, self.schedule
        excess = (schedule.uses + schedule.length) // code.parameters.repeat - self._patience
        return excess // _OVERDUE_STEPS if excess > 0 else 0

    def hear(self, llrs: "array[float]") -> None:
        """Take in the LLRs of the course's next burst."""
        schedule, checks = self.schedule, self.schedule.checks
        if not checks:
            change = self._question.hear(sum(llrs))
            self._log_weights[self._question.message] += change
            self.log_odds += change
            self._weights = b""
            return
        self.log_odds = -math.inf
        if not schedule.offset:
            if len(self._llrs) >= self._merge_at:
                self._merge()
            if isinstance(checks, range):
                self._checks.frombytes(self._code.packed_fixed(checks.start, schedule.width))
            else:
                self._checks.extend(chain(*checks))
            if schedule.length == schedule.width:
                self._llrs += llrs
                return
            self._llrs.frombytes(bytes(8 * schedule.width))
        # The burst repeats its checks, or holds only some. The LLRs of each check add up.
        places = np.arange(schedule.offset, schedule.offset + len(llrs)) % schedule.width
        np.frombuffer(self._llrs)[-schedule.width :] += np.bincount(places, llrs, schedule.width)

    def evidence(self, exact: bool) -> Evidence:
        """All of it, for the kernel to survey."""
        if self._named and not self._weights:
            self._weights = array("d", map(bounded_exp, self._log_weights.values())).tobytes()
        key = self._key + self.schedule.uses * self._code.message_bits
        checks, llrs = self._checks.tobytes(), self._llrs.tobytes()
        return Evidence(checks, llrs, self._named, self._weights, key, exact)

    def adopt(self, survey: Survey) -> None:
        """Keep what the kernel found."""
        self.leader, odds, self.entropies, self.draws = survey
        self.log_odds = math.log(odds if odds > FLOOR else FLOOR)

    def ask(self, answers: int) -> Ask:
        """Ask the sender whether the leader is its message, in reply to the burst just heard."""
        code, schedule = self._code, self.schedule
        if self._question.message == self.leader and not self._question.spent:
            return Ask(answers, None)
        collision = 0.0 if code.hash_bits == code.message_bits else 2.0**-code.hash_bits
        self._question = Question(self.leader, collision)
        self._log_weights.setdefault(self.leader, 0.0)
        self._named, self._weights = b"".join(self._log_weights), b""
        leader = int.from_bytes(self.leader, "little")
        return Ask(answers, code.hash(leader, self.number, schedule.uses + schedule.length))

    def _merge(self) -> None:
        """Keep each check once, with the sum of its LLRs, so that a survey's work stops growing."""
        checks, places = np.unique(np.frombuffer(self._checks, np.uint32), return_inverse=True)
        self._checks = array("H", checks.tobytes())
        self._llrs = array("d", np.bincount(places, self._llrs).tobytes())
        self._merge_at = max(self._merge_at, 2 * len(checks))
