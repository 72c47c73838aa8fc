"""The simulator's results file: one CSV row of addable counts for each finished chunk."""

import fcntl
import io
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from pmlink.counts.point import Point
from pmlink.counts.tally import Tally
from pmlink.files.asides import line_numbers
from pmlink.files.delivery import check_not_printed_to, put_in_place, write_whole
from pmlink.files.results.rows import (
    COLUMNS,
    REMARK,
    SETTINGS,
    TASK_LENGTH,
    VERSIONS,
    StoredChunk,
    cells_of,
    check_possible,
    chunk_of,
    columns_of,
    restored,
    version_of,
)
from pmlink.files.table import Row, Style, Table
from pmlink.files.text import open_input
from protocol.errors import FileError, UsageError, file_errors, printable

_HEADER = Style(COLUMNS).line(dict(zip(COLUMNS, COLUMNS, strict=True)))
_REQUIRED_COLUMNS = columns_of(1)
_MISLEADING_SUFFIXES = (".xlsx", ".xls", ".ods", ".json", ".jsonl", ".gz")


class Results:
    """The chunks of a file. `known` has the true point of some tasks, to hold their rows against.

    `torn_line` is a last row that was cut short, and is left out. `restored_lines` had a cell
    changed, and were read from their backup. `unverified` has a line and its chunk for each point
    that has no backup.
    """

    def __init__(self, data: bytes, name: str, known: Mapping[str, Point] | None = None) -> None:
        self.restored_lines: list[int] = []
        try:
            whole = _HEADER if _is_unfinished_header(data) else data
            self.table = Table(whole)
            self.torn_line = self.table.zeroed_line
            read = [(row, chunk_of(row)) for row in self._rows()]
            _check_points(read, known or {})
        except UsageError as error:
            raise FileError(
                f"{name} is not a readable results file: {printable(str(error))}"
            ) from error
        self.chunks = [chunk for _, chunk in read]
        bare = {(c.task, c.point): (row.line, c) for row, c in read[::-1] if not row.text("backup")}
        self.unverified = sorted(bare.values())

    def notes(self) -> Iterator[str]:
        """What the user should know about how the file was read."""
        if self.torn_line:
            yield f"line {self.torn_line} was cut short, and is left out"
        if self.table.log_lines:
            yield f"skipped {line_numbers(self.table.log_lines)}: no row of the table"
        if self.restored_lines:
            first, *others = self.restored_lines
            where = f"line {first}" + (f" and {len(others)} more" if others else "")
            yield f"rounded or changed cells on {where} are restored from the column 'backup'"

    def _rows(self) -> Iterator[Row]:
        rows, columns = self.table.rows, self.table.style.columns
        if rows and set(columns) >= set(_REQUIRED_COLUMNS) and _is_torn(rows[-1], columns):
            self.torn_line = rows.pop().line
        for row in rows:
            version = row.whole("version") if "version" in columns else VERSIONS[0]
            if version not in VERSIONS:
                raise UsageError(
                    f"line {row.line} has version {version}; this pmlink reads up to {VERSIONS[-1]}"
                )
        for column in _REQUIRED_COLUMNS:
            if columns.count(column) != 1:
                raise UsageError(f"it must have one column '{column}', not {columns.count(column)}")
        for row in rows:
            original = restored(row)
            if not _mean_the_same(row, original):
                self.restored_lines.append(row.line)
            yield original


def _is_unfinished_header(data: bytes) -> bool:
    """Whether a run of any release was stopped while it wrote the first line."""
    headers = [_HEADER, *(",".join(columns_of(version)).encode() for version in VERSIONS)]
    return any(header.startswith(data.rstrip(b"\0")) for header in headers)


def _mean_the_same(row: Row, other: Row) -> bool:
    with suppress(UsageError):
        return row == other or chunk_of(row) == chunk_of(other)
    return False


def _check_points(read: list[tuple[Row, StoredChunk]], known: Mapping[str, Point]) -> None:
    """Refuse the first setting that differs from the others of its task, or is impossible."""
    firsts: dict[str, tuple[Row, Point]] = {}
    for row, chunk in read:
        first, point = firsts.setdefault(chunk.task, (row, chunk.point))
        for column in _differences(point, chunk.point):
            raise row.misread(column, f"as on line {first.line}, which has the same task")
    for task, (row, point) in firsts.items():
        true = known.get(task, point)
        for column in _differences(true, point):
            value = true.settings[column]
            raise row.misread(column, f"{'empty' if value is None else value} to fit its task")
        check_possible(row, point)


def _differences(first: Point, second: Point) -> list[str]:
    settings = (name for name in SETTINGS if name != REMARK)
    return [name for name in settings if not _alike(first.settings[name], second.settings[name])]


def _is_torn(row: Row, columns: Sequence[str]) -> bool:
    """Whether this is the start of one of our rows, and not a user's own last line."""
    task = row.text("task")
    is_ours = row.text("version") in map(str, VERSIONS) or re.fullmatch("t[0-9a-f]*", task)
    width = len(set(columns) & set(COLUMNS))
    return bool(is_ours) and (len(task) < TASK_LENGTH or len(row.cells) < width)


def _alike(first: object, second: object) -> bool:
    """A spreadsheet may have rounded the older rows to the three digits that it showed."""
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=0.01)
    return str(first).lower() == str(second).lower()


def contents(path: Path) -> bytes:
    """All the bytes of a file that the user named."""
    with open_input(path) as file, file_errors(f"read {path}"):
        return file.read()


def read_results(path: Path) -> Results:
    """The results in a file, which is only read."""
    return Results(contents(path), str(path))


def without_overlaps(chunks: Iterable[StoredChunk]) -> list[StoredChunk]:
    """The chunks in order, less those that count a message again, as joined files may."""
    reached: dict[tuple[str, int], int] = defaultdict(int)
    kept = []
    for chunk in sorted(chunks, key=lambda c: (c.seed, c.numbers.start, -c.numbers.stop)):
        if chunk.numbers.start >= reached[chunk.task, chunk.seed]:
            reached[chunk.task, chunk.seed] = chunk.numbers.stop
            kept.append(chunk)
    return kept


class ResultsFile:
    """Open for appending, in the file's own style, by one simulator at a time.

    `points` are those about to be stored, by task. Nothing is written unless the file will still
    be readable with their rows in it.
    """

    def __init__(
        self, path: Path, say: Callable[[str], None], points: Mapping[str, Point] | None = None
    ) -> None:
        self._path = path
        known = {task: _as_read_back(task, point) for task, point in (points or {}).items()}
        check_not_printed_to(path, "--out")
        with self._errors():
            self._file = path.open("a+b", buffering=0)
        try:
            self._load(say, known)
        except BaseException:
            self._file.close()
            raise

    def append(self, chunk: StoredChunk) -> None:
        self._write(self._style.line(cells_of(chunk)))

    def close(self) -> None:
        self._file.close()

    def _load(self, say: Callable[[str], None], known: Mapping[str, Point]) -> None:
        with self._errors():
            if not self._path.is_file():
                raise OSError("it is not a regular file")
            self._lock()
            self._file.seek(0)
            data = self._file.read()
        results = Results(data, str(self._path), known)
        self.chunks, self._style = results.chunks, results.table.style
        for note in results.notes():
            say(f"{self._path}: {note}")
        if not data and self._path.suffix.lower() in _MISLEADING_SUFFIXES:
            say(f"{self._path} will hold CSV, whatever its name")
        is_new = _is_unfinished_header(data)
        size, whole_lines = results.table.bytes_before(results.torn_line)
        with self._errors():
            self._file.truncate(0 if is_new else size)
        if is_new:
            self._write(_HEADER)
        elif not whole_lines:
            self._write(self._style.newline.encode(self._style.encoding))
        version = max((version_of(point.settings) for point in known.values()), default=1)
        if not set(columns_of(version)) <= set(self._style.columns):
            self._widen(say)

    def _lock(self) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise OSError("another simulation is writing to it") from error

    def _widen(self, say: Callable[[str], None]) -> None:
        """Add the columns that the file lacks. It is replaced in one step, and no cell changes."""
        with self._errors():
            self._file.seek(0)
            wider = Table(self._file.read()).with_columns(COLUMNS)
            self._style = Results(wider, str(self._path)).table.style
            with self._file:  # its lock holds until the new file has one
                put_in_place(io.BytesIO(wider), self._path, "--out")
                self._file = self._path.open("a+b", buffering=0)
                self._lock()
        say(f"{self._path}: added the columns of version {VERSIONS[-1]}")

    def _write(self, data: bytes) -> None:
        with self._errors():
            write_whole(self._file, data)

    def _errors(self) -> AbstractContextManager[None]:
        return file_errors(f"write --out {self._path}")


def _as_read_back(task: str, point: Point) -> Point:
    """The point as a row would give it back.

    A user's own channel may have a name or a parameter that a row cannot hold, and that must be
    refused before the run.
    """
    trial = StoredChunk(task, point, 0, range(1), Tally(lengths=Counter([1])))
    try:
        return Results(_HEADER + Style(COLUMNS).line(cells_of(trial)), "").chunks[0].point
    except FileError as error:
        reason = str(error.__cause__).removeprefix("line 2: ")
        raise UsageError(f"--out cannot store this point: {reason}") from error
