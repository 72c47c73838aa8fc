"""Reads and writes addresses of the form HOST:PORT."""

import ipaddress
import re
import socket
from typing import Any, NamedTuple

from protocol import limits

DEFAULT_ADDRESS = "127.0.0.1:7948"
_ADDRESS = re.compile(
    r"(?:\[([0-9A-Za-z:.%]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*\.?)):(\d{1,5})", re.ASCII
)


def _can_look_up(host: str) -> bool:
    """The socket module encodes every host so, and fails on an empty or a long label."""
    try:
        return bool(host.encode("idna"))
    except UnicodeError:
        return False


def is_loopback(resolved_host: str) -> bool:
    """Whether only this machine can reach an address that `Address.resolved` has given."""
    return ipaddress.ip_address(resolved_host).is_loopback


class Address(NamedTuple):
    """A host and a port.

    >>> Address.parse("--connect", "[::1]:7948")
    Address(host='::1', port=7948)
    """

    host: str
    port: int

    @classmethod
    def parse(cls, name: str, text: str, lowest_port: int = 1) -> "Address":
        match = _ADDRESS.fullmatch(text)
        host, port = (match[1] or match[2], int(match[3])) if match else ("", 0)
        if not (_can_look_up(host) and lowest_port <= port <= 65535):
            allowed = f"HOST:PORT or [IPV6]:PORT, with a port from {lowest_port} to 65535"
            raise limits.refuse(name, allowed, text)
        return cls(host, port)

    def resolved(self, kind: socket.SocketKind) -> tuple[socket.AddressFamily, tuple[Any, ...]]:
        """The first address that the host stands for, IPv4 before IPv6, and its family."""
        found = socket.getaddrinfo(*self, type=kind)
        family, *_, resolved = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return family, resolved

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
