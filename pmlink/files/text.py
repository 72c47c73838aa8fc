"""Reads text that an editor or a spreadsheet may have saved in another encoding."""

import codecs
import io
from pathlib import Path
from typing import IO

from protocol.errors import FileError, UsageError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
BYTE_ORDER_MARK = "\ufeff"
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook (.xlsx, .ods) or a zip archive; save it as plain text, such as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (.xls); save it as plain text, such as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
}


def check_is_text(start: bytes) -> None:
    for signature, kind in _NOT_TEXT.items():
        if start.startswith(signature):
            raise UsageError(f"it is {kind}")


def encoding_of(start: bytes) -> str:
    """Our files are ASCII, so without a mark the place of a zero byte tells UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


def open_input(path: Path) -> io.BufferedReader:
    try:
        return path.open("rb")
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from error


def open_text(path: Path) -> IO[str]:
    """Lines end in \\n whatever they did before. The first may begin with BYTE_ORDER_MARK."""
    binary = open_input(path)
    try:
        check_is_text(start := binary.peek(4))
    except UsageError as error:
        binary.close()
        raise FileError(f"cannot read {path}: {error}") from error
    return io.TextIOWrapper(binary, encoding_of(start), errors="replace")
