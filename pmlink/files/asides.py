"""Lines among the rows of a table that are no points: logs, and sums of rows."""

import re
from collections.abc import Sequence

_LOG_LINE = re.compile(
    r"""(?x) ^\W* (
        ([\d/.-]{8,10}[ T_] | [A-Z][a-z]{2}\s+\d+\s)? \d\d?:\d\d:\d\d  # a time
      | \d{4}-\d\d-\d\d\b
      | [IWEF]\d{4}\s  # glog and absl
      | (?i: debug|info|warn(ing)?|error|critical|fatal) \s*[:\]]
      | (DEBUG|INFO|WARN(ING)?|ERROR|CRITICAL|FATAL|II|WW|EE)\b
      | \S+:\d+:\s\w*Warning  # Python's warnings
      | .*\d%\|.*\|  # a progress bar
    )"""
)
_WORDS = re.compile(r"[^\W\d]{3}\W.*[^\W\d]{3}")
_TOTAL = re.compile(r"(?i)(.* |sub-?)?totals?( ?\(.*\))?:?")
_STATISTIC = re.compile(r"(?i)(sum|summe|gesamt|σ|all|overall|mean|median|average|avg\.?):?")


def is_log(line: str) -> bool:
    """Whether the line begins as a log's lines do: with a time, a level or a source file.

    >>> is_log("12:00:01 loading"), is_log("WARNING:absl:no GPU"), is_log("12 0.01")
    (True, True, False)
    """
    return bool(_LOG_LINE.match(line))


def is_prose(line: str) -> bool:
    """Whether the line has several words."""
    return bool(_WORDS.search(line))


def is_total(cell: str) -> bool:
    """Whether the cell says that its row adds up others.

    >>> is_total("Grand Total"), is_total("total power")
    (True, False)
    """
    return bool(_TOTAL.fullmatch(cell))


def is_statistic(cell: str) -> bool:
    """Whether it is a word such as "mean", which may sum up other rows or may name a curve."""
    return bool(_STATISTIC.fullmatch(cell))


def line_numbers(numbers: Sequence[int]) -> str:
    """The first few of some lines, for a note.

    >>> line_numbers([2]), line_numbers([2, 5]), line_numbers(range(1, 10))
    ('line 2', 'lines 2 and 5', 'lines 1, 2, 3, 4 and 5 more')
    """
    *first, last = [*numbers[:4], f"{len(numbers) - 4} more"] if numbers[5:] else numbers
    return f"lines {', '.join(map(str, first))} and {last}" if first else f"line {last}"
