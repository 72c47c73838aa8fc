"""The two ZeroMQ sockets, a bound PUSH and a connected PULL, and the endpoints they may have."""

import errno
import ipaddress
import socket
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from protocol import limits
from protocol.errors import PeerError, PmlinkError, UsageError, needing_extra
from protocol.wire.address import Address

if TYPE_CHECKING:
    import zmq

MESSAGE_BYTES = 4 * 2**20
_QUEUED_MESSAGES = 8  # with MESSAGE_BYTES, this bounds what a flood can make ZeroMQ hold
_WAIT_MS = 20
# ZeroMQ binds to no host name, and connects to no wildcard.
_HOSTS = {"localhost": "127.0.0.1", "*": "0.0.0.0"}
_IPC_PATH_BYTES = 103  # the shortest limit among POSIX systems


class Sockets:
    """No method waits for longer than a moment, so the caller keeps the time."""

    _pull: "zmq.Socket[bytes]"
    _monitor: "zmq.Socket[bytes]"
    _connected: bool
    _ended: bool

    def __init__(self, send: str, receive: str) -> None:
        with needing_extra("--zmq-send", "pyzmq", "radio"):
            import zmq
        self.send_endpoint, self.receive_endpoint = send, receive
        self.unsent: deque[bytes] = deque()
        self._zmq = zmq
        self._context = zmq.Context()
        self._context.linger = 0
        self._push = self._socket(zmq.PUSH, send)
        try:
            if _is_live_ipc(send):  # ZeroMQ would take it over
                raise zmq.ZMQError(errno.EADDRINUSE)
            self._push.bind(send)
        except zmq.ZMQError as error:
            self._context.destroy()
            reason = zmq.strerror(error.errno or 0)
            raise PmlinkError(f"cannot bind --zmq-send {send}: {reason}") from error
        self._dial()  # only now, or a run that is refused would take samples from the one in place

    @property
    def has_reader(self) -> bool:
        """Whether something has connected to the PUSH socket, and has room for a message."""
        return bool(self._push.poll(_WAIT_MS, self._zmq.POLLOUT))

    @property
    def has_writer(self) -> bool:
        """Whether the PULL socket is connected."""
        from zmq.utils.monitor import recv_monitor_message

        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            self._connected = event == self._zmq.EVENT_HANDSHAKE_SUCCEEDED
            self._ended = not self._connected
        return self._connected

    def reconnect(self) -> None:
        """Try again if the connection has ended. All that it had brought is dropped."""
        if not self.has_writer and self._ended:
            self._hang_up()
            self._dial()
        time.sleep(_WAIT_MS / 1000)

    def transfer(self) -> bytes | None:
        """Send what there is room for, and return the next message if one comes soon."""
        zmq = self._zmq
        try:
            while self.unsent:
                self._push.send(self.unsent[0], zmq.NOBLOCK)
                self.unsent.popleft()
        except zmq.Again:
            zmq.zmq_poll([(self._pull, zmq.POLLIN), (self._push, zmq.POLLOUT)], _WAIT_MS)
        if zmq.zmq_poll([(self._pull, zmq.POLLIN)], 0 if self.unsent else _WAIT_MS):
            return self._pull.recv()
        if not self.has_writer:
            # ZeroMQ cuts the connection at a message that is too large, and does not say so.
            raise PeerError(
                f"the medium at {self.receive_endpoint} went away, or sent a flood of more than "
                f"{MESSAGE_BYTES // 2**20} MiB in one message"
            )
        return None

    def close(self) -> None:
        if not self._context.closed:
            self._hang_up()
            self._context.destroy()

    def _hang_up(self) -> None:
        self._pull.disable_monitor()  # first, or an event for a closed monitor would block ZeroMQ
        self._monitor.close()
        self._pull.close()

    def _socket(self, kind: int, endpoint: str) -> "zmq.Socket[bytes]":
        made = self._context.socket(kind)
        made.ipv6 = endpoint.startswith("tcp://[")
        made.maxmsgsize = MESSAGE_BYTES
        made.rcvhwm = _QUEUED_MESSAGES
        return made

    def _dial(self) -> None:
        zmq = self._zmq
        self._connected = self._ended = False
        self._pull = self._socket(zmq.PULL, self.receive_endpoint)
        # Left to reconnect by itself, it would splice a restarted flowgraph into the old stream.
        self._pull.reconnect_ivl = -1
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CLOSED
        self._monitor = self._pull.get_monitor_socket(events)
        try:
            self._pull.connect(self.receive_endpoint)
        except zmq.ZMQError as error:
            self.close()
            endpoint, reason = self.receive_endpoint, zmq.strerror(error.errno or 0)
            raise UsageError(f"cannot use --zmq-receive {endpoint}: {reason}") from error


def checked_endpoints(send: str, receive: str, *, beyond_loopback: bool) -> tuple[str, str]:
    """The endpoint to bind and the one to connect to, as ZeroMQ takes them.

    >>> checked_endpoints("tcp://localhost:5555", "ipc://samples", beyond_loopback=False)
    ('tcp://127.0.0.1:5555', 'ipc://samples')
    """
    bound, connected = _parse("--zmq-send", send), _parse("--zmq-receive", receive)
    if bound == connected:
        raise UsageError("--zmq-send and --zmq-receive must be different endpoints")
    if isinstance(bound, Address):
        if not (beyond_loopback or _is_loopback(bound.host)):
            raise UsageError(
                f"--zmq-send {send} is open to other machines, and ZeroMQ has no secret here: "
                "bind to 127.0.0.1, or pass --insecure"
            )
    else:
        with suppress(OSError):  # binding will name the reason
            if bound.exists() and not bound.is_socket():  # ZeroMQ would delete it
                raise UsageError(f"--zmq-send {send} names a file that is not a socket")
    return _spell(bound), _spell(connected)


def _parse(option: str, text: str) -> Address | Path:
    transport, _, place = str(text).partition("://")
    if transport == "tcp":
        host, _, port = place.rpartition(":")
        with suppress(UsageError):
            return Address.parse(option, f"{_HOSTS.get(host, host)}:{port}")
    is_path = place.isprintable() and not place.startswith("*")
    if transport == "ipc" and is_path and 0 < len(place.encode()) <= _IPC_PATH_BYTES:
        return Path(place)
    allowed = f"tcp://HOST:PORT, or ipc://PATH with at most {_IPC_PATH_BYTES} bytes of path"
    raise limits.refuse(option, allowed, text)


def _is_live_ipc(endpoint: str) -> bool:
    """Whether this is the file of a socket that is still open, and not one left behind."""
    transport, _, path = endpoint.partition("://")
    if transport != "ipc":
        return False
    # An open stream socket turns a datagram socket away by its type, and its owner sees nothing.
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
            probe.connect(path)
    except OSError as error:
        return error.errno == errno.EPROTOTYPE
    return True


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:  # the name of a host or an interface
        return False


def _spell(place: Address | Path) -> str:
    return f"tcp://{place}" if isinstance(place, Address) else f"ipc://{place}"
