"""Peers written from docs/protocol.md alone, and a TCP relay."""

import asyncio
import socket
from contextlib import asynccontextmanager, suppress

import msgpack

PING, SYMBOLS, SAMPLES, FEEDBACK, ABORT, GREETING, HELLO, WELCOME, OFFER, PLAN, READY = range(11)
NEXT_PASS, FINISH, DONE, SUMMARY = range(11, 15)

BSC_OFFER = {
    "labels": [-1, 1],
    "base": "89/11",
    "probabilities": [0.11, 0.89],
    "design": "none",
    "fit": "exact",
}
SMALL_PLAN = {"message_bits": 4, "epsilon": "1/1000", "rule": "sed", "max_uses": 1000, "lanes": 1}


def framed(body):
    return len(body).to_bytes(4, "big") + body


def frame(*items):
    return framed(msgpack.packb(items))


def hello(role, link="default", **more):
    return frame(HELLO, {"version": 1, "role": role, "link": link, "timeout": 30} | more)


def frames_in(stream):
    while stream:
        length = int.from_bytes(stream[:4], "big")
        yield msgpack.unpackb(stream[4 : 4 + length])
        stream = stream[4 + length :]


def split_address(address):
    host, port = address.rsplit(":", 1)
    return host.strip("[]"), int(port)


class RawPeer:
    def __init__(self, address=None, connection=None):
        self.socket = connection or socket.create_connection(split_address(address))
        self.socket.settimeout(30)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stream.close()
        self.socket.close()

    def send(self, data):
        with suppress(ConnectionError):  # a refusal may come before all of it is sent
            self.socket.sendall(data)

    def expect(self, kind, skipping=(PING,)):
        while True:
            found, *fields = msgpack.unpackb(
                self._stream.read(int.from_bytes(self._stream.read(4), "big"))
            )
            if found == kind:
                return fields[0] if kind >= ABORT else fields
            assert found in skipping, fields

    def refusal(self):
        return self.expect(ABORT, skipping=range(15))["reason"]


@asynccontextmanager
async def relay(address, to_channel, to_client):
    """Yields its own address. Each direction is a coroutine function of (reader, writer)."""
    tasks = []

    async def join(client_reader, client_writer):
        tasks.append(asyncio.current_task())
        channel_reader, channel_writer = await asyncio.open_connection(*split_address(address))

        async def pump(forward, reader, writer):
            with suppress(ConnectionError, asyncio.IncompleteReadError):
                await forward(reader, writer)
            writer.close()

        try:
            await asyncio.gather(
                pump(to_channel, client_reader, channel_writer),
                pump(to_client, channel_reader, client_writer),
            )
        except asyncio.CancelledError:
            channel_writer.close()
            client_writer.close()

    server = await asyncio.start_server(join, "127.0.0.1", 0)
    try:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def copying(kept=None):
    async def forward(reader, writer):
        while data := await reader.read(2**16):
            if kept is not None:
                kept.extend(data)
            writer.write(data)

    return forward


async def read_frame(reader):
    prefix = await reader.readexactly(4)
    return prefix + await reader.readexactly(int.from_bytes(prefix, "big"))
