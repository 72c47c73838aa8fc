"""Puts a hub on a listening socket."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from channel.relay.hub import ClientConnection, Hub
from protocol import limits
from protocol.errors import PmlinkError, UsageError
from protocol.wire.address import Address, is_loopback
from protocol.wire.driver import Driver


def bind_listener(address: Address, *, beyond_loopback: bool = False) -> socket.socket:
    """Bind the first address that the host name stands for, IPv4 before IPv6."""
    try:
        family, resolved = address.resolved(socket.SOCK_STREAM)
        if not (beyond_loopback or is_loopback(resolved[0])):
            raise UsageError(
                f"--listen {address} is open to other machines: set a shared secret with "
                "PMLINK_TOKEN or --token-file, or pass --insecure"
            )
        return socket.create_server(resolved, family=family, backlog=limits.STRANGERS)
    except OSError as error:
        reason = (
            error.strerror if isinstance(error, socket.gaierror) else os.strerror(error.errno or 0)
        )
        raise PmlinkError(f"cannot listen on {address}: {reason}") from error


def address_of(listener: socket.socket) -> Address:
    """Where a socket listens, with the port that the system chose if it was asked for port 0."""
    return Address(*listener.getsockname()[:2])


@asynccontextmanager
async def serving(hub: Hub, listener: socket.socket) -> AsyncIterator[None]:
    """Serve inside the block. On leaving it, every client is told and every socket closed."""
    drivers: set[Driver] = set()

    def connect() -> Driver:
        driver = Driver(ClientConnection(hub))
        drivers.add(driver)
        driver.closed.add_done_callback(lambda _: drivers.discard(driver))
        return driver

    loop = asyncio.get_running_loop()
    server = await loop.create_server(connect, sock=listener, backlog=limits.STRANGERS)
    try:
        yield
    finally:
        server.close()
        stopped = PmlinkError("the channel was stopped")
        await asyncio.gather(*(driver.stop(stopped) for driver in list(drivers)))
