"""What a column of someone else's table holds: its heading is a name, a unit and a label.

In the patterns of names and units, a space stands for any punctuation, or none.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from pmlink.plotting.quantities import ERROR_RATE, RATE, RATES, SNRS
from pmlink.plotting.table_counts import Counts

LABEL = "curve"

# A name with ^ must begin its heading. Of the quantities that may be x, the likelier come first.
NAMES = {
    ERROR_RATE: "(frame|block|word|packet)? error (rate|ratio|probability)|fer|bler|wer|cer"
    "|^ (per|p e|error $)",
    RATE: r"throughput|^ (rate|r)(?! \d)",  # "rate 1/2" names a code
    "ebn0_db": "^ (snr)? e b n [0o]",
    "esn0_db": "^ (snr)? e s n [0o]",
    "snr_db": "^ (snr)? 1 (σ|sigma) 2",
    "variance": "^ ((noise)? variance|(σ|sigma) 2|awgn|laplace|rayleigh)",
    "parameter": "^ ((crossover|erasure|flip)? probability|parameter|crossover|bsc|bec|e?p)",
    "mean_uses": "^ (mean uses|(block)? length|n)",
    "message_bits": "^ (message bits|k)",
    "levels": "^ (levels|b)",
    "epsilon": "^ (epsilon|eps|ε)",
    "mean_rounds": "^ (mean rounds|rounds (per|a) message)",
    "feedback_bits": "^ (feedback|fb) bits( (per|a)? message)?",
    LABEL: "^ (curve|label|name|series|code)",
}
_ONLY_IF_ASKED = "mean_rounds", "feedback_bits"
_PER_USE = "( (per)? ((channel)? use|symbol|c u))?(?! /)"
_UNITS: list[tuple[Collection[str], str, Callable[[float], float]]] = [
    (SNRS, "d bs?", float),
    (SNRS, "lin(ear)?", lambda ratio: 10 * math.log10(ratio)),
    ((ERROR_RATE, "parameter", "epsilon"), "%|percent|pct", lambda percent: percent / 100),
    ((RATE, "message_bits"), f"bpcu|(info)? bits?{_PER_USE}", float),
    ((RATE,), f"nats?{_PER_USE}", lambda nats: nats / math.log(2)),
    (("mean_uses",), "(channel)? uses|symbols|bits", float),
]
ANY_UNIT = re.compile(
    r"""(?xi) [%‰] | [a-z]/(?!o\b|n[0o])[a-z]  # a ratio, but not w/o or Eb/N0
    | (^\W*|[x×*]\s?) (10\W+\d | 1e | 1/10+\b | 10+\W*$)  # a factor, such as 10^-3
    | (?<![\w-]) (db\w?|[kmg]?(bits?|bytes?|bps|baud|hz)|lin(ear)?|nats?|log\d*|ln|ppm|per)\b(?!-)
    """
)
_NOT_A_CURVE = re.compile(
    r"(?i)\b(bit|symbol)\W*error|\b(low(er)?|high|upper|min|max|std|se|ci|err|count)\W*$"
)


class Heading(NamedTuple):
    """What a heading means. `quantity` is our name for what its column holds, if we know one.

    `label` names a curve, as "polar" does in "FER polar". `convert` turns a value into our unit,
    and is None if the unit is not understood.
    """

    quantity: str = ""
    label: str = ""
    convert: Callable[[float], float] | None = float


class Vocabulary(NamedTuple):
    """What a plot looks for in a table: its `x` and `y` if asked for, and our points' `settings`.

    People call Es/N0, Eb/N0 and 1/σ² "SNR" alike. So that word counts only if x is "snr_db".

    >>> Vocabulary().read("SNR (dB)").quantity, Vocabulary(x="snr_db").read("SNR (dB)").quantity
    ('', 'snr_db')
    """

    settings: Collection[str] = ()
    x: str | None = None
    y: Collection[str] = ()

    @property
    def heights(self) -> list[str]:
        """The quantities that are drawn against x, and so cannot be x."""
        return [name for name in dict.fromkeys((*RATES, *self.y)) if name != self.x]

    def read(self, text: str) -> Heading:
        heading = read_heading(text, self.settings)
        if heading.quantity in _ONLY_IF_ASKED and heading.quantity not in (self.x, *self.y):
            return Heading()
        if self.x == "snr_db" and not heading.quantity:
            return read_heading(re.sub(r"(?i)^\W*snr", "1/σ2 ", text))
        return heading

    def read_all(self, names: Sequence[str]) -> list[Heading]:
        """A whole header. If it has no error rate, its count of wrong messages stands for one."""
        headings = [*map(self.read, names)]
        if "feedback_bits_per_message" in names and "feedback_bits" in names:  # a report's total
            headings[names.index("feedback_bits")] = Heading()
        counted = Counts(names).of_wrong_messages
        if counted and all(each.quantity != ERROR_RATE for each in headings):
            headings[names.index(counted)] = Heading(ERROR_RATE)
        return headings


def read_heading(text: str, settings: Collection[str] = ()) -> Heading:
    """Understand a heading. `settings` are further names that a column may have.

    >>> heading = read_heading("BLER polar (%)")
    >>> heading.quantity, heading.label, heading.convert(25)
    ('error_rate', 'polar', 0.25)
    >>> read_heading("Throughput [Mb/s]").convert is None
    True
    """
    if text in ("snr_db", "snr-db"):  # our own name, which is no bare "SNR"
        return Heading("snr_db")
    text = unicodedata.normalize("NFKC", text).replace("_", " ")
    names = {name: "^ " + name.replace("_", " ") for name in settings if name not in NAMES}
    for quantity, pattern in (names | NAMES).items():
        rest = _without(pattern, text)
        if rest == text or _NOT_A_CURVE.search(text):
            continue
        convert, rest = split_unit(quantity, rest)
        rest = re.sub(r"[(\[]\s*(in\s*)?[)\]]|\bin\b", "", rest)
        # Brackets hold a unit. But an error rate has none, so there they may hold a label.
        is_bracketed = quantity not in (ERROR_RATE, LABEL) and ("(" in rest or "[" in rest)
        if is_bracketed or ANY_UNIT.search(rest):
            return Heading(quantity, convert=None)
        label = re.sub(r"^\W+|[^\w)]+$", "", re.sub(r"^\W*\((.*)\)\W*$", r"\1", rest))
        if quantity in RATES or not label:
            return Heading(quantity, label, convert or float)
    return Heading()


def split_unit(quantity: str, text: str) -> tuple[Callable[[float], float] | None, str]:
    """The conversion from a unit of `quantity` that the text names, if any, and the text's rest.

    >>> convert, rest = split_unit("ebn0_db", "100 linear")
    >>> convert(float(rest))
    20.0
    """
    for quantities, pattern, convert in _UNITS:
        if quantity in quantities and _without(pattern, text) != text:
            return convert, _without(pattern, text)
    return None, text


def _without(pattern: str, text: str) -> str:
    """The text less the first whole words that match. A dB may follow at once, as in EbN0dB."""
    words = pattern.replace(" ", r"\W*?")
    return re.sub(rf"(?i)(?<![a-z])(?:{words})(?=db|[^a-z]|$)", " ", text, count=1)
