"""One row of a results file: a finished chunk, as cells and back.

The columns follow from the fields of `Point` and of `Counts`. A row has the lowest version whose
readers would get it right.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import chain
from numbers import Integral, Real
from typing import Any
from urllib.parse import parse_qsl, urlencode

from channel.models.built_in import BUILT_IN
from pmlink.counts.point import Point, PointKeys
from pmlink.counts.scores import Scores
from pmlink.counts.tally import COUNTS, EARLIER_COUNTS, ENERGY_SUMS, Tally
from pmlink.files.table import Row
from pmlink.settings import CodeSettings, Effort
from protocol.declarations import Option, declared
from protocol.errors import printable
from protocol.limits import Range
from protocol.seeds import SPREADSHEET_SAFE

TASK_LENGTH = 17
REMARK = "channel_settings"  # it describes a task, and is no part of its hash

# The settings that each released version brought. Their order is part of the task hash.
FIRST_SETTINGS = (
    *("channel", "parameter", "levels", "design", "assume_awgn", "message_bits", "epsilon"),
    *("rule", "max_uses", "epsilon0", "source_bias"),
)
SECOND_SETTINGS = (
    *("scheme", "haste", "steering_bits", "deadline", "feedback_loss", "feedback_overhead"),
    REMARK,
)
_RELEASED = {1: FIRST_SETTINGS, 2: SECOND_SETTINGS, 3: ("coherence", "feedback_flips")}
_FIRST_TALLY = ("seed", "first", "messages", "errors", "truncated", "channel_uses")
_SECOND_COUNTS = ("rounds", "feedback_bits")
_SCORES = [each.name for each in fields(Scores) if each.name != "sent"]
_RARE_ONLY = ("plain_messages", *_SCORES)
_ROUNDING = 1.02  # as by a spreadsheet that shows three digits

_DEFAULTS = {each.name: each.default for each in fields(PointKeys)}
_OPTIONS = declared(PointKeys) | declared(CodeSettings) | {"rare": declared(Effort)["rare"]}
# What no released version has belongs to the next. `stop_at_zero` is an `epsilon0` above 0.
_NEXT = max(_RELEASED) + 1
_NEXT_SETTINGS = sorted(_DEFAULTS.keys() - {*chain(*_RELEASED.values()), "stop_at_zero"})
_NEXT_COUNTS = [name for name in COUNTS if name not in _FIRST_TALLY + _SECOND_COUNTS]
_BROUGHT = _RELEASED | ({_NEXT: tuple(_NEXT_SETTINGS)} if _NEXT_SETTINGS else {})
VERSIONS = tuple(_BROUGHT)
SETTINGS = [*chain(*_BROUGHT.values())]
_SINCE = {
    **{name: version for version, names in _BROUGHT.items() for name in names},
    **dict.fromkeys([*_SECOND_COUNTS, "backup"], 2),
    **dict.fromkeys([*_NEXT_COUNTS, *ENERGY_SUMS, *_RARE_ONLY], _NEXT),
}

# A spreadsheet rounds numbers but leaves text alone, so one cell repeats these as text.
_BACKED_UP = [*SETTINGS, "seed", "posterior_error_sum", *ENERGY_SUMS, *_SCORES]
# The task comes last and has a fixed length, so a row that was cut short shows it.
COLUMNS = [
    *("version", *SETTINGS, *_FIRST_TALLY, *_SECOND_COUNTS, *_NEXT_COUNTS, *ENERGY_SUMS),
    *_RARE_ONLY,
    *("posterior_error_sum", "lengths", "backup", "task"),
]


def columns_of(version: int) -> list[str]:
    """The columns that a file needs for rows of this version."""
    return [column for column in COLUMNS if _SINCE.get(column, 1) <= version]


def additions(settings: Mapping[str, Any]) -> dict[str, object]:
    """The settings that version 1 cannot express, where they are not at their defaults."""
    later = [name for name in SETTINGS if name not in (*FIRST_SETTINGS, REMARK)]
    return {name: settings[name] for name in later if settings[name] != _DEFAULTS[name]}


def version_of(settings: Mapping[str, Any]) -> int:
    """The lowest version of the format that can hold a point with these settings."""
    return max(map(_SINCE.__getitem__, additions(settings)), default=1)


@dataclass(frozen=True)
class StoredChunk:
    """The tally of the messages with these `numbers`, for one seed and one task's point."""

    task: str
    point: Point
    seed: int
    numbers: range
    tally: Tally


def cells_of(chunk: StoredChunk) -> dict[str, object]:
    """A chunk's row, by column."""
    tally, seed, settings = chunk.tally, chunk.seed, chunk.point.settings
    values = settings | vars(tally)
    values |= {
        "version": version_of(settings),
        "seed": seed if seed < SPREADSHEET_SAFE else hex(seed),
        "first": chunk.numbers.start,
        "messages": len(chunk.numbers),
        "channel_uses": tally.channel_uses,
        "task": chunk.task,
    }
    if chunk.point.rare:
        values |= vars(tally.scores) | {"plain_messages": tally.messages}
    cells = {column: _plain(value) for column, value in values.items()}
    backed_up = [*FIRST_SETTINGS, *additions(settings), "seed", "posterior_error_sum"]
    backed_up += ENERGY_SUMS if tally.real_messages else ()
    backed_up += _SCORES if chunk.point.rare else ()
    return cells | {
        # Not through `_plain`, which cuts a long text short.
        "lengths": " ".join(f"{n}x{count}" for n, count in sorted(tally.lengths.items())),
        "backup": urlencode({column: cells[column] for column in backed_up}),
    }


def _plain(value: object) -> int | float | str:
    if isinstance(value, dict):
        return json.dumps(value)
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return "" if value is None else printable(str(value))


def restored(row: Row) -> Row:
    """The row with the cells that its backup holds, if it has one."""
    backup = dict(parse_qsl(row.text("backup"), keep_blank_values=True))
    return Row(row.line, row.cells | {key: backup[key] for key in _BACKED_UP if key in backup})


def chunk_of(row: Row) -> StoredChunk:
    """The inverse of `cells_of`. A cell that is wrong, or contradicts another, is refused."""
    task = row.text("task").lower()
    if not re.fullmatch("t[0-9a-f]{16}", task):
        raise row.misread("task", "a t and 16 hexadecimal digits")
    point, seed = _point_of(row), _seed_of(row)
    first, version = row.whole("first"), row.whole("version")
    lowest = version_of(point.settings)
    if lowest > version:
        raise row.misread("version", f"{lowest} for these settings")
    if version > lowest:
        lost = SECOND_SETTINGS[0] if version == 2 else " or ".join(_BROUGHT[version])
        raise row.misread(lost, f"given, with the other settings of version {version}")
    tally = _tally_of(row, version, point)
    return StoredChunk(task, point, seed, range(first, first + row.whole("messages")), tally)


def check_possible(row: Row, point: Point) -> None:
    """No run has a setting beyond the limits, so such a cell was changed afterwards."""
    model = BUILT_IN.get(point.channel.channel)
    for column, option in (_OPTIONS | ({"parameter": model.flag} if model else {})).items():
        allowed, value = option.allowed, point.settings[column]
        if not isinstance(allowed, Range) or value is None:
            continue
        if not float(allowed.low) <= value <= float(allowed.high):
            raise row.misread(column, str(allowed), "if it was rounded, put back the run's value")


def _point_of(row: Row) -> Point:
    channel, parameter = printable(row.text("channel")), row.real("parameter")
    is_built_in = channel.lower() in BUILT_IN and parameter is not None
    epsilon0 = _required(row, "epsilon0")
    options = {name: _option_in(row, name, _OPTIONS[name]) for name in SETTINGS if name in _OPTIONS}
    settings = dict(
        options,
        channel=channel.lower() if is_built_in else channel,
        parameter=parameter,
        channel_settings=printable(row.text(REMARK)) or None,
        epsilon0=epsilon0,
        stop_at_zero=epsilon0 > 0,
    )
    return Point.of(settings | _own_code_in(row))


def _own_code_in(row: Row) -> dict[str, Any]:
    """The name of a user's scheme keeps its capitals."""
    source = printable(row.text("scheme_source").lower())
    if not source:
        return {}
    with suppress(ValueError, RecursionError):
        settings = json.loads(row.text("scheme_settings"))
        if isinstance(settings, dict):
            name = printable(row.text("scheme"))
            return {"scheme": name, "scheme_settings": settings, "scheme_source": source}
    raise row.misread("scheme_settings", "a JSON object")


def _option_in(row: Row, column: str, option: Option) -> Any:
    """An empty cell stands for the default, but version 1 always wrote K, ε and the limit."""
    text, default = row.text(column).lower(), _DEFAULTS[column]
    if not text and (default is None or column not in FIRST_SETTINGS):
        return default
    if isinstance(option.allowed, Range):
        return row.whole(column) if option.allowed.whole else _required(row, column)
    return printable(text) if option.metavar else bool(row.whole(column))


def _seed_of(row: Row) -> int:
    text = row.text("seed").lower()
    if re.fullmatch("0x[0-9a-f]{1,16}", text):
        return int(text, 16)
    if re.fullmatch(r"[\d.,]+e\+?\d+", text):
        advice = "a spreadsheet has rounded it; put back the seed from the run's report"
        raise row.misread("seed", "a whole number", advice)
    return row.whole("seed")


def _required(row: Row, column: str) -> float:
    value = row.real(column)
    if value is None or not 0 <= value < 1e300:
        raise row.misread(column, "a number from 0 up")
    return value


def _tally_of(row: Row, version: int, point: Point) -> Tally:
    words = row.text("lengths").lower().split()
    pairs = [re.fullmatch(r"(\d{1,9})x([1-9]\d{0,17})", word) for word in words]
    if not (pairs or point.rare) or not all(pairs):
        raise row.misread("lengths", "like '131x2 140x1'")
    counts: dict[str, Any] = {}
    if version == 1:  # a round for every use, and an index in each
        uses, width = row.whole("channel_uses"), (row.whole("levels") - 1).bit_length()
        counts = {"rounds": uses, "feedback_bits": uses * width}
    for name in COUNTS:
        if name not in counts:
            is_unknown = name in _NEXT_COUNTS and not row.text(name)
            counts[name] = EARLIER_COUNTS[name] if is_unknown else row.whole(name)
    counts |= {name: row.real(name) or 0.0 for name in ENERGY_SUMS if counts["real_messages"]}
    claims_none = point.own.scheme_source and not row.text("posterior_error_sum")
    tally = Tally(
        **counts,
        posterior_error_sum=math.nan if claims_none else _required(row, "posterior_error_sum"),
        lengths=Counter({int(pair[1]): int(pair[2]) for pair in pairs if pair}),
        scores=_scores_of(row) if point.rare else Scores(),
    )
    counted = "plain_messages" if point.rare else "messages"
    for column, total in ((counted, tally.messages), ("channel_uses", tally.channel_uses)):
        if row.whole(column) != total:
            raise row.misread(column, f"{total}, as the lengths add up to")
    if not tally.truncated <= tally.errors <= tally.messages:
        raise row.misread("errors", "between the truncated and all messages")
    return tally


def _scores_of(row: Row) -> Scores:
    sent, sums = row.whole("messages"), {name: _required(row, name) for name in _SCORES}
    if sent < max(row.whole("plain_messages"), 1):
        raise row.misread("messages", "at least 1, and no fewer than plain_messages")
    for part in ("hard", "early"):
        total, root = sums[f"{part}_sum"], math.sqrt(sums[f"{part}_squares"])
        if not root / _ROUNDING <= total <= math.sqrt(sent) * root * _ROUNDING:
            advice = "if either was rounded, put back the run's value"
            raise row.misread(f"{part}_sum", f"a sum that {part}_squares allows", advice)
    return Scores(sent=sent, **sums)
