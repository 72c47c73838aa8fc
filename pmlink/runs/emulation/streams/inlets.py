"""Where a stream's records come from: the lines of a descriptor, or the datagrams of a socket."""

import errno
import os
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Protocol

from pmlink.reporting.observer import Say
from pmlink.runs.emulation.streams.settings import UDP, StreamInput
from protocol import limits
from protocol.errors import UsageError, file_errors
from protocol.records import Record
from protocol.wire.address import Address, is_loopback
from transmitter.stream_source import StreamSource

_READ_BYTES = 4096
_DATAGRAMS_AT_ONCE = 1024  # so that a flood cannot hold up the link
_MOST_LEFT_BEHIND = 2**16  # more than the socket can hold
_SO_MEMINFO = 55  # Linux's counters of a socket, of which the ninth is its drops
_MEMINFO = struct.Struct("9I")


class Inlet(Protocol):
    """A descriptor that gives records. If it `can_wait`, nothing is lost while it is not read."""

    can_wait: bool

    def fileno(self) -> int: ...

    def read(self, source: StreamSource, now: float) -> bool:
        """Give the source what has come, once the descriptor is readable. False at the end."""

    def close(self, source: StreamSource) -> None:
        """Count what has come and will not be read."""


class LineInlet:
    """The lines of a pipe, a terminal or a file. An overlong one is never held whole."""

    can_wait = True

    def __init__(self, descriptor: int, note: Say) -> None:
        self._descriptor, self._note_once = descriptor, cache(note)
        self._is_terminal = os.isatty(descriptor)
        self._line = bytearray()

    def fileno(self) -> int:
        return self._descriptor

    def read(self, source: StreamSource, now: float) -> bool:
        with file_errors("read --stream-in"):
            try:
                data = os.read(self._descriptor, _READ_BYTES)
            except BlockingIOError:
                return True
            except OSError as error:
                if not (self._is_terminal and error.errno == errno.EIO):  # it has hung up
                    raise
                data = b""
        *ended, rest = data.split(b"\n")
        for piece in ended:
            self._extend(piece)
            self._end_line(source, now)
        self._extend(rest)
        if self._line and not data:
            self._end_line(source, now, unended=True)
        return bool(data)

    def close(self, source: StreamSource) -> None:
        if self._line:
            self._line.clear()
            source.drop()

    def _extend(self, piece: bytes) -> None:
        self._line += piece[: limits.RECORD_BYTES + 1 - len(self._line)]

    def _end_line(self, source: StreamSource, now: float, *, unended: bool = False) -> None:
        if len(self._line) > limits.RECORD_BYTES:
            source.drop()
            self._note_once(f"dropping lines of more than {limits.RECORD_BYTES} bytes")
        else:
            source.offer(Record(bytes(self._line), unended), now)
        self._line.clear()


class DatagramInlet:
    """The datagrams that reach an address. Those that find the queue full are dropped."""

    can_wait = False

    def __init__(self, address: Address, note: Say, *, beyond_loopback: bool) -> None:
        with file_errors(f"listen on --stream-in {UDP}{address}"):
            family, resolved = address.resolved(socket.SOCK_DGRAM)
            if not (beyond_loopback or is_loopback(resolved[0])):
                raise UsageError(
                    f"--stream-in {UDP}{address} is open to other machines, and anyone may send "
                    "to it: listen on 127.0.0.1, or pass --insecure"
                )
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            try:
                self._socket.bind(resolved)
            except OSError:
                self._socket.close()
                raise
        self._socket.setblocking(False)
        with suppress(OSError):  # room for what comes while a round is computed
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, limits.QUEUED_BYTES)
        self.address = Address(*self._socket.getsockname()[:2])
        self._note_once, self._overflows = cache(note), 0

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self, source: StreamSource, now: float) -> bool:
        for data in self._waiting(_DATAGRAMS_AT_ONCE):
            if source.is_full:
                source.drop()
                self._note_once("dropping datagrams: they come faster than the link carries them")
            else:
                source.offer(Record(data), now)
        self._count_overflows(source)
        return True

    def close(self, source: StreamSource) -> None:
        with self._socket:
            source.drop(sum(1 for _ in self._waiting(_MOST_LEFT_BEHIND)))
            self._count_overflows(source)

    def _waiting(self, most: int) -> Iterator[bytes]:
        with file_errors("read --stream-in"), suppress(BlockingIOError):
            for _ in range(most):
                yield self._socket.recv(limits.RECORD_BYTES)

    def _count_overflows(self, source: StreamSource) -> None:
        """The system drops datagrams too, when the socket's buffer is full. Only Linux tells."""
        if sys.platform == "linux":
            with suppress(OSError, struct.error):
                counters = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
                overflows = _MEMINFO.unpack(counters)[-1]
                source.drop((overflows - self._overflows) % 2**32)
                self._overflows = overflows


def open_inlet(stream: StreamInput, note: Say, *, beyond_loopback: bool) -> Inlet | None:
    """What --stream-in names, if it is set."""
    if stream.address:
        inlet = DatagramInlet(stream.address, note, beyond_loopback=beyond_loopback)
        note(f"listening for datagrams on {UDP}{inlet.address}")
        return inlet
    return LineInlet(0, note) if stream.stream_in else None
