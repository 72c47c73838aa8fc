"""The limits that several modules share, and the check that makes any number a plain one.

An option's own range stands in its declaration. docs/limits.md publishes them all.
"""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

from protocol.arrays import without_tensors
from protocol.errors import UsageError, printable

Number = float | Fraction

HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,32}")


def flag(name: str) -> str:
    """An option's name as a command takes it."""
    return "--" + name.replace("_", "-")


def refuse(name: str, allowed: str, value: object) -> UsageError:
    """The error "NAME must be ALLOWED, not VALUE", with the value cut short and made printable."""
    try:
        shown = f"{float(value):g}" if isinstance(value, Fraction) else str(value)
    except (OverflowError, ValueError):
        shown = "a number that large"
    return UsageError(f"{name} must be {allowed}, not {printable(shown, 60) or 'empty'}")


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`, or with `below` to just under it.

    A `whole` range holds only integers, which if `hexadecimal` may be given as text such as 0x1f.
    """

    low: Number
    high: Number
    whole: bool = False
    below: bool = False
    hexadecimal: bool = False

    def __str__(self) -> str:
        low, high = (f"{n}" if self.whole else f"{float(n):g}" for n in (self.low, self.high))
        kind = "a whole number" if self.whole else "a number"
        return f"{kind} from {low} to {'below ' if self.below else ''}{high}"

    def check(self, name: str, value: object) -> Any:
        """The value as `plain` gives it, or a UsageError."""
        number = self.plain(value)
        if number is None:
            raise refuse(name, str(self), value)
        return number

    def check_optional(self, name: str, value: object) -> Any:
        return None if value is None else self.check(name, value)

    def check_each(self, name: str, values: Iterable[object]) -> tuple[Any, ...]:
        try:
            items = tuple(values)
        except TypeError:
            raise refuse(name, "a sequence of numbers", values) from None
        return tuple(self.check(f"each of {name}", item) for item in items)

    def plain(self, value: Any) -> Any:
        """Any kind of number as an int, a Fraction (if `low` is one) or a float; None if outside.

        >>> MESSAGES.plain(1e6), VARIANCE.plain(Fraction(1, 4)), LANES.plain(1.5)
        (1000000, 0.25, None)
        """
        with suppress(ValueError, OverflowError):
            number = self._converted(value)
            if number is not None and self.low <= number <= self.high:
                return None if self.below and number == self.high else number
        return None

    def _converted(self, value: Any) -> Any:
        if isinstance(self.low, Fraction):
            return exact("", value)
        if self.hexadecimal and isinstance(value, str) and HEXADECIMAL.fullmatch(value):
            return int(value, 16)
        if getattr(value, "shape", None) == ():  # a NumPy scalar, or an array that holds only one
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, Real | Decimal):
            return None
        number: Any = value
        if self.whole:
            return int(number) if int(number) == number else None
        return float(number)


def check_message(name: str, value: object, message_bits: int) -> int:
    """A message as a whole number of at most `message_bits` bits, or a UsageError."""
    number: int | None = Range(0, 2**message_bits - 1, whole=True).plain(value)
    if number is None:
        raise refuse(name, f"a whole number from 0 to 2^{message_bits} - 1", value)
    return number


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """The value if it is one of the `choices`, or else a UsageError that lists them."""
    if not isinstance(value, str) or value not in choices:
        raise refuse(name, "one of " + ", ".join(choices), value)
    return str(value)


# The digit counts keep a hostile "1e-999999999" from becoming a huge integer.
_RATIONAL = re.compile(
    r"[-+]?(\d{1,200}/[1-9]\d{0,199}|(?=\.?\d)\d{0,60}\.?\d{0,60}([eE][-+]?0{0,3}\d\d?)?)"
)


def exact(name: str, value: object) -> Fraction:
    """The rational that a decimal or "a/b" spells. A float counts as its shortest decimal."""
    text = str(without_tensors(name, value)).strip()
    if not _RATIONAL.fullmatch(text):
        raise refuse(name, "a decimal number or a fraction", value)
    return Fraction(text)


MESSAGE_BITS = Range(1, 4096, whole=True)
EPSILON = Range(Fraction(1, 10**30), Fraction(1, 2), below=True)
# Stopping at zero and a rounded prior both leave the code less than the user's epsilon.
CODE_EPSILON = Range(Fraction(1, 10**60), Fraction(1, 2), below=True)
LEVELS = Range(2, 256, whole=True)
LARGEST_LABEL = 4096
LABEL = Range(-LARGEST_LABEL, LARGEST_LABEL, whole=True)
PRIOR_LABEL = Range(-(2**31), 2**31, whole=True)
BASE_TERM = 2**64
LANES = Range(1, 4096, whole=True)
MESSAGES = Range(1, 10**15, whole=True)
MAX_USES = Range(1, 10**8, whole=True)
SEED = Range(0, 2**64 - 1, whole=True, hexadecimal=True)
HASTE = Range(0, 8, whole=True)
WORKERS = Range(1, 1024, whole=True)
MEAN_USES = Range(0, 1e15)
SWEEP_POINTS = 10_000

VARIANCE = Range(1e-12, 1e8)
ESN0_DB = Range(-80, 100)

TIMEOUT = Range(0.5, 86_400)
DEFAULT_TIMEOUT = 30.0
SECONDS = Range(0, 1e9)

FRAME_BYTES = 2**20
HELLO_BYTES = 1024
HELLO_SECONDS = 5.0
PING_SECONDS = 0.2
UNSENT_BYTES = 2 * FRAME_BYTES
STARTS_PER_ROUND = 8192
LONGEST_BURST = 2**16
LONGEST_PACKET = 64 * LONGEST_BURST  # of a user's scheme: a double for each sample
LARGEST_SYMBOL = 1e30
SYMBOLS_PER_ROUND = 100_000  # their samples must fit in a frame
FILE_PASSES = 1000
RECORD_BYTES = 2**16  # more than any datagram holds
QUEUED_RECORDS = 4096  # at each end of a stream
QUEUED_BYTES = 2**20
STREAM_WINDOW = 2**16  # how far a message may start ahead of the oldest one in flight
LINK_NAME_LENGTH = 64
LINKS = 64
STRANGERS = 256
# A double cannot hold the probability of a label whose LLR is larger.
OFFERED_LLR = 700.0
LANE_MEMORY_BYTES = 2**30
PRIOR_NATS_PER_BIT = 16
WEIGHT_BITS = 2**31  # of all the groups of one message together
