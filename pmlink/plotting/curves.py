"""Someone else's results: the curves in a table that a person or another program wrote."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from pmlink.files.asides import line_numbers
from pmlink.files.table import Row, plain_number
from pmlink.files.text import decoded
from pmlink.plotting.headings import LABEL, NAMES, Vocabulary, read_heading, split_unit
from pmlink.plotting.layout import NO_VALUE, TITLE, UNTITLED, find_rows
from pmlink.plotting.quantities import ERROR_RATE, RATE, Interval, Line
from pmlink.plotting.table_counts import Counts
from protocol.errors import FileError, UsageError, printable

_Groups = dict[tuple[str, ...], list[tuple[float, Row]]]
"""The rows of each curve with their x, under the names that tell it from the others."""

_WORD = re.compile(r"[^\W\d]{2}")
_REMARKS = re.compile(r"(?i)status|note|comment|remark|stop|time")
_RESUMED = re.compile(r"(?i)\b(resum|restart|continu(ed|ing)|checkpoint)")
_RANGES = {ERROR_RATE: (0, 1), RATE: (0, 1e9)}
_NO_HEADER = (
    "it needs a header such as ebn0_db,error_rate or message_bits,rate, with numbers below it; "
    "errors are of whole messages, not bits; to draw against a rate, choose it as --x"
)
_TOTAL_FEEDBACK = (
    "'feedback_bits' is taken for one message; a report has its total there, "
    "so from reports keep feedback_bits_per_message"
)
_BARE_SNR = (
    "a bare 'SNR' may mean three things: name it Es/N0 or Eb/N0 if it is one of those; "
    "if it is 1/σ², name it snr_db, or choose snr-db as --x"
)


@dataclass(frozen=True)
class Quoted:
    """One of someone else's curves. `lines` has the points (x, y) of each quantity, by rising x.

    `bars` has, by x, the error rates for which the table gives an interval or its counts.
    """

    label: str
    lines: dict[str, Line] = field(default_factory=dict)
    bars: dict[float, Interval] = field(default_factory=dict)

    @property
    def rates(self) -> Line:
        return self.lines.get(RATE, [])

    @property
    def errors(self) -> Line:
        return self.lines.get(ERROR_RATE, [])


class CurveFile:
    """A table of someone else's results. `say` is told of what is guessed or left out.

    >>> table = CurveFile(b"K,FER polar\\n16,0.1\\n8,1/4", "a.csv", print, Vocabulary())
    >>> table.curves("message_bits")
    [Quoted(label='polar', lines={'error_rate': [(8.0, 0.25), (16.0, 0.1)]}, bars={})]
    """

    def __init__(
        self, data: bytes, name: str, say: Callable[[str], None], wanted: Vocabulary
    ) -> None:
        self.name, self._heights = name, wanted.heights
        self._say: Callable[[str], None] = lambda note: say(printable(f"{name}: {note}"))
        try:
            text = decoded(data, self._say)
            self._rows = [*find_rows(text, wanted, self._say)]
        except UsageError as error:
            raise self._unreadable(error) from error
        self._columns = [*dict.fromkeys(column for row in self._rows for column in row.cells)]
        self._counts = Counts(self._columns)
        headings = dict(zip(self._columns, wanted.read_all(self._columns), strict=True))
        self._known = {c: each for c, each in headings.items() if each.quantity and each.convert}
        unclear = "; ".join(
            f"the unit of '{c}' is not understood" for c in headings if not headings[c].convert
        )
        unread = " ".join(c for c in self._columns if c not in self._known) if self._rows else text
        has_snr = wanted.x != "snr_db" and re.search(r"(?<![a-zA-Z])(?!snr[_-]db)(?i:snr)", unread)
        self.advice = f"; {_BARE_SNR}" if has_snr else ""
        if not (self.axes() and self._holding(*self._heights)):
            units = "; give an SNR in dB or linear, and a rate in bits or nats per channel use"
            raise self._unreadable(unclear + units if unclear else _NO_HEADER + self.advice)
        if unclear:
            self._say(f"{unclear}, so that column is left out")
        for column in self._holding("snr_db"):
            if not read_heading(column).quantity:
                self._say(f"'{column}' is taken as 1/σ²; if it is Es/N0 or Eb/N0, name it so")
        if "feedback_bits" in self._known and {"scheme", "channel"} & {*self._columns}:
            self._say(_TOTAL_FEEDBACK)

    def axes(self) -> list[str]:
        """The quantities that can serve as x: those that vary first, and the noise among those."""
        names = [each.quantity for each in self._known.values()]

        def rank(name: str) -> tuple[bool, int]:
            return len(self._values(*self._holding(name))) < 2, [*NAMES, *names].index(name)

        return sorted({*names} - {LABEL, *self._heights}, key=rank)

    def curves(self, x: str) -> list[Quoted]:
        """The curves against the quantity `x`. A point that lacks a value is left out."""
        found: dict[str, Quoted] = {}
        try:
            for names, rows in self._groups(x).items():
                for column in self._holding(*self._heights):
                    words = filter(None, (*names, self._known[column].label))
                    label = printable(", ".join(words)) or Path(self.name).stem
                    self._add_points(found.setdefault(label, Quoted(label)), rows, column)
        except UsageError as error:
            raise self._unreadable(error) from error
        curves = [curve for curve in found.values() if any(curve.lines.values())]
        if not curves:
            raise FileError(f"{self.name} has no row with both {x} and a rate or an error rate")
        return curves

    def _holding(self, *quantities: str) -> list[str]:
        return [column for column, each in self._known.items() if each.quantity in quantities]

    def _values(self, *columns: str) -> set[str]:
        return {row.text(column).lower() for row in self._rows for column in columns} - NO_VALUE

    def _groups(self, x: str) -> _Groups:
        """A column tells curves apart if it holds labels, or if it changes where x starts over.

        So does a setting or a column of words, wherever it changes, if its values repeat. Counts
        never do, and remarks do not where x only stands still: that is a run that was resumed.
        """
        cells = [(self._number(row, c), row) for row in self._rows for c in self._holding(x)]
        rows = [(place, row) for place, row in cells if place is not None]
        steps = {after > before for (before, _), (after, _) in pairwise(rows) if after != before}
        remarks = [
            c for c in self._columns if c not in (TITLE, *self._known) and _REMARKS.search(c)
        ]
        ignored = self._holding(x, ERROR_RATE) + self._counts.columns + self._all_ends()
        if len(steps) < 2 and len({place for place, _ in rows}) > len(rows) / 2:
            ignored += remarks
        others = [column for column in self._columns if column not in ignored]
        names = {column: self._names(column) for column in others} | {TITLE: _titles(rows)}

        def split(*columns: str) -> _Groups:
            groups = defaultdict(list)
            for place, row in rows:
                groups[tuple(names[column][row.line] for column in columns)].append((place, row))
            return groups

        chosen = self._holding(LABEL)
        for column in sorted(others, key=lambda c: (not self._is_setting(c), _sweeps(split(c)))):
            groups, finer = split(*chosen), split(*chosen, column)
            repeats = self._is_setting(column) and len(finer) <= len(rows) / 2
            if len(finer) > len(groups) and (repeats or _sweeps(finer) <= _sweeps(groups)):
                chosen.append(column)
        return self._join_spellings(split(*chosen))

    def _join_spellings(self, groups: _Groups) -> _Groups:
        """Names that differ only as "Polar" and "polar." do are one curve, if no x is shared."""
        joined: _Groups = {}
        first: dict[str, tuple[str, ...]] = {}
        for names, rows in groups.items():
            plain = (unicodedata.normalize("NFKC", name).casefold().rstrip(".\0") for name in names)
            same = first.setdefault("\n".join(plain), names)
            if same == names or dict(joined[same]).keys() & dict(rows).keys():
                joined[names] = rows
            else:
                joined[same] += rows
                self._say(f"'{', '.join(same)}' and '{', '.join(names)}' are taken as one curve")
        return joined

    def _is_setting(self, column: str) -> bool:
        if column in self._known:
            return self._known[column].quantity not in (RATE, *self._heights)
        return not _REMARKS.search(column) and all(map(_WORD.search, self._values(column)))

    def _names(self, column: str) -> dict[int, str]:
        """By line, what a column calls a row's curve. An empty cell repeats the one above it."""
        names, name, is_label = {}, "", column in ("", *self._holding(LABEL))
        for row in self._rows:
            cell = row.text(column)
            if cell:
                name = cell if is_label or _WORD.search(cell) else f"{column} = {cell}"
            names[row.line] = name
        return names

    def _add_points(self, curve: Quoted, rows: list[tuple[float, Row]], column: str) -> None:
        """A point that is given again has its counts added, or else takes its last value."""
        given: dict[float, list[tuple[float, Row]]] = defaultdict(list)
        for place, row in rows:
            value = self._number(row, column)
            if value is not None and all(row.cells != old.cells for _, old in given[place]):
                given[place].append((value, row))
        points = {place: own[-1][0] for place, own in given.items()}
        quantity = self._known[column].quantity
        is_error_rate = quantity == ERROR_RATE
        is_given_again = _may_be_two_curves(rows)
        for place, own in given.items():
            if len({value for value, _ in own}) == 1:
                continue
            lines = line_numbers([row.line for _, row in own])
            pooled = self._counts.pooled(own, is_error_rate=is_error_rate)
            if pooled is not None:
                points[place] = pooled
            elif is_given_again:
                raise UsageError(
                    f"{lines} give two values of {column} at one x, and the whole sweep is given "
                    f"again; tell their curves apart by a column '{LABEL}'"
                )
            how = "the last is taken" if pooled is None else "their counts are added"
            doubt = f"; if they are two curves, add a column '{LABEL}'" if is_given_again else ""
            self._say(f"{lines} repeat a point of {column}: {how}{doubt}")
        curve.lines.setdefault(quantity, []).extend(sorted(points.items()))
        for place, own in given.items() if is_error_rate else ():
            bar = self._bar(points[place], own, column)
            if bar:
                curve.bars[place] = bar

    def _bar(self, value: float, given: list[tuple[float, Row]], column: str) -> Interval | None:
        """An error rate's interval: the table's own, or else that of its counts."""
        ends = self._ends(column)
        if ends and len(given) == 1:
            low, high = (self._number(given[0][1], end, column) for end in ends)
            return Interval.of(value, low, high)
        is_alone = len(self._holding(ERROR_RATE)) == 1
        # Rows with one value may be one run that was printed twice, so they count once.
        runs = given if len({each for each, _ in given}) > 1 else given[-1:]
        return self._counts.interval(value, runs, is_alone=is_alone)

    def _ends(self, column: str) -> list[str]:
        """The two columns with the ends of this one's interval, such as FER_low and FER_high."""
        ends = [
            other
            for word in ("low(er)?", "high|upper")
            for other in self._columns
            if re.fullmatch(rf"(?i){re.escape(column)}[\W_]*({word})", other)
        ]
        return ends if len(ends) == 2 else []

    def _all_ends(self) -> list[str]:
        return [end for column in self._known for end in self._ends(column)]

    def _number(self, row: Row, column: str, like: str | None = None) -> float | None:
        """A cell in our unit, read `like` that column's. It may be a fraction, or name a unit."""
        text, (quantity, _, convert) = row.text(column), self._known[like or column]
        if text.lower() in NO_VALUE:
            return None
        if column == self._counts.of_wrong_messages:
            return self._counts.error_rate(row)
        if self._may_be_thousands(text):
            raise row.misread(column, "written without a thousands separator")
        own_unit, digits = split_unit(quantity, text)
        top, _, bottom = digits.replace("</sup>", "").partition("/")
        try:
            value = (own_unit or convert or float)(plain_number(top) / plain_number(bottom or "1"))
        except (ValueError, ZeroDivisionError):
            raise row.misread(column, "a plain number") from None
        low, high = _RANGES.get(quantity, (-1e99, 1e99))
        if not low <= value <= high:
            raise row.misread(column, f"from {low:g} to {high:g}")
        return value

    def _may_be_thousands(self, text: str) -> bool:
        """Whether it is like 1,024 in a table with decimal points, or 1.024 in one with commas."""
        if not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
            return False
        other = r"\d*\.\d" if "," in text else r"0,\d"
        return any(re.match(other, cell) for cell in self._values(*self._columns))

    def _unreadable(self, cause: object) -> FileError:
        return FileError(f"{self.name} is neither results nor a curve: {printable(str(cause))}")


def _titles(rows: list[tuple[float, Row]]) -> dict[int, str]:
    """By line, the title of a row's stretch. One that resumes another keeps that one's title."""
    titles = {row.line: row.text(TITLE) for _, row in rows}
    for (before, above), (place, row) in pairwise(rows):
        own = row.text(TITLE)
        goes_on = own.startswith(UNTITLED) and place == before
        if own == above.text(TITLE) or goes_on or _RESUMED.search(own):
            titles[row.line] = titles[above.line]
    return titles


def _may_be_two_curves(rows: list[tuple[float, Row]]) -> bool:
    """Whether there are several points and each is given again, with no word of resuming."""
    times = Counter(place for place, _ in rows)
    is_resumed = any(_RESUMED.search(row.text(TITLE)) for _, row in rows)
    return len(times) > 1 and min(times.values()) > 1 and not is_resumed


def _sweeps(groups: _Groups) -> int:
    """How many stretches the curves fall into, if x must rise in each, or must fall in each."""
    count = 0
    for rows in groups.values():
        steps = [after - before for (before, _), (after, _) in pairwise(rows)]
        count += 1 + min(sum(step <= 0 for step in steps), sum(step >= 0 for step in steps))
    return count
