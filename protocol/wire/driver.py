"""Runs an endpoint on an asyncio TCP connection."""

import asyncio
import math
import os
import select
import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from protocol import limits
from protocol.errors import PeerError, PmlinkError, as_pmlink_error
from protocol.wire.address import Address
from protocol.wire.client import Client
from protocol.wire.endpoint import Endpoint

T = TypeVar("T")

_READ_BYTES = 2**16
_LINGER_SECONDS = 0.25
_RETRY_SECONDS = 0.05
_LOOKUP_RETRY_SECONDS = 0.5
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)
_BUSY_SECONDS = 0.02
_QUIET_MILLISECONDS = 5


class _Shortcut:
    """Reads the sockets of one event loop directly, for as long as frames follow one another.

    asyncio's own way to a socket makes a small round a sixth dearer. The loop gets its turn within
    `_BUSY_SECONDS`, and at once for a timer, for deferred work, or when a connection ends.
    """

    def __init__(self) -> None:
        self.poller = select.poll()
        self.drivers: dict[int, Driver] = {}
        self.deferred, self.until = 0, 0.0
        self._is_resting = False

    def read_on(self, loop: asyncio.AbstractEventLoop) -> None:
        if self._is_resting or self.deferred:
            return
        now, timers = time.monotonic(), [driver.wakes_at for driver in self.drivers.values()]
        self.until = min(now + _BUSY_SECONDS, *timers) - _QUIET_MILLISECONDS / 1000
        if now >= self.until:
            return
        self._read()
        # Otherwise every busy connection would start another spell, ahead of the timers now due.
        self._is_resting = True
        loop.call_later(0, self._end_rest)

    def _read(self) -> None:
        while ready := self.poller.poll(_QUIET_MILLISECONDS):
            for descriptor, _ in ready:
                is_open = self.drivers[descriptor].read_now()
                if not is_open or self.deferred or time.monotonic() >= self.until:
                    return

    def _end_rest(self) -> None:
        self._is_resting = False


_SHORTCUTS: WeakKeyDictionary[asyncio.AbstractEventLoop, _Shortcut] = WeakKeyDictionary()


class Driver(asyncio.BufferedProtocol):
    """The `Port` that ties an endpoint to a socket. `closed` resolves when the socket is gone."""

    _transport: asyncio.Transport

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self._loop = asyncio.get_running_loop()
        self.closed: asyncio.Future[None] = self._loop.create_future()
        self._buffer = memoryview(bytearray(_READ_BYTES))
        self._shortcut = _SHORTCUTS.setdefault(self._loop, _Shortcut())
        self._timer: asyncio.TimerHandle | None = None
        self.wakes_at = math.inf

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        with suppress(OSError):  # the peer may be gone already
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._descriptor = transport.get_extra_info("socket").fileno()
        self._shortcut.drivers[self._descriptor] = self
        self._shortcut.poller.register(self._descriptor, select.POLLIN)
        self._transport.set_write_buffer_limits(high=limits.UNSENT_BYTES)
        self._call(self.endpoint.opened, self, self._loop.time())

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._call(self.endpoint.received, self._buffer[:nbytes], self._loop.time())
        self._shortcut.read_on(self._loop)

    def read_now(self) -> bool:
        """Take what has arrived. False if that is the end or an error, which asyncio deals with."""
        try:
            size = os.readv(self._descriptor, [self._buffer])
        except OSError:
            return False
        self._call(self.endpoint.received, self._buffer[:size], time.monotonic())
        return size > 0 and not self.endpoint.over

    def pause_writing(self) -> None:
        deaf = PeerError(f"{self.endpoint.peer} does not read what it is sent")
        self._loop.call_soon(self._call, self.endpoint.end, deaf)

    def connection_lost(self, exc: Exception | None) -> None:
        del self._shortcut.drivers[self._descriptor]
        self._shortcut.poller.unregister(self._descriptor)
        self._call(self.endpoint.lost)
        self._cancel_timer()
        self.closed.set_result(None)

    def write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def close(self) -> None:
        """Let the peer close first: a reset could destroy the last frame before it is read."""
        self._cancel_timer()
        self._timer = self._loop.call_later(_LINGER_SECONDS, self._transport.abort)
        with suppress(OSError):
            self._transport.write_eof()

    def defer(self, work: Callable[[], T], then: Callable[[T], None]) -> None:
        def resume(step: Callable[[Any], None], value: object) -> None:
            self._shortcut.deferred -= 1
            if not self.endpoint.over:
                self.endpoint.now = self._loop.time()
                self._call(step, value)

        def run() -> None:
            try:
                outcome: tuple[Callable[[Any], None], object] = then, work()
            except Exception as error:
                outcome = self.endpoint.fail, as_pmlink_error(error)
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(resume, *outcome)

        self._shortcut.deferred += 1
        # Not the loop's executor, which would make Ctrl-C wait for the work.
        threading.Thread(target=run, daemon=True).start()

    async def stop(self, error: PmlinkError) -> None:
        """Fail the endpoint unless it is over, and see the connection closed."""
        if hasattr(self, "_transport"):
            self._call(self.endpoint.fail, error)
            await asyncio.shield(self.closed)

    def _call(self, event: Callable[..., None], *arguments: object) -> None:
        try:
            event(*arguments)
        except Exception as error:
            self.endpoint.fail(as_pmlink_error(error))
        # A timer that fires early costs less than moving it after every frame.
        deadline = self.endpoint.deadline
        if deadline < self.wakes_at and not self.endpoint.over:
            self._cancel_timer()
            self._shortcut.until = 0.0
            self._timer, self.wakes_at = self._loop.call_at(deadline, self._wake), deadline

    def _wake(self) -> None:
        self.wakes_at = math.inf
        self._call(self.endpoint.tick, self._loop.time())

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()


async def run_client(client: Client) -> None:
    """Connect, waiting for the channel if need be, and run to the end. Raises what ended it."""
    driver = Driver(client)
    try:
        connection = await _wait_for_channel(client)
        await asyncio.get_running_loop().create_connection(lambda: driver, sock=connection)
        await asyncio.shield(driver.closed)
    finally:
        await driver.stop(PmlinkError("it was told to stop"))
    if client.error:
        raise client.error


async def _wait_for_channel(client: Client) -> socket.socket:
    loop, settings, announced = asyncio.get_running_loop(), client.settings, set()
    if settings.wait is not None:
        client.give_up_at = loop.time() + settings.wait
    while True:
        try:
            async with asyncio.timeout(
                min(settings.timeout, max(client.give_up_at - loop.time(), 1))
            ):
                return await _connect(settings.address)
        except OSError as error:
            client.now, cause = loop.time(), ""
            if isinstance(error, socket.gaierror):
                cause = f"cannot find {settings.address.host}: {error.strerror}"
                if error.errno != socket.EAI_AGAIN or client.gave_up:
                    raise PeerError(cause) from error
            if client.gave_up:
                waited = f"within --wait {settings.wait:g} s"
                raise PeerError(f"no channel answered at {settings.address} {waited}") from error
        if cause not in announced:
            announced.add(cause)
            client.say(f"waiting for the channel at {settings.address}{cause and f' ({cause})'}")
        await asyncio.sleep(_LOOKUP_RETRY_SECONDS if cause else _RETRY_SECONDS)


async def _connect(address: Address) -> socket.socket:
    """To the first of the host's addresses at which another socket answers."""
    loop = asyncio.get_running_loop()
    for family, kind, _, _, resolved in await loop.getaddrinfo(*address, type=socket.SOCK_STREAM):
        with suppress(OSError), ExitStack() as cleanup:
            connection = cleanup.enter_context(socket.socket(family, kind))
            connection.setblocking(False)
            # The system may lend us the very port that we wait for, and TCP then connects the
            # socket to itself. Neither now nor once closed may it keep the channel from binding.
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            await loop.sock_connect(connection, resolved)
            if connection.getsockname() != connection.getpeername():
                cleanup.pop_all()
                return connection
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
    raise ConnectionRefusedError
