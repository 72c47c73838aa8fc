"""Rebuilds a file from its passes, and hands it over only once its SHA-256 is right."""

import hashlib
import tempfile
from collections.abc import Callable
from itertools import pairwise
from typing import IO

from protocol import limits
from protocol.errors import PeerError, ProtocolError
from protocol.outcome import Outcome
from protocol.transfer import END_MARK, SHA256_BYTES, Spool, read_corrections, regroup, spooling

_WRITE_BYTES = 512


class FileSink:
    """Collects the decisions of every pass on disk. `deliver` is given the verified content."""

    def __init__(self, message_bits: int, deliver: Callable[[IO[bytes]], None]) -> None:
        self.size = 0
        self.sha256: str | None = None
        self._bits, self._deliver = message_bits, deliver
        self._messages = Spool(message_bits)
        self._pass_starts = [0]
        with spooling():
            self._content = tempfile.TemporaryFile()  # noqa: SIM115

    def accept(self, outcome: Outcome) -> None:
        self._messages.put(outcome.number, outcome.decoded)

    def next_pass(self) -> None:
        if len(self._pass_starts) >= limits.FILE_PASSES:
            raise ProtocolError(f"more than {limits.FILE_PASSES} passes")
        self._pass_starts.append(self._messages.size)

    def verify(self) -> str:
        """Apply the corrections, and check the result. Returns its SHA-256."""
        passes = [range(*ends) for ends in pairwise([*self._pass_starts, self._messages.size])]
        for later, earlier in pairwise(reversed(passes)):
            for place, message in read_corrections(self._messages.read(later), self._bits):
                if place >= len(earlier):
                    raise PeerError("the file is damaged: a correction points outside its pass")
                self._messages.put(earlier[place], message)
        with spooling():
            claimed = self._assemble(passes[0])
            self._content.seek(0)
            sha256 = hashlib.file_digest(self._content, "sha256")
        if sha256.digest() + END_MARK != claimed:
            raise PeerError("the file is damaged: its SHA-256 does not match")
        return sha256.hexdigest()

    def deliver(self, sha256: str) -> None:
        self._content.seek(0)
        self._deliver(self._content)
        self.sha256 = sha256

    def close(self) -> None:
        self._messages.close()
        with spooling():
            self._content.close()

    def _assemble(self, first_pass: range) -> bytes:
        """Write the content out, and return the trailer that followed it."""
        content = self._content
        fields = ((message, self._bits) for message in self._messages.read(first_pass))
        for piece in regroup(fields, 8 * _WRITE_BYTES):
            content.write(piece.to_bytes(_WRITE_BYTES))
        trailer = SHA256_BYTES + len(END_MARK)
        start = content.seek(max(content.tell() - _WRITE_BYTES - self._bits // 8 - trailer - 1, 0))
        ending = content.read().rstrip(b"\0")
        self.size = content.truncate(max(start + len(ending) - trailer, 0))
        return ending[-trailer:]
