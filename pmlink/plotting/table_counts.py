"""The counts in someone else's table: they give error bars, and add up a point that is repeated."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

from pmlink.counts.tally import Tally, estimate
from pmlink.files.table import Row, plain_number
from pmlink.plotting.quantities import ERROR_RATE, Interval, measured
from protocol.errors import UsageError

_HOW_MANY = r"((n|nb|no|num|number|total|simulated)( of)? ?)?"
_MESSAGE = "(frame|block|blk|packet|message|word|codeword)"
_TRIALS = re.compile(
    rf"{_HOW_MANY}({_MESSAGE}s|trials|runs|shots|samples|fra)( sent| simulated)?|{_MESSAGE} count"
)
_ERRORS = re.compile(rf"{_HOW_MANY}({_MESSAGE} ?)?(errors|errs|failures|fe|error count)")
_OF_BITS = re.compile(rf"{_HOW_MANY}(bit ?errors|be)|(n|nb|num|total) ?bits")
_MOST_TRIALS = 1e18
_BIT_ERROR_RATE = re.compile(r"\bber\b|bit error")
_ROUNDING = 0.1  # how far a printed error rate may lie from its counts, as a share


class Counts:
    """The columns of a table that count its messages and their errors.

    >>> rows = [Row(2, {"frames": "100"}), Row(3, {"frames": "300"})]
    >>> Counts(["frames"]).pooled([(0.5, rows[0]), (0.25, rows[1])], is_error_rate=True)
    0.3125
    """

    def __init__(self, columns: Iterable[str]) -> None:
        words = {column: re.sub(r"[\W_]+", " ", column.lower()).strip() for column in columns}
        self._trials, self._errors, of_bits = (
            [column for column in words if kind.fullmatch(words[column])]
            for kind in (_TRIALS, _ERRORS, _OF_BITS)
        )
        self.columns = [*self._trials, *self._errors, *of_bits]
        # Beside a bit error rate, "errors" alone may be those of bits.
        has_bits = any(_BIT_ERROR_RATE.search(each) for each in words.values())
        self._are_of_messages = not has_bits or all(
            re.search(f"{_MESSAGE}|^fe$", words[column]) for column in self._errors
        )

    @property
    def of_wrong_messages(self) -> str | None:
        """The column of errors, if it surely counts messages and another counts all of those."""
        return self._errors[0] if self._errors and self._trials and self._are_of_messages else None

    def error_rate(self, row: Row) -> float | None:
        """The row's errors over its messages. None if it has no messages."""
        trials, errors = _count(row, self._trials), _count(row, self._errors)
        if trials is None or errors is None or errors > trials:
            raise row.misread(self._errors[0], f"a count, up to that in {self._trials[0]}")
        return errors / trials if trials else None

    def pooled(self, repeats: Sequence[tuple[float, Row]], *, is_error_rate: bool) -> float | None:
        """The value for all the rows' messages together, or None if a row does not count them.

        That is Σ nᵢ·vᵢ / Σ nᵢ, where row i has the value vᵢ from nᵢ messages. For an error rate,
        the row's count of errors stands for nᵢ·vᵢ, since it is not rounded.
        """
        total = messages = 0.0
        for value, row in repeats:
            trials = _count(row, self._trials)
            errors = _count(row, self._errors) if is_error_rate else None
            if trials is None and errors and value:
                trials = errors / value
            if trials is None:
                return None
            # Errors that do not give the rate are those of bits, or of another curve.
            if errors is None or not math.isclose(errors, trials * value, rel_tol=_ROUNDING):
                errors = trials * value
            total, messages = total + errors, messages + trials
        return total / messages if messages else None

    def interval(
        self, value: float, runs: Sequence[tuple[float, Row]], *, is_alone: bool
    ) -> Interval | None:
        """The error rate `value` with the 95% interval of its `runs`, as for our own points.

        It is None unless every run has counts that give its error rate. `is_alone` says that the
        table has no other column of error rates, to which its errors could belong.

        >>> run = 0.0, Row(2, {"frames": "100"})
        >>> round(Counts(["frames"]).interval(0.0, [run], is_alone=True).high, 4)
        0.0362
        """
        wrong = messages = 0
        for rate, row in runs:
            trials, errors = _count(row, self._trials), _count(row, self._errors)
            if trials is None and errors and rate and is_alone and self._are_of_messages:
                trials = errors / rate
            if trials is None or not 1 <= trials <= _MOST_TRIALS:
                return None
            if errors is None or not math.isclose(errors, trials * rate, rel_tol=_ROUNDING):
                # More errors than the rate allows may be those of bits. Fewer contradict it.
                is_short = errors is not None and is_alone and errors < trials * rate
                errors = round(trials * rate)
                if is_short or not math.isclose(errors, trials * rate, rel_tol=_ROUNDING):
                    return None
            wrong, messages = wrong + round(min(errors, trials)), messages + round(trials)
        return counted_rate(wrong, messages)._replace(value=value)


def counted_rate(errors: int, messages: int) -> Interval:
    """The share of the messages that are errors, with the 95% interval that a report gives."""
    return measured(estimate(Tally(errors=errors, lengths=Counter({1: messages})), 1), ERROR_RATE)


def _count(row: Row, columns: Sequence[str]) -> float | None:
    for column in columns:
        with suppress(UsageError):
            return row.whole(column)
        with suppress(ValueError):
            return max(plain_number(row.text(column)), 0)  # such as 1e6
    return None
