"""Prints the rounds a second of three asyncio processes that only pass a frame to and fro."""

import asyncio
import os
import socket
import time

ROUNDS = 20_000
FRAME_BYTES = 8


async def originate(connection: socket.socket) -> None:
    reader, writer = await asyncio.open_connection(sock=connection)
    began = time.perf_counter()
    for _ in range(ROUNDS):
        writer.write(bytes(FRAME_BYTES))
        await reader.readexactly(FRAME_BYTES)
    print(ROUNDS / (time.perf_counter() - began))


async def answer(near: socket.socket, far: socket.socket | None = None) -> None:
    """Send each frame back, after a trip to `far` if there is one."""
    reader, writer = await asyncio.open_connection(sock=near)
    onward = await asyncio.open_connection(sock=far) if far else None
    for _ in range(ROUNDS):
        frame = await reader.readexactly(FRAME_BYTES)
        if onward:
            onward[1].write(frame)
            frame = await onward[0].readexactly(FRAME_BYTES)
        writer.write(frame)


def main() -> None:
    ends = []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        for _ in range(2):
            ends += [socket.create_connection(listener.getsockname()), listener.accept()[0]]
    for end in ends:
        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for connections in (ends[1:3], ends[3:]):
        if os.fork() == 0:
            asyncio.run(answer(*connections))
            os._exit(0)
    asyncio.run(originate(ends[0]))
    os.wait()
    os.wait()


if __name__ == "__main__":
    main()
