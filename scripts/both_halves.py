"""Prints the messages a second of a scheme's two halves in one process, with no sockets.

Usage: both_halves.py SCHEME MESSAGES
"""

import gc
import sys
import time

import numpy as np

import pmlink


def main() -> None:
    gc.set_threshold(100_000)  # as in the commands
    scheme, messages = sys.argv[1], int(sys.argv[2])
    radio = pmlink.Transceiver(pmlink.Awgn(1.0), scheme=scheme)
    bits = np.random.default_rng(1).integers(0, 2, (messages, radio.message_bits))
    radio.send(bits[:1], seed=1)  # like a link's rate, this one leaves out start-up
    began = time.perf_counter()
    radio.send(bits, seed=1)
    print(messages / (time.perf_counter() - began))


if __name__ == "__main__":
    main()
