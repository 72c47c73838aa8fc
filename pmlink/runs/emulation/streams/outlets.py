"""Where a stream's records go: as lines to a descriptor, or as datagrams to an address."""

import asyncio
import math
import os
import select
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from pmlink.reporting.observer import Say
from pmlink.runs.emulation.streams.settings import UDP, StreamOutput
from protocol import limits
from protocol.errors import FileError, file_errors
from protocol.records import Record, RecordTally
from protocol.wire.address import Address

_SECONDS_BETWEEN_LOOKS = 1.0  # at an idle pipe; a run that is ending anyway is over before that
_SECONDS_BETWEEN_COUNTS = 0.005


class CountingOutlet(ABC):
    """An `Outlet` with a `tally` of the records that it has delivered.

    `waiting` records are yet to be written. After an `error`, none will be. `on_change` is called,
    from any thread, when that happens and when a full outlet has room again.
    """

    def __init__(self) -> None:
        self.tally = RecordTally()
        self.error: FileError | None = None
        self.on_change: Callable[[], None] = lambda: None

    @property
    def waiting(self) -> int:
        return 0

    @property
    def is_full(self) -> bool:
        return False

    @abstractmethod
    def put(self, record: Record, latency: float) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    async def flush(self, patience: float = math.inf) -> None:
        """Wait until all is written, for so many seconds at most."""
        give_up_at = time.monotonic() + patience
        while self.waiting and not self.error and time.monotonic() < give_up_at:
            await asyncio.sleep(_SECONDS_BETWEEN_COUNTS)


class LineOutlet(CountingOutlet):
    """Writes lines from a thread, since a reader may block it for longer than any time-out."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._descriptor = descriptor
        self._queue: deque[tuple[Record, float]] = deque()
        self._queued_bytes = 0
        self._changed = threading.Condition()
        self._is_closed = False
        self._poller = select.poll()
        self._poller.register(descriptor, select.POLLOUT)
        threading.Thread(target=self._write_until_closed, daemon=True).start()

    @property
    def waiting(self) -> int:
        return len(self._queue)

    @property
    def is_full(self) -> bool:
        return self.waiting >= limits.QUEUED_RECORDS or self._queued_bytes >= limits.QUEUED_BYTES

    def put(self, record: Record, latency: float) -> None:
        with self._changed:
            self._queue.append((record, latency))
            self._queued_bytes += len(record.data)
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def _write_until_closed(self) -> None:
        try:
            with file_errors("write --stream-out"):
                while not self._is_closed:
                    self._write_next()
        except FileError as error:
            self.error = error
            self.on_change()

    def _write_next(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._is_closed, _SECONDS_BETWEEN_LOOKS)
            lines = self._next_lines()
        try:
            self._write(b"".join(lines))
        except BrokenPipeError:
            raise OSError("its reader has gone") from None
        with self._changed:
            was_full = self.is_full
            for _ in lines:
                record, latency = self._queue[0]
                self._queued_bytes -= len(record.data)
                self.tally.add(record, latency)  # first, since `flush` returns at an empty queue
                self._queue.popleft()
            has_room_again = was_full and not self.is_full
        if has_room_again:
            self.on_change()

    def _next_lines(self) -> list[bytes]:
        """One line, or as many as a pipe takes whole or not at all, so that the count is exact."""
        lines: list[bytes] = []
        size = 0
        for record, _ in self._queue:
            size += len(record.data) + 1
            if lines and size > select.PIPE_BUF:
                break
            lines.append(record.data if record.unended else record.data + b"\n")
        return lines

    def _write(self, data: bytes) -> None:
        """With nothing to write, it only looks whether the reader is still there."""
        if not data and any(events & select.POLLERR for _, events in self._poller.poll(0)):
            raise BrokenPipeError
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:  # another program has made the descriptor so
                self._poller.poll()


class DatagramOutlet(CountingOutlet):
    """Sends each record as a datagram. One that cannot be sent is dropped, and the rest go on."""

    def __init__(self, address: Address, note: Say) -> None:
        super().__init__()
        self._name, self._note_once = f"--stream-out {UDP}{address}", cache(note)
        with file_errors(f"send to {self._name}"):
            family, resolved = address.resolved(socket.SOCK_DGRAM)
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            try:
                self._socket.connect(resolved)  # only then are we told that nobody listens
            except OSError:
                self._socket.close()
                raise
        self._socket.setblocking(False)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, limits.QUEUED_BYTES)

    def put(self, record: Record, latency: float) -> None:
        self._take_complaint()  # else it would fail this datagram in place of its own
        try:
            self._socket.send(record.data)
        except OSError as error:
            self._note_once(f"dropping records that cannot go to {self._name}: {error.strerror}")
        else:
            self.tally.add(record, latency)
            self._take_complaint()

    def close(self) -> None:
        self._socket.close()

    def _take_complaint(self) -> None:
        if self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self._note_once(f"nothing listens at {self._name}; records are sent all the same")


def open_outlet(stream: StreamOutput, note: Say) -> CountingOutlet | None:
    """What --stream-out names, if it is set."""
    if stream.address:
        return DatagramOutlet(stream.address, note)
    return LineOutlet(1) if stream.stream_out else None
