"""The frames of the wire protocol. docs/protocol.md is their specification."""

from typing import NamedTuple

VERSION = 1


class Ping(NamedTuple):
    pass


class Symbols(NamedTuple):
    bits: bytes
    stopped: list[int]
    started: bytes


class Samples(NamedTuple):
    samples: bytes
    stopped: list[int]
    started: bytes


class Feedback(NamedTuple):
    indices: bytes
    digest: int


class Abort(NamedTuple):
    reason: str


class Greeting(NamedTuple):
    version: int
    challenge: bytes


class Hello(NamedTuple):
    version: int
    role: str
    link: str
    timeout: float
    proof: bytes | None = None
    seed: int | None = None


class Welcome(NamedTuple):
    channel: str
    parameter: float
    feedback_bits: int | None = None
    feedback_rate: float | None = None
    feedback_delay: float = 0.0


class Offer(NamedTuple):
    labels: list[int]
    base: str
    probabilities: list[float]
    design: str
    fit: str


class Plan(NamedTuple):
    message_bits: int
    epsilon: str
    rule: str
    max_uses: int
    lanes: int
    messages: int | None = None
    prior: list[int] | None = None
    file: bool = False


class Ready(NamedTuple):
    pass


class NextPass(NamedTuple):
    pass


class Finish(NamedTuple):
    pass


class Done(NamedTuple):
    pass


class Summary(NamedTuple):
    channel_uses: int
    rounds: int
    feedback_bits: int
    framing_bytes: int
    control_bytes: int
    wire_bytes: int
    noise_seed: int | None = None


RoundFrame = Ping | Symbols | Samples | Feedback
Handshake = Greeting | Hello | Welcome | Offer | Plan | Ready
Frame = RoundFrame | Handshake | NextPass | Finish | Done | Summary | Abort

KINDS: dict[int, type[Frame]] = {
    0: Ping,
    1: Symbols,
    2: Samples,
    3: Feedback,
    4: Abort,
    5: Greeting,
    6: Hello,
    7: Welcome,
    8: Offer,
    9: Plan,
    10: Ready,
    11: NextPass,
    12: Finish,
    13: Done,
    14: Summary,
}
FIRST_CONTROL_KIND = 4
