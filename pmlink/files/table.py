"""A CSV table as a spreadsheet may have saved it again, and how to add rows in the same manner."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from pmlink.files.asides import is_log
from pmlink.files.text import BYTE_ORDER_MARK, check_not_json, encoding_of
from protocol.errors import UsageError

_GROUPED = re.compile(r"\d{1,3}(?:([.,' \u00a0\u202f\u2019])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]0*)?")
POWER_OF_TEN = re.compile(
    r"""(?x) \$? (?: (?P<factor> [-+−–]?\d*[.,]?\d+ ) \ ? (?:[x×*·⋅]|\\times|\\cdot) \ ? )? 10
    (?: \^ | \*\* | <sup> | (?=[⁻⁺⁰¹²³⁴-⁹]) | (?(factor)(?=[-−–])|(?!)) )  # a PDF loses the ^
    [{(]? (?P<exponent> [-+−–⁻⁺]? [\d⁰¹²³⁴-⁹]{1,3} ) (?:[})]|</sup>)? \$?"""
)
_PLAIN_SIGNS = str.maketrans("−–,⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹Dd", "--.-+0123456789ee")  # Fortran writes 1D-3
_DELIMITERS = ",;\t|"
_KEY, _ALWAYS_DECIMAL = "task", "posterior_error_sum"


def plain_number(text: str) -> float:
    """A number in digits, with a decimal point or comma. Anything else is a ValueError.

    >>> plain_number("−2,5E-1"), plain_number("1.2×10^-3"), plain_number("10⁻²")
    (-0.25, 0.0012, 0.01)
    """
    power = POWER_OF_TEN.fullmatch(text.strip())
    digits = f"{power['factor'] or 1}e{power['exponent']}" if power else text.strip()
    digits = digits.translate(_PLAIN_SIGNS)
    if not re.fullmatch(r"[-+]?\d{0,40}\.?\d{0,60}([eE][-+]?\d{1,3})?", digits):
        raise ValueError(text)
    return float(digits)


@dataclass(frozen=True)
class Style:
    """How a CSV file is written, so that a row added to it looks like the others.

    >>> Style(["K", "rate"], delimiter=";", decimal=",").line({"K": 8, "rate": 0.5})
    b'8;0,5\\n'
    """

    columns: Sequence[str]
    encoding: str = "utf-8"
    delimiter: str = ","
    newline: str = "\n"
    decimal: str = "."

    def line(self, values: Mapping[str, object]) -> bytes:
        """One row, from its values by column."""
        cells = [values.get(column) for column in self.columns]
        cells = [str(c).replace(".", self.decimal) if isinstance(c, float) else c for c in cells]
        text = io.StringIO()
        csv.writer(text, delimiter=self.delimiter, lineterminator=self.newline).writerow(cells)
        return text.getvalue().encode(self.encoding)


@dataclass(frozen=True)
class Row:
    """A row's line number, and its cells by column. An error names the line and the cell.

    >>> row = Row(2, {"messages": "50.000", "epsilon": "0,001"})
    >>> row.whole("messages"), row.real("epsilon")
    (50000, 0.001)
    """

    line: int
    cells: dict[str, str]

    def text(self, column: str) -> str:
        """The cell, which is empty if the row lacks it."""
        return self.cells.get(column, "")

    def whole(self, column: str) -> int:
        """The cell as a count, which may have thousands separators."""
        text = self.text(column)
        grouped = _GROUPED.fullmatch(text)
        digits = text.replace(grouped[1], "") if grouped else text
        match = re.fullmatch(r"(\d{1,20})(?:[.,]0*)?", digits, re.ASCII)
        if not match:
            raise self.misread(column, "a whole number")
        return int(match[1])

    def real(self, column: str) -> float | None:
        """The cell as a number, or None if it is empty. A comma is a decimal comma."""
        text = self.text(column)
        if text.startswith("np.float64("):  # as pmlink 0.1.0 could write
            text = text.removeprefix("np.float64(").removesuffix(")")
        try:
            return plain_number(text) if text else None
        except ValueError:
            raise self.misread(column, "a plain number") from None

    def misread(self, column: str, expected: str, advice: str = "") -> UsageError:
        """The error to raise for a cell that is not what was `expected`."""
        fault = f"line {self.line}: {column} should be {expected}, not {self.text(column)[:40]!r}"
        return UsageError(f"{fault}: {advice}" if advice else fault)


class Table:
    """The `rows` of a results file, and the `style` in which it is written.

    The header is the first line that names the column "task"; lines above it are a title. The
    cells of "posterior_error_sum" show whether the file has decimal commas.

    A power cut can leave NUL bytes in place of the last rows. They are no part of the table.
    If they begin a line, `zeroed_line` is its number. Nor are lines of a log, whose numbers are
    in `log_lines`.
    """

    def __init__(self, data: bytes) -> None:
        encoding = encoding_of(data)
        # Stray bytes survive the round trip, so that byte offsets can be worked out.
        self._errors = "surrogateescape" if encoding == "utf-8" else "ignore"
        text = data.decode(encoding, self._errors)
        zeros = text.find("\0", len(text.rstrip("\0\r\n")))
        self._lines = io.StringIO(text if zeros < 0 else text[:zeros], newline="").readlines()
        self.zeroed_line = len(self._lines) + 1 if zeros > 0 and text[zeros - 1] in "\r\n" else None
        check_not_json(text)
        self._first, self._delimiter = self._find_header()
        self.rows = []
        self.log_lines: list[int] = []
        for line, cells, columns, is_header in self._records():
            cells = [cell.strip().strip("\x1a").removeprefix("'") for cell in cells]
            if len(cells) <= len(columns) / 2 and is_log(self._lines[line - 1]):
                self.log_lines.append(line)
            elif any(cells) and not is_header:
                self.rows.append(Row(line, dict(zip(columns, cells, strict=False))))
        header = self._lines[self._first]
        newline = header[len(header.rstrip("\r\n")) :] or "\n"
        decimal = "," if any("," in row.text(_ALWAYS_DECIMAL) for row in self.rows) else "."
        self.style = Style(columns, encoding, self._delimiter, newline, decimal)

    def bytes_before(self, line: int | None) -> tuple[int, bool]:
        """The size of the file up to a line, or of all of it, and whether a newline ends that."""
        text = "".join(self._lines[: None if line is None else line - 1])
        return len(text.encode(self.style.encoding, self._errors)), text.endswith(("\n", "\r"))

    def with_columns(self, names: Sequence[str]) -> bytes:
        """The file, with any of these columns that it lacks put empty before "task"."""
        text, style = io.StringIO(), self.style
        text.writelines(self._lines[: self._first])
        writer = csv.writer(text, delimiter=style.delimiter, lineterminator=style.newline)
        for _, cells, columns, is_header in self._records():
            place = columns.index(_KEY)
            if place < len(cells):
                cells[place:place] = [n if is_header else "" for n in names if n not in columns]
            writer.writerow(cells)
        return text.getvalue().encode(style.encoding, self._errors)

    def _find_header(self) -> tuple[int, str]:
        """How many lines stand above the header, and its delimiter."""
        for above, line in enumerate(self._lines):
            delimiter = max(_DELIMITERS, key=line.count)
            if _KEY in map(_column_name, line.split(delimiter)):
                return above, delimiter
        raise UsageError(f"no line names the column '{_KEY}'")

    def _records(self) -> Iterator[tuple[int, list[str], list[str], bool]]:
        """From the header on: each line's number, its cells and columns, and if it is a header.

        Where files were joined, a later header takes over.
        """
        lines, columns = self._lines[self._first :], list[str]()
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                names = [*map(_column_name, cells)]
                is_header = not columns or {_KEY, columns[0]} <= set(names)
                columns = names if is_header else columns
                yield self._first + reader.line_num, cells, columns, is_header
        except csv.Error as error:
            raise UsageError(f"line {self._first + reader.line_num}: {error}") from error


def _column_name(cell: str) -> str:
    name = cell.replace(BYTE_ORDER_MARK, "").strip().strip('"').strip()
    return re.sub(r"[\s-]+", "_", name.lower())
