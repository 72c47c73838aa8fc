"""Someone else's results: the curves in a table that a person or another program wrote."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from pmlink.files.asides import line_numbers
from pmlink.files.table import Row, plain_number
from pmlink.files.text import decoded
from pmlink.plotting.headings import ERROR_RATE, LABEL, NAMES, RATE, RATES, read_heading, split_unit
from pmlink.plotting.layout import NO_VALUE, TITLE, UNTITLED, find_rows
from pmlink.plotting.repeats import Counts
from protocol.errors import FileError, UsageError, printable

Line = list[tuple[float, float]]
_Groups = dict[tuple[str, ...], list[tuple[float, Row]]]
"""The rows of each curve with their x, under the names that tell it from the others."""

_WORD = re.compile(r"[^\W\d]{2}")
_REMARKS = re.compile(r"(?i)status|note|comment|remark|stop|time")
_RESUMED = re.compile(r"(?i)\b(resum|restart|continu(ed|ing)|checkpoint)")
_RANGES = {ERROR_RATE: (0, 1), RATE: (0, 1e9)}
_NO_HEADER = (
    "it needs a header such as ebn0_db,error_rate or message_bits,rate, with numbers below it; "
    "errors are of whole messages, not bits, and an SNR must be named Es/N0 or Eb/N0"
)


@dataclass(frozen=True)
class Quoted:
    """One of someone else's curves: its points (x, rate) and (x, error rate), by rising x."""

    label: str
    rates: Line
    errors: Line


class CurveFile:
    """A table of someone else's results. `say` is told of what is guessed or left out.

    `settings` are the names of any further columns that may serve as x.

    >>> CurveFile(b"K,FER polar\\n16,0.1\\n8,1/4", "a.csv", print).curves("message_bits")
    [Quoted(label='polar', rates=[], errors=[(8.0, 0.25), (16.0, 0.1)])]
    """

    def __init__(
        self, data: bytes, name: str, say: Callable[[str], None], settings: Collection[str] = ()
    ) -> None:
        self.name = name
        self._say: Callable[[str], None] = lambda note: say(printable(f"{name}: {note}"))
        try:
            self._rows = [*find_rows(decoded(data, self._say), settings, self._say)]
        except UsageError as error:
            raise self._unreadable(error) from error
        self._columns = [*dict.fromkeys(column for row in self._rows for column in row.cells)]
        self._counts = Counts(self._columns)
        headings = {column: read_heading(column, settings) for column in self._columns}
        self._known = {c: each for c, each in headings.items() if each.quantity and each.convert}
        unclear = "; ".join(
            f"the unit of '{c}' is not understood" for c in headings if not headings[c].convert
        )
        if not (self.axes() and self._holding(*RATES)):
            units = "; give an SNR in dB or linear, and a rate in bits or nats per channel use"
            raise self._unreadable(unclear + units if unclear else _NO_HEADER)
        if unclear:
            self._say(f"{unclear}, so that column is left out")

    def axes(self) -> list[str]:
        """The quantities that can serve as x: those that vary first, and the noise among those."""
        names = [each.quantity for each in self._known.values()]

        def rank(name: str) -> tuple[bool, int]:
            return len(self._values(*self._holding(name))) < 2, [*NAMES, *names].index(name)

        return sorted({*names} - {LABEL, *RATES}, key=rank)

    def curves(self, x: str) -> list[Quoted]:
        """The curves against the quantity `x`. A point that lacks a value is left out."""
        found: dict[str, dict[str, Line]] = defaultdict(lambda: {RATE: [], ERROR_RATE: []})
        try:
            for names, rows in self._groups(x).items():
                for column in self._holding(*RATES):
                    quantity, label, _ = self._known[column]
                    label = printable(", ".join(filter(None, (*names, label))))
                    found[label or Path(self.name).stem][quantity] += self._line(rows, column)
        except UsageError as error:
            raise self._unreadable(error) from error
        curves = [Quoted(label, *own.values()) for label, own in found.items() if any(own.values())]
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
        ignored = self._holding(x, ERROR_RATE) + self._counts.columns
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
            return self._known[column].quantity != RATE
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

    def _line(self, rows: list[tuple[float, Row]], column: str) -> Line:
        """A point that is given again has its counts added, or else takes its last value."""
        given: dict[float, list[tuple[float, Row]]] = defaultdict(list)
        for place, row in rows:
            value = self._number(row, column)
            if value is not None and all(row.cells != old.cells for _, old in given[place]):
                given[place].append((value, row))
        points = {place: own[-1][0] for place, own in given.items()}
        is_error_rate = self._known[column].quantity == ERROR_RATE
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
        return sorted(points.items())

    def _number(self, row: Row, column: str) -> float | None:
        """A cell in our unit. It may be a fraction, or name a unit of its own."""
        text, (quantity, _, convert) = row.text(column), self._known[column]
        if text.lower() in NO_VALUE:
            return None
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
