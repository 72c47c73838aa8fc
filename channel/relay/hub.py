"""Admits connections to the channel and pairs each tx with the rx of the same link name."""

import hmac
import secrets
from collections.abc import Callable
from dataclasses import dataclass

from channel.models.base import Channel
from channel.radio.outside import OutsideMedium
from channel.relay.run import Run
from channel.welcome import welcome_to
from protocol import limits
from protocol.errors import PeerError, PmlinkError, UsageError
from protocol.link import TimedLink
from protocol.negotiation import check_feedback_fits, check_peer_knows_link, offered_lattice
from protocol.seeds import draw_seed
from protocol.wire import frames
from protocol.wire.access import check_link_name, proof
from protocol.wire.endpoint import Endpoint, Port, out_of_turn
from protocol.wire.link_options import with_link

_PARTNER = {"tx": "rx", "rx": "tx"}
_SECONDS_BETWEEN_REFUSAL_LINES = 1.0


@dataclass(frozen=True)
class RunRecord:
    """A run that has ended, well or with `error`."""

    link: str
    scheme: str | None
    levels: int | None
    summary: frames.Summary
    error: PmlinkError | None


class ClientConnection(Endpoint):
    """The channel's end of a connection. It is a stranger's until its hello is accepted.

    `alarm_at` is the deadline for that hello, and later the arrival of what it has sent.
    """

    def __init__(self, hub: "Hub") -> None:
        super().__init__("the client", hub.timeout)
        self.reader.longest = limits.HELLO_BYTES
        self.challenge = secrets.token_bytes(32)
        self.hello: frames.Hello | None = None
        self.offer: frames.Offer | None = None
        self.run: Run | None = None
        self._hub = hub

    def opened(self, port: Port, now: float) -> None:
        super().opened(port, now)
        self.alarm_at = now + limits.HELLO_SECONDS
        self.send(frames.Greeting(frames.VERSION, self.challenge))
        self._hub.arrive(self)

    def handle(self, frame: frames.Frame) -> None:
        if self.run:
            self.run.handle(self.peer, frame)
        elif self.hello is None and isinstance(frame, frames.Hello):
            self._hub.admit(self, frame)
        elif self.hello and self.peer == "rx" and not self.offer and type(frame) is frames.Offer:
            offered_lattice(frame)
            self.offer = frame
            self._hub.pair(self.hello.link)
        else:
            raise out_of_turn(frame, "a partner" if self.hello else "hello")

    def alarm(self) -> None:
        if self.run:
            self.run.deliver_held()
        else:
            self.fail(PeerError(f"no hello within {limits.HELLO_SECONDS:g} s"))

    def ended(self) -> None:
        self._hub.leave(self)


class Hub:
    """All the links of one channel. `on_run` is told of each run as it ends."""

    def __init__(
        self,
        model: Channel,
        feedback: TimedLink,
        *,
        say: Callable[[str], None],
        on_run: Callable[[RunRecord], None],
        seed: int | None = None,
        token: bytes | None = None,
        timeout: float = limits.DEFAULT_TIMEOUT,
        outside: OutsideMedium | None = None,
    ) -> None:
        self._outside = outside
        self.timeout = timeout
        self._model, self._feedback, self._seed, self._token = model, feedback, seed, token
        tracking = bool(outside and outside.gives_llrs)
        self._welcome = with_link(welcome_to(model), feedback)._replace(tracking=tracking)
        self._say, self._on_run = say, on_run
        self._strangers: dict[ClientConnection, None] = {}
        self._links: dict[str, dict[str, ClientConnection]] = {}
        self._quiet_until = float("-inf")

    def arrive(self, connection: ClientConnection) -> None:
        self._strangers[connection] = None
        if len(self._strangers) > limits.STRANGERS:
            next(iter(self._strangers)).fail(PeerError("too many connections have said no hello"))

    def admit(self, connection: ClientConnection, hello: frames.Hello) -> None:
        self._check(connection, hello)
        del self._strangers[connection]
        connection.alarm_at = float("inf")
        connection.hello, connection.peer, connection.reader.longest = (
            hello,
            hello.role,
            limits.FRAME_BYTES,
        )
        connections = self._links.setdefault(hello.link, {})
        connections[hello.role] = connection
        connection.send(self._welcome)
        waiting = "" if len(connections) == 2 else f"; waiting for {_PARTNER[hello.role]}"
        self._say(f"{hello.role} joined link '{hello.link}'{waiting}")
        self.pair(hello.link)

    def pair(self, link: str) -> None:
        tx, rx = map(self._links[link].get, ("tx", "rx"))
        if not (tx and tx.hello and rx and rx.hello and rx.offer):
            return
        seeds = (self._seed, tx.hello.seed, draw_seed())
        seed = next(seed for seed in seeds if seed is not None)
        tx.run = rx.run = Run(
            self._model, self._feedback, seed, tx, rx, rx.offer, rx.hello.wire, self._outside
        )
        # Each end learns of the other's silence within its own time-out.
        tx.timeout, rx.timeout = (min(self.timeout, h.timeout) for h in (rx.hello, tx.hello))
        try:
            check_feedback_fits(offered_lattice(rx.offer), self._feedback.feedback_bits)
        except UsageError as error:
            rx.fail(PeerError(str(error)))
        tx.send(rx.offer)

    def leave(self, connection: ClientConnection) -> None:
        if connection.hello is None:
            self._strangers.pop(connection, None)
            self._note_refusal(connection)
            return
        link, run = connection.hello.link, connection.run
        connections = self._links.get(link, {})
        if connections.pop(connection.peer, None) is None:
            return  # its partner has just ended the run
        if run or not connections:
            del self._links[link]
        if run is None:
            self._say(f"link '{link}': {connection.error}")
            return
        if self._outside:
            self._outside.release(run)
        partner = connections[_PARTNER[connection.peer]]
        if connection.error:
            partner.fail(connection.error)
        partner.end()
        plan = run.plan
        levels = len(run.offer.labels) if plan is None or plan.quantized else None
        self._on_run(
            RunRecord(link, plan.scheme if plan else None, levels, run.summary, connection.error)
        )

    def _check(self, connection: ClientConnection, hello: frames.Hello) -> None:
        if self._token:
            expected = proof(self._token, connection.challenge, hello.role, hello.link)
            if not hmac.compare_digest(expected, hello.proof or b""):
                raise PeerError("the token is missing or wrong (PMLINK_TOKEN or --token-file)")
        limits.check_choice("the role", hello.role, _PARTNER)
        check_link_name(hello.link)
        limits.TIMEOUT.check("the timeout", hello.timeout)
        limits.SEED.check_optional("the seed", hello.seed)
        check_peer_knows_link(self._welcome, self._feedback, hello.role, hello.wire)
        if hello.role in self._links.get(hello.link, ()):
            raise PeerError(f"link '{hello.link}' already has its {hello.role}; use another --link")
        if hello.link not in self._links and len(self._links) >= limits.LINKS:
            raise PeerError(f"all {limits.LINKS} links are in use")

    def _note_refusal(self, connection: ClientConnection) -> None:
        """Strangers must not be able to flood the log."""
        if connection.now >= self._quiet_until:
            self._quiet_until = connection.now + _SECONDS_BETWEEN_REFUSAL_LINES
            self._say(f"turned a connection away: {connection.error}")
