"""Runs an endpoint on an asyncio TCP connection."""

import asyncio
import math
import socket
import struct
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import TypeVar, cast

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


class Driver(asyncio.BufferedProtocol):
    """The `Port` that ties an endpoint to a socket. `closed` resolves when the socket is gone."""

    _transport: asyncio.Transport

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self._loop = asyncio.get_running_loop()
        self.closed: asyncio.Future[None] = self._loop.create_future()
        self._buffer = memoryview(bytearray(_READ_BYTES))
        self._timer: asyncio.TimerHandle | None = None
        self._wakes_at = math.inf

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        with suppress(OSError):  # the peer may be gone already
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._transport.set_write_buffer_limits(high=limits.UNSENT_BYTES)
        self._call(self.endpoint.opened, self, self._loop.time())

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._call(self.endpoint.received, self._buffer[:nbytes], self._loop.time())

    def pause_writing(self) -> None:
        deaf = PeerError(f"{self.endpoint.peer} does not read what it is sent")
        self._loop.call_soon(self._call, self.endpoint.end, deaf)

    def connection_lost(self, exc: Exception | None) -> None:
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
        def run() -> None:
            try:
                step = partial(then, work())
            except Exception as error:
                step = partial(self.endpoint.fail, as_pmlink_error(error))
            self.soon(step)

        # Not the loop's executor, which would make Ctrl-C wait for the work.
        threading.Thread(target=run, daemon=True).start()

    def soon(self, event: Callable[[], None]) -> None:
        def resume() -> None:
            if not self.endpoint.over:
                self.endpoint.now = self._loop.time()
                self._call(event)

        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(resume)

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
        if deadline < self._wakes_at and not self.endpoint.over:
            self._cancel_timer()
            self._timer, self._wakes_at = self._loop.call_at(deadline, self._wake), deadline

    def _wake(self) -> None:
        self._wakes_at = math.inf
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
