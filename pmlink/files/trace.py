"""The trace format: JSON Lines, a header and then one line a message. See docs/formats.md."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pmlink.files.delivery import open_output, write_whole
from pmlink.files.text import BYTE_ORDER_MARK
from protocol import limits
from protocol.code.code import Code
from protocol.code.lanes import Outcome
from protocol.code.lattice import Lattice
from protocol.errors import FileError, UsageError, file_errors, printable

T = TypeVar("T")

FORMAT = "pmlink-trace"
VERSIONS = (1, 2)
_SIGNS = bytes.maketrans(b"\0\1", b"-+")
_HEXADECIMAL = re.compile(r"(0[xX])?[0-9a-fA-F]+")


@dataclass(frozen=True)
class Record:
    index: int
    message: int
    sent: str
    feedback: list[int]
    decoded: int
    truncated: bool
    skipped: bool


class TraceWriter:
    """Version 2 is written only for a code that a reader of version 1 would get wrong."""

    def __init__(self, path: Path, code: Code, *, stops_at_zero: bool) -> None:
        self._path, lattice = path, code.lattice
        self._labels = lattice.labels
        header = {
            "format": FORMAT,
            "version": 2 if code.prior or lattice.conclusive or stops_at_zero else 1,
            "message_bits": code.message_bits,
            "epsilon": str(code.epsilon),
            "base": lattice.base_text,
            "labels": lattice.labels,
            "rule": code.rule,
        }
        with self._errors():
            self._file = open_output(path)
        self._write(header | ({"prior": code.prior} if code.prior else {}))

    def write(self, outcome: Outcome) -> None:
        record = {
            "index": outcome.number,
            "message": f"{outcome.message:x}",
            "sent": outcome.sent.translate(_SIGNS).decode(),
            "feedback": [self._labels[index] for index in outcome.feedback],
            "decoded": f"{outcome.decoded:x}",
        }
        self._write(
            record | {key: True for key in ("truncated", "skipped") if getattr(outcome, key)}
        )

    def close(self) -> None:
        self._file.close()

    def _write(self, line: object) -> None:
        """Unbuffered, so that a killed run leaves whole lines."""
        data = json.dumps(line, separators=(",", ":")).encode() + b"\n"
        with self._errors():
            write_whole(self._file, data)

    def _errors(self) -> AbstractContextManager[None]:
        return file_errors(f"write --trace {self._path}")


class TraceReader:
    """Reads the header at once, and the records as they are asked for."""

    def __init__(self, lines: Iterable[str], name: str) -> None:
        self._name = name
        self._line = 0
        self._objects = self._parse(lines)
        try:
            self.code = _code_of(next(self._objects, {}))
        except UsageError as error:
            raise self._fault(error) from error

    def __iter__(self) -> Iterator[Record]:
        try:
            for fields in self._objects:
                yield _record_of(fields, self.code)
        except UsageError as error:
            raise self._fault(error) from error

    def _fault(self, error: UsageError) -> FileError:
        return FileError(f"{self._name}, line {max(self._line, 1)}: {error}")

    def _parse(self, lines: Iterable[str]) -> Iterator[dict[str, Any]]:
        for line in lines:
            self._line += 1
            if not (text := line.removeprefix(BYTE_ORDER_MARK).strip()):
                continue
            if text.endswith("\0"):
                raise UsageError("it was cut short and ends in NUL bytes; delete this line")
            try:
                fields = json.loads(text)
            except (ValueError, RecursionError):
                fields = None
            if not isinstance(fields, dict):
                raise UsageError("not one whole JSON object; a trace has one on each line")
            yield fields


def _field(fields: dict[str, Any], key: str, kind: type[T], default: T | None = None) -> T:
    value = fields.get(key, default)
    if type(value) is not kind:
        names = {int: "a whole number", str: "a string", list: "a list", bool: "true or false"}
        raise UsageError(f"'{key}' is missing or is not {names[kind]}")
    return value


def _code_of(header: dict[str, Any]) -> Code:
    if header.get("format") != FORMAT:
        raise UsageError(f"not a trace: the first line must have the format '{FORMAT}'")
    if (version := _field(header, "version", int)) not in VERSIONS:
        raise UsageError(
            f"trace version {printable(str(version), 20)} is not one that this pmlink reads"
        )
    return Code(
        Lattice(_field(header, "labels", list), _field(header, "base", str)),
        _field(header, "message_bits", int),
        _field(header, "epsilon", str),
        _field(header, "rule", str),
        max_uses=int(limits.MAX_USES.high),
        prior=_field(header, "prior", list) if "prior" in header else None,
    )


def _message(fields: dict[str, Any], key: str, code: Code) -> int:
    text = _field(fields, key, str)
    if not _HEXADECIMAL.fullmatch(text) or int(text, 16) >> code.message_bits:
        raise limits.refuse(f"'{key}'", f"at most {code.message_bits} bits in hexadecimal", text)
    return int(text, 16)


def _record_of(fields: dict[str, Any], code: Code) -> Record:
    sent, feedback = _field(fields, "sent", str), _field(fields, "feedback", list)
    if sent.strip("+-"):
        raise UsageError("'sent' must hold only + and -")
    labels = set(code.lattice.labels)
    if not all(type(label) is int and label in labels for label in feedback):
        raise UsageError("'feedback' must hold only the header's labels")
    return Record(
        _field(fields, "index", int),
        _message(fields, "message", code),
        sent,
        feedback,
        _message(fields, "decoded", code),
        _field(fields, "truncated", bool, False),
        _field(fields, "skipped", bool, False),
    )
