"""Finds the headers and the rows in someone else's table, among its titles, rules and prose."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import combinations, zip_longest
from typing import NamedTuple

from pmlink.files.asides import is_log, is_prose, is_statistic, is_total, line_numbers
from pmlink.files.table import POWER_OF_TEN, Row
from pmlink.plotting.headings import ANY_UNIT, LABEL, Heading, Vocabulary
from protocol.errors import UsageError

TITLE = "the comment above"
"""A column that every row is given: the title of its stretch of rows, or where that begins."""
UNTITLED = "from line "
NO_VALUE = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "none", "null"}

_NO_ROW, _SUMMARY = "no row of the table", "a total or an average of other rows"
_WIDE_GAP, _GAP = r"\s\s+|\t", r"\s+(?![\s(\[])"  # one space does not part a name from its (unit)
_DELIMITERS = r"\t", ";", r"\|", ",", _WIDE_GAP, _GAP
_NUMBER = re.compile(r"(?i)[-+−–.,]*\d[-+−–\d.,;|/e%\s]*(db)?")
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"[^"]*"(?![^,;\t\r\n])')
_RULE_OR_PROGRESS = re.compile(r"[-=_+|:#\s]*[-=_][-=_+|:\s]*|.*\|iter: \d+/\d+\s*")


class _Header(NamedTuple):
    """One way to read a line as a header. `numeric` has the columns of numbers, by their places."""

    line: int
    delimiter: str
    names: list[str]
    numeric: dict[int, Heading]

    def split(self, line: str) -> list[str]:
        cells = _split(line, self.delimiter)
        is_uneven = self.delimiter == _WIDE_GAP and len(cells) != len(self.names)
        return _split(line, _GAP) if is_uneven else cells

    def aside(self, line: str, lines: list[str]) -> str | None:
        """Why one of the `lines` is no point, though it may have numbers where they belong."""
        cells = self.split(line)
        numbers = [cells[n] for n in self.numeric if n < len(cells)]
        is_numeric = all(_is_number(cell) or cell.lower() in NO_VALUE for cell in numbers)
        is_whole = len(self.names) in (len(cells), len(self.split(f"{line}0")))  # it may end empty
        if is_log(line) and not (is_numeric and is_whole):  # a row may begin with its time, too
            return _NO_ROW
        if not any(map(_is_number, cells)) or line.lstrip()[0] in "#%":
            return None
        if any(map(is_total, cells)):
            return _SUMMARY
        for word in filter(is_statistic, cells):  # a curve of that name would have more rows
            if word in numbers or sum(word in self.split(o) for o in lines if word in o) == 1:
                return _SUMMARY
        is_stray = self.fit(line)[0] and is_prose(line) and not is_numeric and not is_whole
        return _NO_ROW if is_stray else None

    def fit(self, line: str) -> tuple[bool, bool, int, int]:
        """How well a line suits as a row. First: whether it has a number where one belongs."""
        cells = self.split(line)
        has_number = any(_is_number(cells[n]) for n in self.numeric if n < len(cells))
        is_row = has_number and line.lstrip()[0] not in "#%"
        return is_row, len(cells) == len(self.names), len(self.numeric), self.line

    def cells(self, number: int, line: str) -> dict[str, str]:
        """A row's cells by column. If there is doubt which is which, the table is refused."""
        for (n, first), (m, second) in combinations(self.numeric.items(), 2):
            if first[:2] == second[:2] and first.convert and second.convert:
                raise UsageError(
                    f"line {self.line}: '{self.names[n]}' and '{self.names[m]}' mean the same; "
                    f"keep one, or name their curves, as in 'FER polar' or in a column '{LABEL}'"
                )
        cells, width = self.split(line), len(self.names)
        if any(cells[width:]) or (len(cells) < width and self.delimiter in (_WIDE_GAP, _GAP)):
            count = "more" if cells[width:] else "fewer"
            raise UsageError(f"line {number} has {count} cells than the header on line {self.line}")
        return dict(zip(self.names, cells, strict=False))


def find_rows(text: str, wanted: Vocabulary, say: Callable[[str], None]) -> Iterator[Row]:
    """The rows of all tables in a text.

    A header is a line that names a result, such as an error rate, and something to draw it against.
    Prose may do that too, so a row belongs to the header above it that it fits best.
    `say` is told of the lines among the rows that are skipped.

    >>> text = "FER by K\\n\\nK | FER\\n--|--\\n8 | 0.1\\nEnd"
    >>> [row.line for row in find_rows(text, Vocabulary(), print)]
    [5]
    """
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # a terminal's colours
    text = _QUOTED_CELL.sub(lambda cell: " ".join(cell[0].split()), text)  # it may span lines
    text = POWER_OF_TEN.sub(lambda power: power[0].replace(" ", ""), text)  # it is one cell
    lines = re.split(r"\r\n|\r|\n", text)
    headers: list[_Header] = []
    comment = title = ""
    skipped: dict[str, list[int]] = defaultdict(list)
    strays: list[int] = []  # they are within a table only if a row follows them
    is_in_table = False
    for number, (line, below) in enumerate(zip_longest(lines, lines[1:], fillvalue=""), 1):
        if _RULE_OR_PROGRESS.fullmatch(line):
            continue
        best = max(headers, key=lambda header: header.fit(line), default=None)
        reason = best and best.aside(line, lines)
        if reason:
            skipped[reason].append(number)
            continue
        if best and best.fit(line)[0]:
            title = title or comment or f"{UNTITLED}{number}"
            skipped[_NO_ROW] += strays
            headers, comment, strays, is_in_table = [best], "", [], True
            yield Row(number, {TITLE: title} | best.cells(number, line))
            continue
        found = [*_headers(number, line, below, wanted)]
        headers, title = headers + found, ""
        words = line.strip("#%*,;:| \t")
        if found or not words:
            strays, is_in_table = [], bool(found)
        elif is_in_table and is_prose(line) and line.lstrip()[0] not in "#%([":
            strays.append(number)
        if words and not found:  # a sentence, or a line of cells, is no title
            comment = words if re.fullmatch(r"[^|]{0,59}[^|.]", words) else ""
    for reason, numbers in skipped.items():
        if numbers:
            say(f"skipped {line_numbers(sorted(numbers))}: {reason}")


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(POWER_OF_TEN.sub("1", cell)))


def _split(line: str, delimiter: str) -> list[str]:
    """The cells, without their markup. A delimiter within "quotes" or (brackets) parts nothing."""
    line = line.strip() if delimiter in (_WIDE_GAP, _GAP) else line
    cells = re.findall(rf'((?:"[^"]*"|\([^()]*\)|.)*?)(?:{delimiter}|$)', line)[:-1]
    return [" ".join(cell.split()).strip("\"{}'*` ") for cell in cells]


def _are_units(cells: list[str], columns: int) -> bool:
    """A sentence or a path may hold a slash too, but it does not have a cell for each column."""
    if len(cells) != columns and any(is_prose(cell) and cell[0] not in "([" for cell in cells):
        return False
    return all(ANY_UNIT.search(cell) or cell[:1] in "([" for cell in cells)


def _headers(number: int, line: str, below: str, wanted: Vocabulary) -> Iterator[_Header]:
    """Each way to read a line as a header. Its units may stand on the line below."""
    for delimiter in _DELIMITERS:
        names, units = (_split(re.sub(r"^\s*[#%]+", "", each), delimiter) for each in (line, below))
        if not is_log(below) and _are_units(units, len(names)):
            names = [" ".join(pair).strip() for pair in zip_longest(names, units, fillvalue="")]
        if line.startswith(" ") and units[:1] == ["0"] and len(units) == len(names) + 1:
            names.insert(0, "")  # pandas prints its index with no heading
        headings = enumerate(wanted.read_all(names))
        numeric = {n: each for n, each in headings if each.quantity not in ("", LABEL)}
        if 0 < sum(each.quantity in wanted.heights for each in numeric.values()) < len(numeric):
            yield _Header(number, delimiter, names, numeric)
