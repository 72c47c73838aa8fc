"""What tx and rx have in common: joining a link through the channel."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from protocol import limits
from protocol.declarations import Options, option
from protocol.errors import PeerError
from protocol.link import TimedLink
from protocol.wire.access import check_link_name, proof
from protocol.wire.address import DEFAULT_ADDRESS, Address
from protocol.wire.endpoint import Endpoint, out_of_turn
from protocol.wire.frames import VERSION, WIRE, Frame, Greeting, Hello, Summary, Welcome
from protocol.wire.link_options import link_of

Transitions = dict[tuple[str, type[Frame]], tuple[Callable[[Any, Any], None], str]]
"""For each state and frame that may arrive in it: the handler, and the next state."""

_HANDSHAKE_GRACE = 1.0  # so that even --wait 0 finds a partner who is already there


@dataclass(frozen=True)
class ClientSettings(Options):
    """How tx or rx finds the channel, and its partner there."""

    connect: str = option(DEFAULT_ADDRESS, "Where the channel is.", "HOST:PORT")
    link: str = option("default", "Pairs a tx with the rx of the same name.", "NAME")
    wait: float | None = option(
        None, "Give up if the others have not come by then.", "SECONDS", limits.SECONDS, "seconds"
    )
    timeout: float = option(
        limits.DEFAULT_TIMEOUT,
        "How long a peer may be silent.",
        "SECONDS",
        limits.TIMEOUT,
        "seconds",
    )

    def __post_init__(self) -> None:
        Address.parse("--connect", self.connect)
        check_link_name(self.link)
        super().__post_init__()

    @property
    def address(self) -> Address:
        return Address.parse("--connect", self.connect)


class Client(Endpoint):
    """A role that joins a link. Until its partner comes, `alarm_at` is when to give up."""

    role: ClassVar[str]
    partner: ClassVar[str]
    transitions: ClassVar[Transitions]

    def __init__(
        self,
        settings: ClientSettings,
        token: bytes | None,
        say: Callable[[str], None],
        seed: int | None = None,
    ) -> None:
        super().__init__("the channel", settings.timeout)
        self.settings = settings
        self.say = say
        self.state = "greeting"
        self.give_up_at = math.inf
        self.welcome: Welcome | None = None
        self.link = TimedLink()
        self.summary: Summary | None = None
        self._token, self._seed = token, seed

    def handle(self, frame: Frame) -> None:
        step = self.transitions.get((self.state, type(frame)))
        if step is None:
            raise out_of_turn(frame, self.state)
        handler, self.state = step
        handler(self, frame)

    def on_greeting(self, greeting: Greeting) -> None:
        link = self.settings.link
        signed = self._token and proof(self._token, greeting.challenge, self.role, link)
        self.send(Hello(VERSION, self.role, link, self.timeout, signed, self._seed, WIRE))

    def on_welcome(self, welcome: Welcome) -> None:
        self.link = link_of(welcome)
        self.welcome = welcome

    def await_partner(self) -> None:
        self.say(f"waiting for {self.partner} on link '{self.settings.link}'")
        self.alarm_at = max(self.give_up_at, self.now + _HANDSHAKE_GRACE)

    @property
    def gave_up(self) -> bool:
        """Whether --wait ran out before the others came."""
        return self.now >= self.give_up_at

    def partner_arrived(self) -> None:
        self.alarm_at = self.give_up_at = math.inf

    def alarm(self) -> None:
        self.fail(PeerError(f"no {self.partner} came within --wait {self.settings.wait:g} s"))

    def aborted(self, reason: str) -> None:
        if self.welcome is None:
            self.end(PeerError(f"the channel refused {self.role}: {reason}"))
        else:
            super().aborted(reason)

    def on_summary(self, summary: Summary) -> None:
        self.summary = summary
        self.end()
