"""One line of status in the last row of a terminal.

The other rows scroll above it, so it disturbs neither what is typed nor what is printed there.
"""

import os
from contextlib import suppress

from pmlink.reporting.layout import WIDTH

_SAVE, _RESTORE = "\x1b7", "\x1b8"  # the cursor's place
_LEAVE_LAST_ROW = "\x1bD\x1bM"  # down, which scrolls if need be, and up again
_ERASE = "\x1b[K"
_SCROLL_ALL = "\x1b[r"


class StatusLine:
    """Draws on the terminal of this descriptor. `clear` leaves the terminal as it was."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._shown: tuple[str, int, int] | None = None

    def show(self, text: str) -> None:
        with suppress(OSError):  # the terminal has gone
            columns, rows = os.get_terminal_size(self._descriptor)
            if self._shown == (text, columns, rows):
                return
            self._shown = text, columns, rows
            line = text[: (columns or WIDTH) - 1] + _ERASE
            if rows > 2:
                above, last_row = f"\x1b[1;{rows - 1}r", f"\x1b[{rows};1H"
                self._write(f"{_LEAVE_LAST_ROW}{_SAVE}{above}{last_row}{line}{_RESTORE}")
            else:  # its size is not known
                self._write(f"\r{line}\r")

    def clear(self) -> None:
        if self._shown:
            rows, self._shown = self._shown[2], None
            erase = f"{_SAVE}{_SCROLL_ALL}\x1b[{rows};1H{_ERASE}{_RESTORE}" if rows > 2 else _ERASE
            with suppress(OSError):
                self._write(erase)

    def _write(self, text: str) -> None:
        os.write(self._descriptor, text.encode())
