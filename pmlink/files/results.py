"""The simulator's results file: one CSV row of addable counts for each finished chunk."""

import fcntl
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from pathlib import Path

from pmlink.files.delivery import write_whole
from pmlink.files.table import Row, Style, Table
from pmlink.files.text import open_input
from pmlink.reporting.tally import Tally
from protocol.errors import FileError, UsageError, file_errors, printable

VERSION = 1
TASK_LENGTH = 17
_SPREADSHEET_DIGITS = 15


@dataclass(frozen=True)
class Point:
    """What was simulated, for people and plots. The task hash is what identifies it."""

    channel: str
    parameter: float | None
    levels: int
    design: str
    assume_awgn: float | None
    message_bits: int
    epsilon: float
    rule: str
    max_uses: int
    epsilon0: float
    source_bias: float | None


@dataclass(frozen=True)
class StoredChunk:
    task: str
    point: Point
    seed: int
    numbers: range
    tally: Tally


# The task comes last and has a fixed length, so a row that was cut short shows it.
COLUMNS = [
    "version",
    *(field.name for field in fields(Point)),
    *("seed", "first", "messages", "errors", "truncated", "channel_uses"),
    *("posterior_error_sum", "lengths", "task"),
]
_HEADER = Style(COLUMNS).line(dict(zip(COLUMNS, COLUMNS, strict=True)))


class Results:
    """The chunks of a file. `torn_line` is a last row that was cut short, and is left out."""

    def __init__(self, data: bytes, name: str) -> None:
        self.torn_line: int | None = None
        try:
            self.table = Table(_HEADER if _HEADER.startswith(data) else data, "task", COLUMNS[-3])
            self.chunks = list(self._read())
        except UsageError as error:
            raise FileError(
                f"{name} is not a readable results file: {printable(str(error))}"
            ) from error

    def _read(self) -> Iterator[StoredChunk]:
        rows, columns = self.table.rows, self.table.style.columns
        if rows and set(columns) >= set(COLUMNS) and _is_torn(rows[-1]):
            self.torn_line = rows.pop().line
        for row in rows:
            if "version" in columns and (version := row.whole("version")) != VERSION:
                raise UsageError(
                    f"line {row.line} has version {version}; this pmlink reads {VERSION}"
                )
        for column in COLUMNS:
            if columns.count(column) != 1:
                raise UsageError(f"it must have one column '{column}', not {columns.count(column)}")
        firsts: dict[str, tuple[int, Point]] = {}
        for row in rows:
            chunk = _chunk_of(row)
            line, point = firsts.setdefault(chunk.task, (row.line, chunk.point))
            for column, value in vars(point).items():
                if not _alike(value, getattr(chunk.point, column)):
                    raise row.misread(column, f"as on line {line}, which has the same task")
            yield chunk


def _is_torn(row: Row) -> bool:
    """Whether this is the start of one of our rows, and not a user's own last line."""
    task = row.text("task")
    is_ours = row.text("version") == str(VERSION) or re.fullmatch("t[0-9a-f]*", task)
    return bool(is_ours) and (len(task) < TASK_LENGTH or len(row.cells) < len(COLUMNS))


def _alike(first: object, second: object) -> bool:
    """A spreadsheet may have rounded the older rows to the three digits that it showed."""
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=0.01)
    return str(first).lower() == str(second).lower()


def read_results(path: Path) -> Results:
    with open_input(path) as file, file_errors(f"read {path}"):
        return Results(file.read(), str(path))


def without_overlaps(chunks: Iterable[StoredChunk]) -> list[StoredChunk]:
    """In order, and with no message counted twice, as it would be after joining two files."""
    reached: dict[tuple[str, int], int] = defaultdict(int)
    kept = []
    for chunk in sorted(chunks, key=lambda c: (c.seed, c.numbers.start, -c.numbers.stop)):
        if chunk.numbers.start >= reached[chunk.task, chunk.seed]:
            reached[chunk.task, chunk.seed] = chunk.numbers.stop
            kept.append(chunk)
    return kept


class ResultsFile:
    """Open for appending, in the file's own style, by one simulator at a time."""

    def __init__(self, path: Path, say: Callable[[str], None]) -> None:
        self._path = path
        with self._errors():
            self._file = path.open("a+b", buffering=0)
        try:
            self._load(say)
        except BaseException:
            self._file.close()
            raise

    def append(self, chunk: StoredChunk) -> None:
        tally, seed = chunk.tally, chunk.seed
        values = vars(chunk.point) | {
            "version": VERSION,
            "seed": seed if seed < 10**_SPREADSHEET_DIGITS else hex(seed),
            "first": chunk.numbers.start,
            "messages": tally.messages,
            "errors": tally.errors,
            "truncated": tally.truncated,
            "channel_uses": tally.channel_uses,
            "posterior_error_sum": tally.posterior_error_sum,
            "lengths": " ".join(f"{n}x{count}" for n, count in sorted(tally.lengths.items())),
            "task": chunk.task,
        }
        self._write(self._style.line(values))

    def close(self) -> None:
        self._file.close()

    def _load(self, say: Callable[[str], None]) -> None:
        with self._errors():
            if not self._path.is_file():
                raise OSError("it is not a regular file")
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                raise OSError("another simulation is writing to it") from error
            self._file.seek(0)
            data = self._file.read()
        results = Results(data, str(self._path))
        self.chunks, self._style = results.chunks, results.table.style
        if results.torn_line:
            say(f"{self._path}: line {results.torn_line} was cut short, and will be redone")
        size, whole_lines = results.table.bytes_before(results.torn_line)
        with self._errors():
            self._file.truncate(min(size, len(data)))
        if len(data) < size:
            self._write(_HEADER[len(data) :])
        elif not whole_lines:
            self._write(self._style.newline.encode(self._style.encoding))

    def _write(self, data: bytes) -> None:
        with self._errors():
            write_whole(self._file, data)

    def _errors(self) -> AbstractContextManager[None]:
        return file_errors(f"write --out {self._path}")


def _chunk_of(row: Row) -> StoredChunk:
    if not re.fullmatch("t[0-9a-f]{16}", task := row.text("task").lower()):
        raise row.misread("task", "a t and 16 hexadecimal digits")
    point = Point(
        channel=printable(row.text("channel")),
        parameter=row.real("parameter"),
        levels=row.whole("levels"),
        design=printable(row.text("design")),
        assume_awgn=row.real("assume_awgn"),
        message_bits=row.whole("message_bits"),
        epsilon=_required(row, "epsilon"),
        rule=printable(row.text("rule")),
        max_uses=row.whole("max_uses"),
        epsilon0=_required(row, "epsilon0"),
        source_bias=row.real("source_bias"),
    )
    in_hex = re.fullmatch("0x[0-9a-f]{1,16}", row.text("seed").lower())
    seed = int(in_hex[0], 16) if in_hex else row.whole("seed")
    first, tally = row.whole("first"), _tally_of(row)
    return StoredChunk(task, point, seed, range(first, first + tally.messages), tally)


def _required(row: Row, column: str) -> float:
    if (value := row.real(column)) is None or not 0 <= value < 1e300:
        raise row.misread(column, "a number from 0 up")
    return value


def _tally_of(row: Row) -> Tally:
    pairs = [
        re.fullmatch(r"(\d{1,9})x([1-9]\d{0,17})", p) for p in row.text("lengths").lower().split()
    ]
    if not pairs or not all(pairs):
        raise row.misread("lengths", "like '131x2 140x1'")
    lengths = Counter({int(pair[1]): int(pair[2]) for pair in pairs if pair})
    posterior_error_sum = _required(row, "posterior_error_sum")
    tally = Tally(row.whole("errors"), row.whole("truncated"), posterior_error_sum, lengths)
    for column, total in (("messages", tally.messages), ("channel_uses", tally.channel_uses)):
        if row.whole(column) != total:
            raise row.misread(column, f"{total}, as the lengths add up to")
    if not tally.truncated <= tally.errors <= tally.messages:
        raise row.misread("errors", "between the truncated and all messages")
    return tally
