"""A point that someone else's table gives more than once, as a resumed run does."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from pmlink.files.table import Row, plain_number
from protocol.errors import UsageError

_HOW_MANY = r"((n|nb|no|num|number|total|simulated)( of)? ?)?"
_MESSAGE = "(frame|block|blk|packet|message|word|codeword)"
_TRIALS = re.compile(
    rf"{_HOW_MANY}({_MESSAGE}s|trials|runs|shots|samples|fra)( sent| simulated)?|{_MESSAGE} count"
)
_ERRORS = re.compile(rf"{_HOW_MANY}({_MESSAGE} ?)?(errors|errs|failures|fe|error count)")
_OF_BITS = re.compile(rf"{_HOW_MANY}(bit ?errors|be)|(n|nb|num|total) ?bits")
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


def _count(row: Row, columns: Sequence[str]) -> float | None:
    for column in columns:
        with suppress(UsageError):
            return row.whole(column)
        with suppress(ValueError):
            return max(plain_number(row.text(column)), 0)  # such as 1e6
    return None
