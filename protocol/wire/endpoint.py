"""One end of one connection, without a socket or a clock: bytes and the time go in."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol, TypeVar

from protocol import limits
from protocol.errors import (
    PeerError,
    PmlinkError,
    ProtocolError,
    SchemeError,
    UsageError,
    printable,
)
from protocol.wire.codec import FrameReader, encode
from protocol.wire.frames import Abort, Frame, Ping

T = TypeVar("T")

_ENDED = "{} ended the run: "


class Port(Protocol):
    """What an endpoint needs from its driver."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...

    def defer(self, work: Callable[[], T], then: Callable[[T], None]) -> None:
        """Do slow work without holding up pings, and pass its result on unless we have ended."""

    def soon(self, event: Callable[[], None]) -> None:
        """From any thread: have this called in its turn, with `now` set, unless we have ended."""


def out_of_turn(frame: Frame, state: str) -> ProtocolError:
    """The error for a frame that may not come in this state."""
    return ProtocolError(f"a {type(frame).__name__} frame out of turn (expecting: {state})")


class Endpoint(ABC):
    """What all ends share: it cuts bytes into frames, sends pings, and times out a silent peer.

    Ending is final: `over` stays set, with `error` if it failed.
    """

    port: Port

    def __init__(self, peer: str, timeout: float) -> None:
        self.peer = peer
        self.timeout = timeout
        self.reader = FrameReader()
        self.now = self.heard_at = 0.0
        self.alarm_at = math.inf
        self.bytes_received = 0
        self.over = False
        self.error: PmlinkError | None = None
        self._ping_at = math.inf

    @abstractmethod
    def handle(self, frame: Frame) -> None:
        """Act on any frame but a ping or an abort."""

    @abstractmethod
    def alarm(self) -> None:
        """`alarm_at` has come."""

    @property
    def deadline(self) -> float:
        """When `tick` is next due."""
        return min(self.heard_at + self.timeout, self._ping_at, self.alarm_at)

    def opened(self, port: Port, now: float) -> None:
        self.port = port
        self.now = self.heard_at = now

    def received(self, data: bytes | memoryview, now: float) -> None:
        if self.over:
            return
        self.now = now
        self.bytes_received += len(data)
        try:
            for frame in self.reader.feed(data):
                self.heard_at = now
                if type(frame) is Abort:
                    self.aborted(printable(frame.reason))
                elif type(frame) is not Ping:
                    self.handle(frame)
                if self.over:
                    return
        except SchemeError as error:
            self.fail(error)
        except (ProtocolError, UsageError) as error:  # a bad value here is the peer's
            self.fail(ProtocolError(f"{self.peer} broke the protocol: {error}"))
        except PmlinkError as error:
            self.fail(error)

    def tick(self, now: float) -> None:
        self.now = now
        if not self.over and now >= self.alarm_at:
            self.alarm_at = math.inf
            self.alarm()
        if now >= self.heard_at + self.timeout:
            self.fail(PeerError(f"timed out: {self.peer} was silent for {self.timeout:g} s"))
        elif now >= self._ping_at:
            self.send(Ping())

    def lost(self) -> None:
        where = " in mid-frame" if self.reader.mid_frame else ""
        self.end(PeerError(f"lost the connection to {self.peer}{where}"))

    def aborted(self, reason: str) -> None:
        """The peer has sent Abort. One that the channel passes on already names its sender."""
        is_relayed = reason.startswith((_ENDED.format("tx"), _ENDED.format("rx")))
        self.end(PeerError(reason if is_relayed else _ENDED.format(self.peer) + reason))

    def send(self, frame: Frame) -> None:
        if not self.over:
            self._ping_at = self.now + limits.PING_SECONDS
            self.port.write(encode(frame))

    def fail(self, error: PmlinkError) -> None:
        """End, and tell the peer why."""
        self.send(Abort(printable(str(error))))
        self.end(error)

    def end(self, error: PmlinkError | None = None) -> None:
        if not self.over:
            self.over, self.error = True, error
            self.port.close()
            self.ended()

    def ended(self) -> None:  # noqa: B027
        """Called once, when the endpoint is over."""
