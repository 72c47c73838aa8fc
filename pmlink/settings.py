"""The options of a run, in groups that the commands and the API share.

Those of the link, of the quantizer and of a connection are declared where they are used:
`protocol.link`, `receiver.settings` and `protocol.wire.client`.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from protocol import limits
from protocol.declarations import Options, changed, option
from protocol.errors import UsageError
from protocol.limits import Range
from protocol.posterior.code import DEFAULT_MAX_USES, RULES

DEFAULT_EPSILON = Fraction(1, 1000)
DEFAULT_MESSAGES = 1000
RECORD_FORMATS = {"rf64_le": "<f8", "rf32_le": "<f4"}  # SigMF's name for each type, and NumPy's


@dataclass(frozen=True)
class CodeSettings(Options):
    """The code, which tx chooses. Each of these is in reports, results files and the task hash.

    Where an option tunes a scheme, None stands for that scheme's own default. `scheme` is a name,
    or from Python a user's `Scheme`.
    """

    message_bits: int = option(64, "Bits in a message.", "K", limits.MESSAGE_BITS)
    epsilon: Fraction = option(
        DEFAULT_EPSILON, "The error probability to stay within.", "P", limits.EPSILON
    )
    scheme: Any = option("paper", "What the feedback is, and when", "NAME")
    rule: str | None = option(
        None,
        "How the paper's code splits the messages: sed (unless set), sead or naghshvar.",
        "RULE",
        RULES,
        tunes=True,
    )
    haste: int | None = option(
        None,
        "0 to 8, and 1 unless set: fewer round trips for more uses. Not for paper.",
        "N",
        limits.HASTE,
        tunes=True,
    )
    steering_bits: int | None = option(
        None,
        "0 to 8: the most feedback for one steered symbol.",
        "N",
        Range(0, 8, whole=True),
        tunes=True,
    )
    deadline: int | None = option(
        None,
        "Decide after this many uses at the latest; a right guess is right.",
        "N",
        limits.MAX_USES,
    )
    max_uses: int = option(
        DEFAULT_MAX_USES, "Channel uses after which one message fails.", "N", limits.MAX_USES
    )
    stop_at_zero: bool = option(
        False, "Give up a share of the messages unsent, within ε, for a shorter mean length."
    )
    source_bias: float | None = option(
        None,
        "Message bits are 1 with this probability, and both ends know it.",
        "P",
        Range(1e-6, 1 - 1e-6),
    )


@dataclass(frozen=True)
class OwnSettings(Options):
    """The settings of a user's scheme, as a command is given them."""

    set: tuple[str, ...] | None = option(
        None, "A setting of your own scheme. Give it once for each.", "NAME=VALUE", repeats=True
    )


@dataclass(frozen=True)
class MediumSettings(Options):
    """Another program's ZeroMQ sockets, as the forward path."""

    zmq_send: str | None = option(
        None,
        "Send the symbols to another program, as complex64 on a bound PUSH socket.",
        "ENDPOINT",
    )
    zmq_receive: str | None = option(
        None,
        "Take its samples from a connected PULL socket. The named channel is then only what rx "
        "assumes.",
        "ENDPOINT",
    )
    insecure: bool = option(
        False, "Listen, or bind --zmq-send, beyond loopback without a shared secret."
    )
    tracking: bool = option(
        False,
        "Follow that program's gain, phase and noise by known symbols, and give rx LLRs. "
        "A link test of robust always does.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.zmq_send is None) != (self.zmq_receive is None):
            raise UsageError("--zmq-send and --zmq-receive go together")
        if self.tracking and self.zmq_send is None:
            raise UsageError(
                "--tracking is for an outside medium: add --zmq-send and --zmq-receive"
            )


@dataclass(frozen=True)
class RecordSettings(Options):
    """Where and how rx keeps the samples that it received."""

    record: Path | None = option(
        None, "Write the received samples as a SigMF recording of this name.", "NAME", unit="path"
    )
    record_format: str = option(
        "rf64_le",
        "rf64_le keeps every digit; GNU Radio and the usual viewers open only rf32_le.",
        "TYPE",
        tuple(RECORD_FORMATS),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.record is None and changed(self):
            raise UsageError("--record-format goes with --record")


_messages = partial(
    option, help="How many messages to send; 1000 unless set.", metavar="N", allowed=limits.MESSAGES
)
_seed = partial(
    option,
    help="Fixes the messages and the noise. Unless set, one is drawn and reported.",
    metavar="N",
    allowed=limits.SEED,
)


@dataclass(frozen=True)
class Traffic(Options):
    """What tx sends. With no file and no count, that is DEFAULT_MESSAGES random messages."""

    messages: int | None = _messages(None)
    lanes: int = option(64, "Messages in flight at once; 1 is strict lock-step.", "N", limits.LANES)
    seed: int | None = _seed(None)


@dataclass(frozen=True)
class Effort(Options):
    """When the simulator leaves a point, and which random numbers it uses."""

    messages: int = _messages(DEFAULT_MESSAGES)
    max_errors: int | None = option(
        None, "Stop a point early at this many errors.", "N", limits.MESSAGES
    )
    max_time: float | None = option(
        None, "Stop a point early after this long.", "SECONDS", limits.SECONDS, "seconds"
    )
    seed: int | None = _seed(None)
    rare: bool = option(
        False,
        "Reach error rates far below 1/messages, by weighing messages sent through worse noise. "
        "It needs --deadline.",
    )


def check_file_settings(code: CodeSettings, traffic: Traffic) -> None:
    """Refuse the options that make no sense beside --file."""
    if traffic.messages is not None:
        raise UsageError("--file sets the number of messages; leave out --messages")
    if code.source_bias is not None:
        raise UsageError("--source-bias is for random messages, not for a --file")
