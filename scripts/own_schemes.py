"""For the benchmark of users' schemes. As a script, it prints a bare loop's messages a second."""

import sys
import time
from dataclasses import dataclass

import numpy as np

import pmlink
from pmlink.classic import chase


class BusyReceiver(chase.Receiver):
    def hear(self, samples: np.ndarray) -> list[bool]:
        until = time.thread_time() + 1e-3
        while time.thread_time() < until:
            sum(range(100))
        return super().hear(samples)


@dataclass(frozen=True)
class Busy(chase.Chase):
    """`chase`, with a millisecond of Python in every round."""

    def receiver(self, setup: pmlink.Setup) -> BusyReceiver:
        return BusyReceiver(setup)


def bare_loop(messages: int) -> float:
    """The ends of `chase` and NumPy's noise, with no referee."""
    scheme, channel, random = chase.Chase(), pmlink.Awgn(1.0), np.random.default_rng(1)
    began = time.perf_counter()
    for number in range(messages):
        setup = pmlink.Setup(channel, 64, 1e-3, 100_000, number)
        sender = scheme.sender(int.from_bytes(random.bytes(8)), setup)
        receiver = scheme.receiver(setup)
        while not sender.done:
            samples = sender.symbols + random.normal(size=len(sender.symbols))
            sender.hear(np.array(receiver.hear(samples)))
    return messages / (time.perf_counter() - began)


if __name__ == "__main__":
    print(bare_loop(int(sys.argv[1])))
