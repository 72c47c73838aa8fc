"""The frames of the wire protocol. docs/protocol.md is their specification."""

from typing import NamedTuple

VERSION = 1
"""Of the handshake, which every release shares. A peer's `wire` says which rounds it knows."""
FRAMED_WIRE = 3
WIRE = OWN_WIRE = STREAM_WIRE = 4

LATER_KEYS = frozenset(
    {"feedback_flips", "channel_options", "tracking"}
    | {"medium_symbols", "medium_frequency", "medium_dc_offset", "medium_erasure_rate"}
    | {"link_options", "assume_awgn", "scheme_settings", "scheme_source", "symbols", "lost_bursts"}
    | {"stream", "records"}
)
"""Left out while at their defaults, so that a run which needs none has the bytes it always had."""


class Ping(NamedTuple):
    """A sign of life, from an end that has had nothing else to send."""


class Symbols(NamedTuple):
    """A round from tx: the slots that have stopped, the messages that start, and the bursts."""

    bits: bytes
    stopped: list[int]
    started: bytes
    lengths: list[int] | None = None
    cut: list[int] | None = None
    reals: bytes | None = None


class Samples(NamedTuple):
    """The same round as rx gets it, with a noisy sample for each symbol."""

    samples: bytes
    stopped: list[int]
    started: bytes
    lengths: list[int] | None = None
    cut: list[int] | None = None


class Feedback(NamedTuple):
    """The answer of rx to a round: a packet for each burst, and any verdicts."""

    packets: bytes
    digest: int
    size: int | None = None
    ended: list[int] | None = None
    verdicts: bytes | None = None
    sizes: list[int] | None = None
    repeats: list[int] | None = None
    resends: list[int] | None = None


class Abort(NamedTuple):
    """The sender of this frame is ending the run, and says why."""

    reason: str


class Greeting(NamedTuple):
    """The channel's first words, with the challenge for a client that must prove a secret."""

    version: int
    challenge: bytes


class Hello(NamedTuple):
    """A client's answer: its role, the link that it wants, and the highest wire it knows."""

    version: int
    role: str
    link: str
    timeout: float
    proof: bytes | None = None
    seed: int | None = None
    wire: int = 1


class Welcome(NamedTuple):
    """The channel's model and return link. With `tracking`, the samples will be LLRs."""

    channel: str
    parameter: float | None
    feedback_bits: int | None = None
    feedback_rate: float | None = None
    feedback_delay: float = 0.0
    feedback_loss: float = 0.0
    feedback_overhead: int = 0
    symbol_rate: float | None = None
    law: bytes | None = None
    wire: int = 1
    feedback_flips: float = 0.0
    channel_options: dict[str, float] | None = None
    tracking: bool = False
    link_options: dict[str, float] | None = None


class Offer(NamedTuple):
    """The quantizer of rx: its lattice, and each label's probability when + is sent."""

    labels: list[int]
    base: str
    probabilities: list[float]
    design: str
    fit: str
    assume_awgn: float | None = None


class Plan(NamedTuple):
    """The terms that tx has chosen, and the wire that the rounds will use."""

    message_bits: int
    epsilon: str
    rule: str | None
    max_uses: int
    lanes: int
    messages: int | None = None
    prior: list[int] | None = None
    file: bool = False
    wire: int = 1
    scheme: str = "paper"
    parameters: dict[str, int] | None = None
    quantized: bool = True
    deadline: int | None = None
    scheme_settings: str | None = None
    scheme_source: str | None = None
    stream: bool = False


class Ready(NamedTuple):
    """rx accepts the plan. The channel adds what its pilot found of an outside medium."""

    medium_delay: int | None = None
    medium_gain: float | None = None
    medium_phase: float | None = None
    medium_variance: float | None = None
    medium_frequency: float | None = None
    medium_dc_offset: float | None = None


class NextPass(NamedTuple):
    """The messages that follow are corrections to a file's last pass."""


class Finish(NamedTuple):
    """tx has no more messages. A stream's says how many records it was given, for rx's counts."""

    records: int | None = None


class Done(NamedTuple):
    """rx has all of them, and has put any file in place."""


class Summary(NamedTuple):
    """The channel's own count of a run, which tx checks against its own."""

    channel_uses: int
    rounds: int
    feedback_bits: int
    framing_bytes: int
    control_bytes: int
    wire_bytes: int
    noise_seed: int | None = None
    packets: int | None = None
    medium_symbols: int | None = None
    medium_erasure_rate: float | None = None
    symbols: int | None = None
    lost_bursts: int | None = None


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
