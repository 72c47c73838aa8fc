"""The trace format: JSON Lines, a header and then one line a message. See docs/formats.md."""

import base64
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from channel.custom.llr_input import LlrInput
from channel.models.base import Channel
from channel.welcome import welcome_to, welcomed_channel
from pmlink.files.delivery import open_output, write_whole
from pmlink.files.text import BYTE_ORDER_MARK
from pmlink.schemes import SCHEMES
from pmlink.schemes.choosing import ExpectedScheme
from pmlink.schemes.planning import RunPlan
from protocol import limits
from protocol.errors import FileError, PeerError, UsageError, file_errors, printable
from protocol.outcome import Outcome
from protocol.packing import TO_DIGITS
from protocol.terms import Terms, fields_of, terms_from, typed_field
from protocol.wire.frames import Welcome

FORMAT = "pmlink-trace"
VERSIONS = (1, 2, 3, 4, 5)
_FRAMED_VERSION, _OWN_VERSION = 4, 5
_SINCE_VERSION_3 = ("scheme", "parameters", "max_uses", "deadline")
SIGNS = bytes.maketrans(b"\0\1", b"-+")
_FIRST_SCHEME = "paper"  # versions 1 and 2 name none
_SYMBOL = limits.Range(-limits.LARGEST_SYMBOL, limits.LARGEST_SYMBOL)
_HEXADECIMAL = re.compile(r"(0[xX])?[0-9a-fA-F]+")


@dataclass(frozen=True)
class Record:
    """One message of a trace, as its sender saw it.

    `sent` is a text of + and −, or a list if it has other symbols.
    `feedback` has the labels if there is a lattice, and otherwise `packets` has the bits. `uses`
    exceeds the symbols `sent` if a framed receiver waited for more of them than came.
    """

    index: int
    message: int
    sent: str | list[float]
    feedback: list[int]
    packets: list[str]
    decoded: int
    truncated: bool
    skipped: bool
    uses: int
    cut: bool

    @property
    def failed(self) -> bool:
        return self.truncated or self.decoded != self.message


def _header_of(run_plan: RunPlan) -> dict[str, object]:
    """The header, in the lowest version whose readers would get the trace right."""
    terms, stops_at_zero = run_plan.terms, run_plan.epsilon0 > 0
    fields = {key: value for key, value in fields_of(terms).items() if value is not None}
    if terms.is_own:
        version, fields["channel"] = _OWN_VERSION, _channel_fields(run_plan.assumed)
    elif terms.framed:
        version = _FRAMED_VERSION
    elif terms.scheme != _FIRST_SCHEME or terms.deadline:
        version = 3
    else:
        is_conclusive = terms.lattice and terms.lattice.conclusive
        version = 2 if terms.prior or stops_at_zero or is_conclusive else 1
        fields = {key: value for key, value in fields.items() if key not in _SINCE_VERSION_3}
    return {"format": FORMAT, "version": version, **fields}


def _channel_fields(channel: Channel) -> dict[str, object]:
    """The channel that a user's sender is told of, as a Welcome frame has it."""
    welcome = welcome_to(channel.plain if isinstance(channel, LlrInput) else channel)
    return {
        "name": welcome.channel,
        "parameter": welcome.parameter,
        "options": welcome.channel_options or {},
        "law": welcome.law and base64.b64encode(welcome.law).decode(),
        "llrs": isinstance(channel, LlrInput),
    }


def _channel_of(fields: dict[str, Any]) -> Channel:
    """The inverse of `_channel_fields`."""
    law = None
    if fields.get("law") is not None:
        try:
            law = base64.b64decode(typed_field(fields, "law", str), validate=True)
        except ValueError:
            raise UsageError("'law' must be a channel's table in base 64") from None
    name, options = typed_field(fields, "name", str), typed_field(fields, "options", dict, {})
    channel = welcomed_channel(
        Welcome(name, fields.get("parameter"), law=law, channel_options=options)
    )
    return LlrInput(channel) if typed_field(fields, "llrs", bool, False) else channel


class TraceWriter:
    """Writes the header at once, and then a line for each outcome."""

    def __init__(self, path: Path, run_plan: RunPlan) -> None:
        terms, header = run_plan.terms, _header_of(run_plan)
        self._path, self._lattice, self._is_framed = path, terms.lattice, terms.framed
        with self._errors():
            self._file = open_output(path)
        self._write(header)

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
        sent = outcome.sent
        record = {
            "index": outcome.number,
            "message": f"{outcome.message:x}",
            "sent": sent.translate(SIGNS).decode() if isinstance(sent, bytes) else sent.tolist(),
            **heard,
            "decoded": f"{outcome.decoded:x}",
        }
        self._write(
            record | {key: True for key in ("truncated", "skipped", "cut") if getattr(outcome, key)}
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
    """Reads the header at once, and the records as they are asked for.

    A trace of a user's scheme needs that scheme to be `expected`.
    """

    def __init__(
        self, lines: Iterable[str], name: str, expected: ExpectedScheme | None = None
    ) -> None:
        self._name = name
        self._line = 0
        self._objects = self._parse(lines)
        try:
            self.terms = _terms_of(header := next(self._objects, {}))
            is_own = self.terms.is_own
            self.channel = _channel_of(typed_field(header, "channel", dict)) if is_own else None
            self.scheme = (expected or ExpectedScheme("replay")).matching(self.terms, "the trace")
            self.scheme.sender(self.terms, self.channel)  # it checks the rest
        except UsageError as error:
            raise self._fault(error) from error
        except PeerError as error:
            raise UsageError(str(error)) from None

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
    if version == _OWN_VERSION:
        typed_field(header, "scheme_source", str)
        return terms_from(header, framed=True)
    header = {key: value for key, value in header.items() if not key.startswith("scheme_")}
    name = limits.check_choice("'scheme'", header.get("scheme"), SCHEMES)
    if SCHEMES[name].framed != (version == _FRAMED_VERSION):
        raise UsageError(f"a trace of the scheme {name} cannot have the version {version}")
    return terms_from(header, framed=SCHEMES[name].framed)


def _message(fields: dict[str, Any], key: str, terms: Terms) -> int:
    text = typed_field(fields, key, str)
    if not _HEXADECIMAL.fullmatch(text) or int(text, 16) >> terms.message_bits:
        raise limits.refuse(f"'{key}'", f"at most {terms.message_bits} bits in hexadecimal", text)
    return int(text, 16)


def _sent_in(fields: dict[str, Any], terms: Terms) -> str | list[float]:
    if terms.is_own and type(fields.get("sent")) is list:
        return list(_SYMBOL.check_each("'sent'", fields["sent"]))
    sent = typed_field(fields, "sent", str)
    if sent.strip("+-"):
        raise UsageError("'sent' must hold only + and -")
    return sent


def _record_of(fields: dict[str, Any], terms: Terms) -> Record:
    sent = _sent_in(fields, terms)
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
        typed_field(fields, "cut", bool, False),
    )
