"""Reads option values. Text that is no number is passed on, for the limit's own refusal."""

import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from protocol import limits
from protocol.errors import UsageError

_SECONDS = {"us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600}
_PREFIXES = {"k": 1e3, "M": 1e6, "G": 1e9}


def rational(text: str) -> Fraction | str:
    try:
        return limits.exact("", text)
    except UsageError:
        return text


def whole(text: str) -> int | str:
    """1e6 counts as whole."""
    value = rational(text)
    return int(value) if isinstance(value, Fraction) and value.denominator == 1 else text


def real(text: str) -> float | str:
    try:
        return float(text if isinstance(value := rational(text), str) else value)
    except (ValueError, OverflowError):
        return text


def _with_units(units: dict[str, float]) -> Callable[[str], float | str]:
    def read(text: str) -> float | str:
        match = re.fullmatch(rf"(.*?)\s*({'|'.join(units)})", text)
        value = real(match[1] if match else text)
        return text if isinstance(value, str) else value * (units[match[2]] if match else 1)

    return read


seconds = _with_units(_SECONDS)
scaled = _with_units(_PREFIXES)
share = _with_units({"%": 0.01})


def sweep(flag: str, text: str) -> list[str]:
    """The items of "a,b,c", where each may be a range "first:last[:step]" with both ends included.

    >>> sweep("--esn0-db", "-1:0:0.5,3")
    ['-1', '-1/2', '0', '3']
    """
    return [value for item in text.split(",") for value in _expand(flag, item.strip())]


def _expand(flag: str, item: str) -> list[str]:
    if ":" not in item:
        return [item]
    ends: list[Any] = [rational(part) for part in item.split(":")]
    if len(ends) == 2:
        ends.append(Fraction(1))
    if len(ends) == 3 and all(isinstance(end, Fraction) for end in ends) and ends[2]:
        first, last, step = ends
        if 0 <= (steps := (last - first) // step) < limits.SWEEP_POINTS:
            return [str(first + step * n) for n in range(steps + 1)]
    allowed = f"FIRST:LAST[:STEP] with 1 to {limits.SWEEP_POINTS} values, if it is a range"
    raise limits.refuse(flag, allowed, item)
