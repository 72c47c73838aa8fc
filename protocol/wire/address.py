"""HOST:PORT."""

import re
from typing import NamedTuple

from protocol import limits

DEFAULT_ADDRESS = "127.0.0.1:7948"
_ADDRESS = re.compile(
    r"(?:\[([0-9A-Za-z:.%]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*\.?)):(\d{1,5})", re.ASCII
)


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, name: str, text: str, lowest_port: int = 1) -> "Address":
        match = _ADDRESS.fullmatch(text)
        if not match or not lowest_port <= int(match[3]) <= 65535:
            allowed = f"HOST:PORT or [IPV6]:PORT, with a port from {lowest_port} to 65535"
            raise limits.refuse(name, allowed, text)
        return cls(match[1] or match[2], int(match[3]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
