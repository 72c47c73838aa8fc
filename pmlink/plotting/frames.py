"""Data frames, and our points once they have been the rows of one. Nothing here imports pandas."""

import ast
import csv
import io
import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import MISSING, Field, fields
from typing import Any, Protocol, get_args, get_origin, runtime_checkable

from pmlink.files.results.merge import Result
from pmlink.files.table import plain_number
from pmlink.files.text import decoded
from pmlink.plotting.point_settings import Found
from pmlink.reporting.reports import Report
from protocol import limits
from protocol.declarations import unchecked
from protocol.errors import UsageError

Record = Mapping[Any, Any]

_OF_A_POINT = {
    *("channel", "parameter", "scheme", "message_bits", "epsilon", "messages", "errors"),
    *("truncated", "error_rate", "error_rate_low", "error_rate_high", "mean_uses", "rate"),
}
_NEVER_EMPTY = ("channel", "scheme", "message_bits", "epsilon", "messages", "errors", "truncated")
_OF_A_REPORT = ("channel_capacity_nats", "converse")
_EMPTY = ("", "nan", "None", "<NA>")
_TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


@runtime_checkable
class DataFrame(Protocol):
    """What we use of a pandas DataFrame."""

    @property
    def columns(self) -> Any: ...
    @property
    def index(self) -> Any: ...
    def reset_index(self) -> Any: ...


def flattened(frame: DataFrame) -> Any:
    """A copy with one line of headings, in which an index that has a name is a column."""
    named = [name for name in frame.index.names if name and name not in frame.columns]
    flat: Any = frame
    flat = flat.reset_index(named) if named else flat.copy()
    flat.columns = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        for name in flat.columns
    ]
    return flat


def holds_points(columns: Iterable[str]) -> bool:
    """Whether each row under these columns is a report, or a point of a results file."""
    return set(columns) >= _OF_A_POINT


def saved_records(data: bytes) -> list[Record] | None:
    """The rows of such a table that was saved as CSV. None for any other file."""
    with suppress(UsageError, csv.Error):
        text = decoded(data, lambda note: None)
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        reader = csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter)
        if holds_points(reader.fieldnames or ()):
            return [row for row in reader if any(row.values())]
    return None


def points_in(records: Iterable[Record], name: str) -> list[Found]:
    """The points again, as they were. On the way, None may have become NaN, and anything text."""
    points: list[Found] = []
    for number, record in enumerate(records, 1):
        given = {key: cell for key, cell in record.items() if str(cell) not in _EMPTY}
        kind: Any = Report if all(key in given for key in _OF_A_REPORT) else Result
        try:
            for key in _NEVER_EMPTY:
                if key not in given:
                    raise UsageError(f"{key} is empty")
            values = {each.name: _field(each, given.get(each.name)) for each in fields(kind)}
        except UsageError as error:
            raise UsageError(f"{name}, row {number}: {error}") from error
        points.append(unchecked(kind, values))
    return points


def _field(declared: Field[Any], cell: Any) -> Any:
    """A cell as the type that its field declares."""
    kinds = [get_origin(kind) or kind for kind in (declared.type, *get_args(declared.type))]
    if cell is None:
        return {} if kinds[0] is dict else None if declared.default is MISSING else declared.default
    try:
        if dict in kinds:
            found = _dictionary(cell)
            if declared.name == "lengths":
                return {int(n): int(count) for n, count in found.items() if count}
            return found
        if bool in kinds:
            return _TRUTH[str(cell).lower()]
        if list in kinds:
            return cell
        if int not in kinds and float not in kinds:
            return str(cell)
        number = plain_number(cell) if isinstance(cell, str) else float(cell)
        return int(number) if float not in kinds and math.isfinite(number) else number
    except (ValueError, TypeError, KeyError, SyntaxError):
        raise limits.refuse(declared.name, "as pmlink gave it", cell) from None


def _dictionary(cell: Any) -> dict[Any, Any]:
    if not isinstance(cell, str):
        return dict(cell)
    with suppress(ValueError):
        return dict(json.loads(cell))
    return dict(ast.literal_eval(cell))
