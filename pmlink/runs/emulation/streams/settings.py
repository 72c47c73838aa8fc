"""The options of a stream, and those that do not go with one."""

import socket
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from ipaddress import ip_address
from pathlib import Path

from pmlink.settings import CodeSettings, Traffic
from protocol import limits
from protocol.declarations import Options, option
from protocol.errors import UsageError
from protocol.records import FEWEST_MESSAGE_BITS
from protocol.wire.address import Address, is_loopback

LINES = "-"
UDP = "udp://"
STREAM_EPSILON = Fraction(1, 10**9)
SECONDS_TO_WIND_DOWN = 2.0
"""How long tx has, after a signal, to end its stream in order."""


def udp_address(name: str, place: object, lowest_port: int = 1) -> Address | None:
    """The address in udp://HOST:PORT; None for -, or if the option `name` is not set.

    >>> udp_address("--stream-in", "udp://127.0.0.1:5000"), udp_address("--stream-in", "-")
    (Address(host='127.0.0.1', port=5000), None)
    """
    if place is None or place == LINES:
        return None
    if isinstance(place, str) and place.startswith(UDP):
        with suppress(UsageError):
            return Address.parse(name, place.removeprefix(UDP), lowest_port)
    allowed = f"- for lines, or udp://HOST:PORT with a port from {lowest_port} to 65535"
    raise limits.refuse(name, allowed, place)


@dataclass(frozen=True)
class StreamInput(Options):
    """Where tx takes live records from."""

    stream_in: str | None = option(
        None,
        "Send records as they come: the lines of standard input, with -, or the datagrams that "
        "reach udp://HOST:PORT.",
        "SOURCE",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.address

    @property
    def address(self) -> Address | None:
        return udp_address("--stream-in", self.stream_in, lowest_port=0)

    def check(self, code: CodeSettings, traffic: Traffic, file: Path | None) -> None:
        """Refuse the options that make no sense beside a stream, if there is one."""
        if self.stream_in is None:
            return
        refusals = [
            ("--file", file, "send one or the other"),
            ("--messages", traffic.messages, "a stream lasts until its input ends"),
            ("--source-bias", code.source_bias, "it is for random messages"),
            ("--deadline", code.deadline, "a guess would pass for a record; use --max-uses"),
            ("--stop-at-zero", code.stop_at_zero, "it gives messages up unsent"),
        ]
        for name, value, reason in refusals:
            if value:
                raise UsageError(f"{name} does not go with --stream-in: {reason}")
        if self.stream_in == LINES and sys.stdin is None:
            raise UsageError("--stream-in is -, but standard input is closed")
        if code.message_bits < FEWEST_MESSAGE_BITS:
            allowed = f"at least {FEWEST_MESSAGE_BITS} with --stream-in"
            raise limits.refuse("--message-bits", allowed, code.message_bits)

    def with_epsilon(self, code: CodeSettings, epsilon: Fraction | None) -> CodeSettings:
        """The code with the ε that the user set. Unless set, a stream's serves as its checksum."""
        if epsilon is None and self.stream_in is not None:
            epsilon = STREAM_EPSILON
        return code if epsilon is None else replace(code, epsilon=epsilon)


@dataclass(frozen=True)
class StreamOutput(Options):
    """Where rx delivers live records."""

    stream_out: str | None = option(
        None,
        "Deliver records as they are decoded: as lines on standard output, with -, or as "
        "datagrams to udp://HOST:PORT.",
        "DESTINATION",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.address

    @property
    def address(self) -> Address | None:
        return udp_address("--stream-out", self.stream_out)

    def check(self, output: Path | None) -> None:
        """Refuse a file's destination beside a stream's."""
        if self.stream_out and output:
            raise UsageError("--output does not go with --stream-out: it is for a --file")


def check_both_ends(source: StreamInput, destination: StreamOutput) -> None:
    """Refuse the two ends of a link test, unless they make a stream or neither is set."""
    if (source.stream_in is None) != (destination.stream_out is None):
        raise UsageError("--stream-in and --stream-out go together")
    listening, sent_to = source.address, destination.address
    if listening and sent_to and listening.port == sent_to.port:
        with suppress(OSError):  # the role that cannot find its host will say so
            own, far = (each.resolved(socket.SOCK_DGRAM)[1][0] for each in (listening, sent_to))
            if own == far or (ip_address(own).is_unspecified and is_loopback(far)):
                raise UsageError("--stream-out leads to --stream-in: records would circle for ever")
