"""The trace format: JSON Lines, a header and then one line a message. See docs/formats.md."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from pmlink.files.delivery import open_output, write_whole
from pmlink.files.text import BYTE_ORDER_MARK
from pmlink.schemes import SCHEMES
from protocol import limits
from protocol.errors import FileError, UsageError, file_errors, printable
from protocol.outcome import Outcome
from protocol.packing import TO_DIGITS
from protocol.terms import Terms, fields_of, terms_from, typed_field

FORMAT = "pmlink-trace"
VERSIONS = (1, 2, 3, 4)
_FRAMED_VERSION = 4
_SINCE_VERSION_3 = ("scheme", "parameters", "max_uses", "deadline")
SIGNS = bytes.maketrans(b"\0\1", b"-+")
_FIRST_SCHEME = "paper"  # versions 1 and 2 name none
_HEXADECIMAL = re.compile(r"(0[xX])?[0-9a-fA-F]+")


@dataclass(frozen=True)
class Record:
    """One message of a trace, as its sender saw it.

    `feedback` has the labels if there is a lattice, and otherwise `packets` has the bits. `uses`
    exceeds the symbols `sent` if a framed receiver waited for more of them than came.
    """

    index: int
    message: int
    sent: str
    feedback: list[int]
    packets: list[str]
    decoded: int
    truncated: bool
    skipped: bool
    uses: int

    @property
    def failed(self) -> bool:
        return self.truncated or self.decoded != self.message


def _header_of(terms: Terms, stops_at_zero: bool) -> dict[str, object]:
    """The header, in the lowest version whose readers would get the trace right."""
    fields = {key: value for key, value in fields_of(terms).items() if value is not None}
    if terms.framed:
        version = _FRAMED_VERSION
    elif terms.scheme != _FIRST_SCHEME or terms.deadline:
        version = 3
    else:
        is_conclusive = terms.lattice and terms.lattice.conclusive
        version = 2 if terms.prior or stops_at_zero or is_conclusive else 1
        fields = {key: value for key, value in fields.items() if key not in _SINCE_VERSION_3}
    return {"format": FORMAT, "version": version, **fields}


class TraceWriter:
    """Writes the header at once, and then a line for each outcome."""

    def __init__(self, path: Path, terms: Terms, *, stops_at_zero: bool) -> None:
        self._path, self._lattice, self._is_framed = path, terms.lattice, terms.framed
        with self._errors():
            self._file = open_output(path)
        self._write(_header_of(terms, stops_at_zero))

    def write(self, outcome: Outcome) -> None:
        heard: dict[str, object]
        if self._lattice:
            heard = {"feedback": [self._lattice.labels[index] for index in outcome.feedback]}
        else:
            bits = outcome.feedback.translate(TO_DIGITS).decode()
            ends = accumulate(outcome.packets, initial=0)
            heard = {"packets": [bits[first:last] for first, last in pairwise(ends)]}
        if self._is_framed:
            heard["uses"] = outcome.uses
        record = {
            "index": outcome.number,
            "message": f"{outcome.message:x}",
            "sent": outcome.sent.translate(SIGNS).decode(),
            **heard,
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
            self.terms = _terms_of(next(self._objects, {}))
            SCHEMES[self.terms.scheme].sender(self.terms)  # it checks the rest
        except UsageError as error:
            raise self._fault(error) from error

    def __iter__(self) -> Iterator[Record]:
        try:
            for fields in self._objects:
                yield _record_of(fields, self.terms)
        except UsageError as error:
            raise self._fault(error) from error

    def _fault(self, error: UsageError) -> FileError:
        return FileError(f"{self._name}, line {max(self._line, 1)}: {error}")

    def _parse(self, lines: Iterable[str]) -> Iterator[dict[str, Any]]:
        for line in lines:
            self._line += 1
            text = line.removeprefix(BYTE_ORDER_MARK).strip()
            if not text:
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


def _terms_of(header: dict[str, Any]) -> Terms:
    if header.get("format") != FORMAT:
        raise UsageError(f"not a trace: the first line must have the format '{FORMAT}'")
    version = typed_field(header, "version", int)
    if version not in VERSIONS:
        raise UsageError(
            f"trace version {printable(str(version), 20)} is not one that this pmlink reads"
        )
    if version < 3:  # these have all of the paper's keys, and no limit
        typed_field(header, "labels", list)
        typed_field(header, "rule", str)
        header |= dict.fromkeys(_SINCE_VERSION_3)
        header |= {"scheme": _FIRST_SCHEME, "max_uses": limits.MAX_USES.high}
    name = limits.check_choice("'scheme'", header.get("scheme"), SCHEMES)
    if SCHEMES[name].framed != (version == _FRAMED_VERSION):
        raise UsageError(f"a trace of the scheme {name} cannot have the version {version}")
    return terms_from(header, framed=SCHEMES[name].framed)


def _message(fields: dict[str, Any], key: str, terms: Terms) -> int:
    text = typed_field(fields, key, str)
    if not _HEXADECIMAL.fullmatch(text) or int(text, 16) >> terms.message_bits:
        raise limits.refuse(f"'{key}'", f"at most {terms.message_bits} bits in hexadecimal", text)
    return int(text, 16)


def _record_of(fields: dict[str, Any], terms: Terms) -> Record:
    sent = typed_field(fields, "sent", str)
    if sent.strip("+-"):
        raise UsageError("'sent' must hold only + and -")
    feedback = typed_field(fields, "feedback", list) if terms.lattice else []
    labels = set(terms.lattice.labels if terms.lattice else ())
    if not all(type(label) is int and label in labels for label in feedback):
        raise UsageError("'feedback' must hold only the header's labels")
    packets = [] if terms.lattice else typed_field(fields, "packets", list)
    if not all(type(packet) is str and not packet.strip("01") for packet in packets):
        raise UsageError("'packets' must hold only strings of 0 and 1")
    return Record(
        typed_field(fields, "index", int),
        _message(fields, "message", terms),
        sent,
        feedback,
        packets,
        _message(fields, "decoded", terms),
        typed_field(fields, "truncated", bool, False),
        typed_field(fields, "skipped", bool, False),
        typed_field(fields, "uses", int) if terms.framed else len(sent),
    )
