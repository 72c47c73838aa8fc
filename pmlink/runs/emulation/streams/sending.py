"""The input of a stream at tx: it reads records while the link runs, and wakes an idle link."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from pmlink.runs.emulation.streams.inlets import Inlet
from pmlink.runs.emulation.streams.progress import StreamProgress
from protocol.errors import FileError
from transmitter.role import Transmitter
from transmitter.stream_source import StreamSource

_SECONDS_TO_SEND_THE_REST = 1.0


class SendingStream:
    """Feeds its `source` from an inlet. A pipe is read only far enough ahead to fill the lanes."""

    def __init__(self, inlet: Inlet, role: Transmitter, message_bits: int, lanes: int) -> None:
        self.source = StreamSource(message_bits, lambda: role.now)
        self._inlet, self._role, self._lanes = inlet, role, lanes
        self._has_room = asyncio.Event()
        self._reading: asyncio.Task[None] | None = None
        self._error: FileError | None = None

    @property
    def progress(self) -> StreamProgress:
        source = self.source
        return StreamProgress(source.offered, source.tally, source.pending)

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[None]:
        """Read inside the block. An error ends the input, and is raised once the rest is sent."""
        self._reading = reading = asyncio.create_task(self._read())
        try:
            yield
        finally:
            reading.cancel()
            await asyncio.wait([reading])
        if self._error:
            raise self._error

    def advanced(self) -> None:
        """A round has gone out, and may have made room."""
        if self._wants_more:
            self._has_room.set()

    def wind_down(self) -> None:
        """End the input here. What still waits after a moment is given up."""
        if self._reading:
            self._reading.cancel()
        asyncio.get_running_loop().call_later(_SECONDS_TO_SEND_THE_REST, self.source.abandon)

    @property
    def _wants_more(self) -> bool:
        source = self.source
        has_room = source.queued_messages < self._lanes and not source.is_full
        return has_room or not self._inlet.can_wait

    async def _read(self) -> None:
        loop, is_open = asyncio.get_running_loop(), True
        try:
            while is_open:
                while not self._wants_more:
                    self._has_room.clear()
                    await self._has_room.wait()
                await _readable(self._inlet.fileno())
                is_open = self._inlet.read(self.source, loop.time())
                self._role.wake()
        except FileError as error:
            self._error = error
        finally:
            self._inlet.close(self.source)
            self.source.end()
            self._role.wake()


async def _readable(descriptor: int) -> None:
    loop, is_ready = asyncio.get_running_loop(), asyncio.Event()
    try:
        loop.add_reader(descriptor, is_ready.set)
    except OSError:  # a regular file, or /dev/null, which never makes a reader wait
        await asyncio.sleep(0)
        return
    try:
        await is_ready.wait()
    finally:
        loop.remove_reader(descriptor)
