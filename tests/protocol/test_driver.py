"""The driver shares its event loop. The clock here moves only when a frame is handled."""

import asyncio
import math
import socket
from itertools import pairwise
from types import SimpleNamespace

import pytest

from protocol.wire import driver

SECONDS_A_FRAME = 1e-4


class Echo:
    """An endpoint that answers every byte, so that a pair of them is never idle."""

    deadline, over = math.inf, False

    def __init__(self, clock):
        self.clock = clock

    def opened(self, port, now):
        self.port = port

    def received(self, data, now):
        self.clock.now += SECONDS_A_FRAME
        self.port.write(bytes(data))

    def lost(self):
        pass


@pytest.mark.parametrize("connections", [2, 16])
async def test_busy_connections_keep_a_timer_waiting_for_20_ms_at_most(connections):
    clock, loop = SimpleNamespace(now=0.0), asyncio.get_running_loop()
    ends = [
        await loop.create_connection(lambda: driver.Driver(Echo(clock)), sock=end)
        for _ in range(connections // 2)
        for end in socket.socketpair()
    ]
    for transport, _ in ends:
        transport.write(b"x")
    woken = [clock.now]
    while clock.now < 0.5:
        await asyncio.sleep(1e-9)
        woken.append(clock.now)
    for transport, _ in ends:
        transport.abort()
    await asyncio.gather(*(end.closed for _, end in ends))
    assert max(later - earlier for earlier, later in pairwise(woken)) <= 0.02
