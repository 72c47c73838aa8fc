"""Every limit, by name. docs/limits.md publishes them."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral, Real

from protocol.errors import UsageError, printable

Number = float | Fraction


def refuse(name: str, allowed: str, value: object) -> UsageError:
    shown = f"{float(value):g}" if isinstance(value, Fraction) else str(value)
    return UsageError(f"{name} must be {allowed}, not {printable(shown, 60) or 'empty'}")


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`, or to just below it."""

    low: Number
    high: Number
    whole: bool = False
    below: bool = False

    def __str__(self) -> str:
        low, high = (f"{n}" if self.whole else f"{float(n):g}" for n in (self.low, self.high))
        kind = "a whole number" if self.whole else "a number"
        return f"{kind} from {low} to {'below ' if self.below else ''}{high}"

    def check(self, name: str, value: Number) -> None:
        if not self.holds(value):
            raise refuse(name, str(self), value)

    def check_optional(self, name: str, value: Number | None) -> None:
        if value is not None:
            self.check(name, value)

    def holds(self, value: Number) -> bool:
        kind: type = Integral if self.whole else Real
        if isinstance(value, bool) or not isinstance(value, kind):
            return False
        return self.low <= value <= self.high and not (self.below and value == self.high)


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise refuse(name, "one of " + ", ".join(choices), value)


# The digit counts keep a hostile "1e-999999999" from becoming a huge integer.
_RATIONAL = re.compile(
    r"[-+]?(\d{1,200}/[1-9]\d{0,199}|(?=\.?\d)\d{0,60}\.?\d{0,60}([eE][-+]?\d\d?)?)"
)


def exact(name: str, value: object) -> Fraction:
    """The rational that a decimal or "a/b" spells. A float counts as its shortest decimal."""
    text = str(value).strip()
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
SEED = Range(0, 2**64 - 1, whole=True)
SOURCE_BIAS = Range(1e-6, 1 - 1e-6)
WORKERS = Range(1, 1024, whole=True)
TOLERANCE = Range(0, 1, below=True)
MEAN_USES = Range(0, 1e15)
SWEEP_POINTS = 10_000

VARIANCE = Range(1e-12, 1e8)
ESN0_DB = Range(-80, 100)
CROSSOVER = Range(0, 0.5, below=True)
ERASURE = Range(0, 1, below=True)

FEEDBACK_BITS = Range(1, 64, whole=True)
FEEDBACK_RATE = Range(0.001, 1e12)
FEEDBACK_DELAY = Range(0, 3600)
TIMEOUT = Range(0.5, 86_400)
DEFAULT_TIMEOUT = 30.0
SECONDS = Range(0, 1e9)

FRAME_BYTES = 2**20
HELLO_BYTES = 1024
HELLO_SECONDS = 5.0
PING_SECONDS = 0.2
UNSENT_BYTES = 2 * FRAME_BYTES
STARTS_PER_ROUND = 8192
FILE_PASSES = 1000
LINK_NAME_LENGTH = 64
LINKS = 64
STRANGERS = 256
# A double cannot hold the probability of a label whose LLR is larger.
OFFERED_LLR = 700.0
LANE_MEMORY_BYTES = 2**30
PRIOR_NATS_PER_BIT = 16
WEIGHT_BITS = 2**31  # of all the groups of one message together
