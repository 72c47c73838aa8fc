"""Reads text that an editor or a spreadsheet may have saved in another encoding."""

import codecs
import io
from pathlib import Path
from typing import IO

from protocol.errors import UsageError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
BYTE_ORDER_MARK = "\ufeff"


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
    return io.TextIOWrapper(binary, encoding_of(binary.peek(4)), errors="replace")
