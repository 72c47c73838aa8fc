"""A client that waits for its channel."""

import asyncio
import socket

import pytest

from channel.relay.server import bind_listener
from protocol.errors import PeerError, UsageError
from protocol.wire.address import Address
from protocol.wire.client import ClientSettings
from protocol.wire.driver import run_client
from receiver.role import Receiver
from tests.support.processes import free_port


def client(address, wait, say=lambda _: None):
    return Receiver(ClientSettings(address, wait=wait), None, say, operator=None)


async def test_a_client_that_meets_itself_keeps_waiting_and_frees_the_port(monkeypatch):
    address, connect = Address("127.0.0.1", free_port()), socket.socket.connect

    def from_the_same_port(self, target):
        self.bind(target)
        connect(self, target)

    monkeypatch.setattr(socket.socket, "connect", from_the_same_port)
    with pytest.raises(PeerError, match="no channel answered"):
        await run_client(client(str(address), wait=0.1))
    bind_listener(address).close()


@pytest.mark.parametrize(("code", "lookups"), [(socket.EAI_AGAIN, 2), (socket.EAI_NONAME, 1)])
async def test_only_a_temporary_failure_of_resolution_is_tried_again(monkeypatch, code, lookups):
    asked, said, look_up = [], [], socket.getaddrinfo

    def fails_once(host, *rest):
        asked.append(host)
        if len(asked) == 1:
            raise socket.gaierror(code, "not now")
        return look_up("127.0.0.1", *rest)

    server = await asyncio.start_server(lambda _, writer: writer.close(), "127.0.0.1", 0)
    monkeypatch.setattr(socket, "getaddrinfo", fails_once)
    async with server:
        with pytest.raises(PeerError) as raised:
            port = server.sockets[0].getsockname()[1]
            await run_client(client(f"radio.example:{port}", 60, said.append))
    assert len(asked) == lookups
    assert "cannot find radio.example: not now" in (said[0] if lookups > 1 else str(raised.value))


@pytest.mark.parametrize("host", ["[..]", "[.a]", "[::1%..]", f"[{'a' * 64}]"])
def test_a_host_that_cannot_be_looked_up_is_refused(host):
    with pytest.raises(UsageError, match="--listen must be HOST:PORT"):
        Address.parse("--listen", f"{host}:0", lowest_port=0)
