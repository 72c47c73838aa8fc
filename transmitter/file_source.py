"""A file as messages, followed by corrections until the receiver has every one right."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator
from typing import IO

from protocol import limits
from protocol.errors import PmlinkError, UsageError, file_errors
from protocol.outcome import Outcome
from protocol.terms import Terms
from protocol.transfer import END_MARK, SHA256_BYTES, Field, Spool, correction_fields, regroup

_READ_BYTES = 512
_PLACE_BITS = 64
_LARGEST_SHRINKAGE = 0.8
_HOPELESS_SHRINKAGE = 0.85
_FEWEST_TO_JUDGE = 100
_STANDARD_ERRORS = 3


def check_corrections_shrink(message_bits: int, epsilon: float) -> None:
    """Each pass must be shorter than the one that it corrects, or the transfer never ends.

    >>> check_corrections_shrink(message_bits=64, epsilon=0.3)
    """
    correction_bits = message_bits + 2 * math.log2(1 / epsilon) + 1
    if epsilon * correction_bits / message_bits > _LARGEST_SHRINKAGE:
        raise UsageError(
            f"with --message-bits {message_bits} and --epsilon {epsilon:g}, corrections to a "
            "--file would hardly be shorter than what they correct; lower --epsilon"
        )


class FileSource:
    """A `Source` whose first pass is a file, and whose later passes correct the pass before.

    `block_uses` is the cost of the content's own messages, sent once.
    """

    is_file, offered = True, None

    def __init__(
        self, content: IO[bytes], expected_bytes: int, terms: Terms, *, is_sealed: bool
    ) -> None:
        message_bits = terms.message_bits
        self.expected_messages = -(-8 * (expected_bytes + SHA256_BYTES + 1) // message_bits)
        self.size = self.block_uses = self.pass_count = 0
        self.sha256 = hashlib.sha256()
        self._content, self._terms, self._bits = content, terms, message_bits
        self._is_sealed = is_sealed
        self._wrong = Spool(_PLACE_BITS + message_bits)
        self._settled = self._pass_start = self._cost = self._squared_cost = 0
        self._last_wrong = -1
        self._causes: Counter[str] = Counter()

    def passes(self) -> Iterator[Iterator[int]]:
        fields, corrected = self._content_fields(), 0
        while True:
            self.pass_count += 1
            self._pass_start = self._settled
            yield regroup(fields, self._bits)
            wrong, corrected = range(corrected, self._wrong.size), self._wrong.size
            if not wrong:
                return
            budget = 20 * 8 * (self.size + SHA256_BYTES) // self._bits + 10_000
            if self.pass_count >= limits.FILE_PASSES or self._settled > budget:
                raise self._giving_up()
            corrections = (divmod(entry, 1 << self._bits) for entry in self._wrong.read(wrong))
            fields = correction_fields(corrections, self._bits)

    def settle(self, outcome: Outcome) -> None:
        self._settled += 1
        if outcome.number * self._bits < 8 * self.size:
            self.block_uses += outcome.uses
        if outcome.message is not None and outcome.decoded != outcome.message:
            place = outcome.number - self._pass_start
            self._wrong.put(self._wrong.size, place << self._bits | outcome.message)
            self._causes[_cause(outcome, self._terms, self._is_sealed)] += 1
            self._check_shrinkage(outcome.number)

    def close(self) -> None:
        self._wrong.close()

    def _content_fields(self) -> Iterator[Field]:
        while True:
            with file_errors("read --file"):
                data = self._content.read(_READ_BYTES)
            if not data:
                break
            self.size += len(data)
            self.sha256.update(data)
            yield int.from_bytes(data), 8 * len(data)
        yield int.from_bytes(self.sha256.digest() + END_MARK), 8 * (SHA256_BYTES + 1)

    def _check_shrinkage(self, number: int) -> None:
        """Count the bits that correct this message, and give up once they are clearly too many."""
        cost = self._bits + 2 * (number - self._last_wrong).bit_length() - 1
        self._last_wrong = number
        self._cost += cost
        self._squared_cost += cost**2
        spread = math.sqrt(max(self._squared_cost - self._cost**2 / self._settled, 0))
        bearable = _HOPELESS_SHRINKAGE * self._settled * self._bits + _STANDARD_ERRORS * spread
        if self._settled >= _FEWEST_TO_JUDGE and self._cost > bearable:
            raise self._giving_up()

    def _giving_up(self) -> PmlinkError:
        [(cause, _)] = self._causes.most_common(1)
        return PmlinkError(
            f"gave up on the file: {self._wrong.size} of {self._settled} messages came out wrong, "
            f"so the corrections do not shrink. Most {cause}"
        )


def _cause(outcome: Outcome, terms: Terms, is_sealed: bool) -> str:
    """Why a message was wrong, and the remedy."""
    if outcome.uses >= terms.limit and terms.limit_fails:
        return f"were cut off at --max-uses {terms.max_uses}: raise it, or check the medium"
    if outcome.uses >= terms.limit:
        return f"were guessed at --deadline {terms.deadline}: raise it, or leave it out"
    if outcome.truncated or outcome.skipped or is_sealed:
        return "were errors that --epsilon allows: lower it"
    return (
        "were decoded with confidence, so the medium is not the one that rx assumes: "
        "name the right channel, or use --scheme robust"
    )
