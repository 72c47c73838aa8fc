#!/usr/bin/env python3
"""Two processes that carry messages over UDP, while a fifth of the datagrams are dropped.

    python examples/udp_modem.py                  # starts both ends, on a free port

    python examples/udp_modem.py receive --port 5600 &
    python examples/udp_modem.py send --port 5600

A datagram is a header, and then a burst's samples or a packet's bits. The sender repeats its burst
until a new packet comes, and the receiver answers all that it gets. Both give up after a silence.
To use a modem of your own, replace `Modem`, and have it drop a frame whose header is damaged.
"""

import argparse
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import pmlink

HOST = "127.0.0.1"
HEADER = struct.Struct("!II")  # the message's number, and the round
SAMPLE, BIT = ">f4", "u1"
MESSAGE_BITS = 64
NOISE_VARIANCE = 0.5
RESEND_AFTER_S = 0.02  # somewhat more than a round trip
GIVE_UP_AFTER_S = 20.0
GOODBYE = 2**32 - 1  # in place of a message's number


class Frame(NamedTuple):
    number: int
    round: int
    payload: np.ndarray


class Modem:
    """A UDP socket that drops a share of what it sends. It answers whoever it heard last."""

    def __init__(self, port: int, peer: tuple[str, int] | None, loss: float) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind((HOST, port))
        self.peer, self.loss, self.random = peer, loss, np.random.default_rng()
        self.sent = self.dropped = 0

    def send(self, number: int, round_: int, payload: np.ndarray) -> None:
        self.sent += 1
        if self.random.random() < self.loss:
            self.dropped += 1
        else:
            self.socket.sendto(HEADER.pack(number, round_) + payload.tobytes(), self.peer)

    def receive(self, kind: str, seconds: float) -> Frame | None:
        """The next frame, or None if none comes in time."""
        self.socket.settimeout(seconds)
        while True:
            try:
                datagram, self.peer = self.socket.recvfrom(65535)
            except TimeoutError:
                return None
            with suppress(ValueError):  # a frame that was cut short is as good as lost
                payload = np.frombuffer(datagram, kind, offset=HEADER.size)
                return Frame(*HEADER.unpack_from(datagram), payload)


def send(radio: pmlink.Transceiver, modem: Modem, messages: Iterable[int]) -> None:
    """Send each message in turn, until the receiver has said stop."""
    for number, message in enumerate(messages):
        sender = radio.sender(message, number)
        while not sender.done:
            round_, give_up_at = sender.rounds, time.monotonic() + GIVE_UP_AFTER_S
            while sender.rounds == round_:
                if time.monotonic() > give_up_at:
                    sys.exit(f"no answer to message {number}: is the receiver running?")
                noise = modem.random.normal(0, NOISE_VARIANCE**0.5, len(sender.symbols))
                modem.send(number, round_, (sender.symbols + noise).astype(SAMPLE))
                # An old packet is no reason to send again: that would double all later frames.
                while sender.rounds == round_ and (frame := modem.receive(BIT, RESEND_AFTER_S)):
                    if frame.number == number:
                        sender.hear(frame.payload, round=frame.round)
        print(f"sent {number}: {message:016x} in {sender.uses} uses", flush=True)
    for _ in range(10):  # if all are lost, the receiver only waits longer
        modem.send(GOODBYE, 0, np.empty(0))


def receive(radio: pmlink.Transceiver, modem: Modem) -> Iterator[tuple[int, int | None]]:
    """Each message's number and value, as soon as it is decoded. A truncated one has None."""
    receiver = radio.receiver(0)
    # A stop may be lost too, so a receiver that is done stays until the sender moves on.
    while (frame := modem.receive(SAMPLE, GIVE_UP_AFTER_S)) and frame.number != GOODBYE:
        if frame.number < receiver.number:
            continue
        if frame.number > receiver.number:  # the sender has heard the stop
            receiver = radio.receiver(frame.number)
        was_done = receiver.done
        packet = receiver.hear(frame.payload, round=frame.round)
        modem.send(receiver.number, receiver.rounds, packet.astype(BIT))
        if receiver.done and not was_done:
            yield receiver.number, None if receiver.truncated else receiver.decoded
    if not receiver.done:
        sys.exit(f"message {receiver.number} did not come: is the sender running?")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("role", nargs="?", choices=["send", "receive"], help="both unless given")
    parser.add_argument("--port", type=int, default=0, help="the receiver's")
    parser.add_argument("--scheme", default="robust")
    parser.add_argument("--messages", type=int, default=20)
    parser.add_argument("--loss", type=float, default=0.2, help="the share of datagrams to drop")
    options = parser.parse_args()
    if options.role and not options.port:
        parser.error(f"{options.role} needs --port")
    if options.messages < 1 or not 0 <= options.loss < 1:
        parser.error("--messages must be 1 or more, and --loss from 0 to below 1")
    try:
        channel = pmlink.Awgn(NOISE_VARIANCE)
        radio = pmlink.Transceiver(channel, MESSAGE_BITS, epsilon=1e-9, scheme=options.scheme)
    except pmlink.UsageError as error:
        parser.error(str(error))

    status = 0
    if options.role == "send":
        modem = Modem(0, (HOST, options.port), options.loss)
        payloads = (modem.random.bytes(MESSAGE_BITS // 8) for _ in range(options.messages))
        send(radio, modem, map(int.from_bytes, payloads))
    else:
        modem, other_end = Modem(options.port, None, options.loss), None
        if options.role is None:
            port = str(modem.socket.getsockname()[1])
            command = [sys.executable, __file__, "send", *sys.argv[1:], "--port", port]
            other_end = subprocess.Popen(command)
        for number, message in receive(radio, modem):
            text = "truncated" if message is None else f"{message:016x}"
            print(f"received {number}: {text}", flush=True)
        status = other_end.wait() if other_end else 0
    modem.socket.close()
    print(f"dropped {modem.dropped} of {modem.sent} datagrams", file=sys.stderr)
    sys.exit(status)


if __name__ == "__main__":
    main()
