"""Reads option values. Text that is no number is passed on, for the limit's own refusal."""

import re
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

from pmlink.cli.panels import OPTIONS
from pmlink.reporting.observer import Say
from protocol import limits
from protocol.errors import UsageError

Reader = Callable[[str], Fraction | float | str]

_MINUS_SIGNS = str.maketrans("−–", "--")  # as pasted from a paper
_MILLI, _MICRO = Fraction(1, 10**3), Fraction(1, 10**6)


def _with_units(units: dict[str, Fraction | int]) -> Reader:
    def read(text: str) -> Fraction | float | str:
        if limits.HEXADECIMAL.fullmatch(text):
            return Fraction(int(text, 16))
        digits, unit = text.strip().translate(_MINUS_SIGNS), Fraction(1)
        match = re.fullmatch(rf"(.*?)\s*({'|'.join(units)})", digits)
        if match:
            digits, unit = match[1], unit * units[match[2]]
        with suppress(UsageError):
            return limits.exact("", digits) * unit
        with suppress(ValueError):
            return float(digits) * unit
        return text

    return read


# An option's range decides whether its number ends as an int, a float or a Fraction.
_READERS = {
    "number": _with_units({"k": 10**3, "M": 10**6, "G": 10**9}),
    "decibels": _with_units({"dB": 1, "db": 1}),
    "seconds": _with_units(
        {"us": _MICRO, "µs": _MICRO, "μs": _MICRO, "ms": _MILLI, "s": 1, "min": 60, "h": 3600}
    ),
    "share": _with_units({"%": Fraction(1, 100)}),
}


def values_of(name: str, texts: list[str] | bool | None, swept: bool, say: Say) -> list[Any]:
    """The checked values of an option, from the text of each time that it was given.

    If it is `swept`, that may be a list "a,b,c", and each number a range "first:last[:step]".

    >>> values_of("esn0_db", ["-1:0:0.5,3dB"], True, print)
    [-1.0, -0.5, 0.0, 3.0]
    """
    if not isinstance(texts, list):
        return [texts]
    option, flag, text = OPTIONS[name], limits.flag(name), texts[-1]
    items = [item.strip() for item in text.split(",")] if swept else [text]
    if option.repeats:
        return [tuple(texts)]
    if len(set(texts)) > 1:
        can_list = swept and option.allowed is not None
        advice = f"; to run them all, write {flag} {','.join(texts)}" if can_list else ""
        say(f"{flag} is given {len(texts)} times, and only {text} is used{advice}")
    if isinstance(option.allowed, limits.Range):
        read = _READERS[option.unit]
        if swept:
            items = [number for item in items for number in _expand(flag, item, read, say)]
        numbers = [option.allowed.plain(read(item)) for item in items]
        if None in numbers:  # the refusal quotes the text as it was typed
            raise limits.refuse(flag, str(option.allowed), items[numbers.index(None)])
        return numbers
    if not text:
        raise UsageError(f"{flag} must not be empty")
    if swept and option.allowed:
        names = (name for item in items for name in (option.allowed if item == "all" else [item]))
        return [option.check(flag, each) for each in names]
    return [Path(text) if option.unit == "path" else text]


def texts_of(flag: str, text: str, say: Say) -> list[str]:
    """The values in a list with ranges, for a setting whose type is not known here.

    >>> texts_of("--set gain", "1:2:0.5,auto,a:b", print)
    ['1', '1.5', '2', 'auto', 'a:b']
    """
    read, values = _READERS["number"], []
    for item in map(str.strip, text.split(",")):
        if ":" in item and all(isinstance(read(end), Fraction) for end in item.split(":")):
            numbers = map(Fraction, _expand(flag, item, read, say))
            values += [str(n) if n.denominator == 1 else repr(float(n)) for n in numbers]
        else:
            values.append(item)
    return values


def _count(first: Fraction, last: Fraction, step: Fraction) -> int:
    return max((last - first) // step + 1, 0) if step else 0


def _expand(flag: str, item: str, read: Reader, say: Say) -> list[str]:
    """The numbers of a range, with both ends included. Any other item stands for itself."""
    parts = item.split(":")
    if len(parts) == 1:
        return parts
    ends = [end for end in map(read, parts) if isinstance(end, Fraction)]
    allowed = f"FIRST:LAST[:STEP] with 1 to {limits.SWEEP_POINTS} values, if it is a range"
    if len(ends) != len(parts) or len(ends) > 3:
        raise limits.refuse(flag, allowed, item)
    first, last, step = [*ends, Fraction(1)][:3]
    count, advice = _count(first, last, step), ""
    if len(ends) == 3 and _count(first, step, last) > max(count, 1):  # MATLAB's order gives more
        start, stride, stop = parts
        advice = f"; for {start} to {stop} in steps of {stride}, write {start}:{stop}:{stride}"
    elif count == 1 and first != last:
        advice = f"; for more, give a smaller step, as in {parts[0]}:{parts[1]}:STEP"
    if not 1 <= count <= limits.SWEEP_POINTS:
        raise UsageError(f"{limits.refuse(flag, allowed, item)}{advice}")
    if advice:
        run = f"only {parts[0]}" if count == 1 else f"{count} values in steps of {parts[2]}"
        say(f"{flag} {item} is read as FIRST:LAST[:STEP], which runs {run}{advice}")
    return [str(first + step * n) for n in range(count)]
