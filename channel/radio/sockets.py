"""The two ZeroMQ sockets: messages go out on a bound PUSH, and come in on a connected PULL."""

import time
from collections import deque
from typing import TYPE_CHECKING

from protocol.errors import PeerError, PmlinkError, UsageError

if TYPE_CHECKING:
    import zmq

MESSAGE_BYTES = 4 * 2**20
_QUEUED_MESSAGES = 8  # with MESSAGE_BYTES, this bounds what a flood can make ZeroMQ hold
_WAIT_MS = 20


class Sockets:
    """No method waits for longer than a moment, so the caller keeps the time."""

    _pull: "zmq.Socket[bytes]"
    _monitor: "zmq.Socket[bytes]"
    _connected: bool
    _ended: bool

    def __init__(self, send: str, receive: str) -> None:
        try:
            import zmq
        except ImportError as error:
            raise UsageError(
                "--zmq-send needs pyzmq: install pmlink with its extra, [radio]"
            ) from error
        self.send_endpoint, self.receive_endpoint = send, receive
        self.unsent: deque[bytes] = deque()
        self._zmq = zmq
        self._context = zmq.Context()
        self._context.linger = 0
        self._push = self._socket(zmq.PUSH, send)
        self._dial()
        try:
            self._push.bind(send)
        except zmq.ZMQError as error:
            self.close()
            reason = zmq.strerror(error.errno or 0)
            raise PmlinkError(f"cannot bind --zmq-send {send}: {reason}") from error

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
        socket = self._context.socket(kind)
        socket.ipv6 = endpoint.startswith("tcp://[")
        socket.maxmsgsize = MESSAGE_BYTES
        socket.rcvhwm = _QUEUED_MESSAGES
        return socket

    def _dial(self) -> None:
        zmq = self._zmq
        self._connected = self._ended = False
        self._pull = self._socket(zmq.PULL, self.receive_endpoint)
        # Left to reconnect by itself, it would splice a restarted flowgraph into the old stream.
        self._pull.reconnect_ivl = -1
        self._monitor = self._pull.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CLOSED
        )
        try:
            self._pull.connect(self.receive_endpoint)
        except zmq.ZMQError as error:
            self.close()
            reason = zmq.strerror(error.errno or 0)
            raise UsageError(
                f"cannot use --zmq-receive {self.receive_endpoint}: {reason}"
            ) from error
