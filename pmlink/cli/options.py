"""Every option, declared once: one name and one meaning in all commands."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pmlink.cli.values import rational, real, scaled, seconds, share, whole
from protocol import limits


@dataclass(frozen=True)
class Option:
    """A switch has no `metavar`. An option with a numeric range may be swept."""

    help: str
    metavar: str | None = None
    read: Callable[[str], Any] = str
    allowed: limits.Range | None = None
    panel: str | None = None


def _panel(name: str, **options: Option) -> dict[str, Option]:
    return {key: replace(option, panel=name) for key, option in options.items()}


_INDEX = limits.Range(0, limits.MESSAGES.high, whole=True)

# fmt: off
OPTIONS = _panel(
    "Channel (choose one)",
    awgn=Option("Gaussian noise of this variance σ² (not σ).", "VARIANCE", real, limits.VARIANCE),
    esn0_db=Option("Gaussian noise with σ² = 1/(2·Es/N0).", "DB", real, limits.ESN0_DB),
    bsc=Option("Flip each symbol with this probability.", "P", real, limits.CROSSOVER),
    bec=Option("Erase each symbol with this probability.", "P", real, limits.ERASURE),
    laplace=Option("Laplace noise of this variance.", "VARIANCE", real, limits.VARIANCE),
    rayleigh=Option("Fast Rayleigh fading, known to rx, and Gaussian noise of this variance.",
                    "VARIANCE", real, limits.VARIANCE),
) | _panel(
    "Code",
    message_bits=Option("Bits in a message.", "K", whole, limits.MESSAGE_BITS),
    epsilon=Option("The error probability to stay within.", "P", rational, limits.EPSILON),
    rule=Option("How to split the messages: sed, sead or naghshvar.", "RULE"),
    max_uses=Option("Channel uses after which one message fails.", "N", whole, limits.MAX_USES),
    stop_at_zero=Option("Skip a share of the messages, as Theorem 1 does, for a shorter mean."),
    source_bias=Option("Message bits are 1 with this probability, and both ends know it.",
                       "P", real, limits.SOURCE_BIAS),
    mean_uses=Option("Also find the largest K that Theorem 1 allows within this mean length.",
                     "N", real, limits.MEAN_USES),
) | _panel(
    "Quantizer and feedback",
    levels=Option("Quantizer levels. Unless set: 31, or the most that --feedback-bits allows.",
                  "B", whole, limits.LEVELS),
    design=Option("paper (the default for odd B) or free (any B, less loss).", "DESIGN"),
    assume_awgn=Option("Design for this variance, whatever the channel is.",
                       "VARIANCE", real, limits.VARIANCE),
    feedback_bits=Option("Most feedback bits a channel use.", "N", whole, limits.FEEDBACK_BITS),
    feedback_rate=Option("Pace the indices, such as 9600 or 64k.",
                         "BITS_PER_SECOND", scaled, limits.FEEDBACK_RATE),
    feedback_delay=Option("Delay all feedback, such as 10ms.",
                          "TIME", seconds, limits.FEEDBACK_DELAY),
) | _panel(
    "Run",
    messages=Option("How many messages to send: 1000, unless the command says otherwise.",
                    "N", whole, limits.MESSAGES),
    lanes=Option("Messages in flight at once; 1 is strict lock-step.", "N", whole, limits.LANES),
    seed=Option("Fixes the messages and the noise. Unless set, one is drawn and reported.",
                "N", whole, limits.SEED),
    max_errors=Option("Stop a point early at this many errors.", "N", whole, limits.MESSAGES),
    max_time=Option("Stop a point early after this long.", "SECONDS", seconds, limits.SECONDS),
    workers=Option("Threads to simulate on; all cores unless set.", "N", whole, limits.WORKERS),
    scheduler=Option("Simulate on the Dask cluster at this address.", "ADDRESS"),
    file=Option("Send this file, or - for standard input.", "FILE", Path),
    output=Option("Put the received file here, or - for standard output.", "FILE", Path),
    once=Option("End after one run."),
    forever=Option("Serve run after run, and reconnect if need be."),
    quick=Option("Few messages and few points: under a minute."),
    tolerance=Option("How far below the best rate is near enough, as 2% or 0.02.",
                     "SHARE", share, limits.TOLERANCE),
    index=Option("Look only at the message with this index.", "I", whole, _INDEX),
) | _panel(
    "Connection",
    listen=Option("Where the channel listens; port 0 picks a free one.", "HOST:PORT"),
    connect=Option("Where the channel is.", "HOST:PORT"),
    link=Option("Pairs a tx with the rx of the same name.", "NAME"),
    wait=Option("Give up if the others have not come by then.", "SECONDS", seconds, limits.SECONDS),
    timeout=Option("How long a peer may be silent.", "SECONDS", seconds, limits.TIMEOUT),
    token_file=Option("A file with the shared secret, in place of PMLINK_TOKEN.", "FILE", Path),
    insecure=Option("Listen beyond loopback without a shared secret."),
) | _panel(
    "Results",
    json=Option("Print one JSON object for each result."),
    check=Option("Exit with 3 if the errors or the mean length exceed their bounds beyond chance."),
    trace=Option("Write every symbol and label here.", "FILE", Path),
    out=Option("Where results are kept. Run again, only what is missing is done.", "PATH", Path),
    plot=Option("Draw a picture here: .png, .svg or .pdf.", "FILE", Path),
    format=Option("png, svg or pdf.", "FORMAT"),
)
# fmt: on
