"""The table of all options, by their panels in --help. One name has one meaning in all commands.

Most come from the groups that declare them. Only those that a command uses itself stand here.
"""

from dataclasses import replace

from channel.models.choice import ChannelChoice
from pmlink.plotting.settings import PlotSettings
from pmlink.runs.emulation.streams.settings import STREAM_EPSILON, StreamInput, StreamOutput
from pmlink.schemes import SCHEMES
from pmlink.schemes.own.loading import CLASSIC
from pmlink.settings import (
    DEFAULT_EPSILON,
    CodeSettings,
    Effort,
    MediumSettings,
    OwnSettings,
    RecordSettings,
    Traffic,
)
from pmlink.studies.budget.settings import BudgetSettings
from protocol import limits
from protocol.declarations import Option, declared
from protocol.limits import Range
from protocol.link import TimedLink
from protocol.wire.client import ClientSettings
from receiver.settings import QuantizerSettings

_SCHEMES = ", ".join(SCHEMES)
_OTHERS = f"{', '.join(CLASSIC)}; or your own, as FILE.py:Class"
_code = declared(CodeSettings)
_EPSILON = (
    f"{_code['epsilon'].help} Unless set, {float(DEFAULT_EPSILON):g}, or "
    f"{float(STREAM_EPSILON):g} with --stream-in."
)

# fmt: off
_PANELS = {
    "Channel (choose one)": declared(ChannelChoice),
    "Code": _code | {
        "scheme": Option(f"{_code['scheme'].help}: {_SCHEMES}; {_OTHERS}.", "NAME", SCHEMES,
                         is_open=True),
        **declared(OwnSettings),
        "mean_uses": Option("Also find the largest K that Theorem 1 allows within this mean "
                            "length.", "N", limits.MEAN_USES),
    },
    "Quantizer and feedback": declared(QuantizerSettings) | declared(TimedLink),
    "Your own signals": declared(MediumSettings) | declared(RecordSettings),
    "Live traffic": declared(StreamInput) | declared(StreamOutput),
    "Run": declared(Traffic) | declared(Effort) | declared(BudgetSettings) | {
        "workers": Option("Cores to simulate on; all unless set.", "N", limits.WORKERS),
        "scheduler": Option("Simulate on the Dask cluster at this address.", "ADDRESS"),
        "file": Option("Send this file, or - for standard input.", "FILE", unit="path"),
        "output": Option("Put the received file here, or - for standard output.", "FILE",
                         unit="path"),
        "once": Option("End after one run."),
        "forever": Option("Serve run after run, and reconnect if need be."),
        "quick": Option("Few messages and few points: under a minute."),
        "index": Option("Look only at the message with this index.", "I",
                        Range(0, limits.MESSAGES.high, whole=True)),
    },
    "Connection": declared(ClientSettings) | {
        "listen": Option("Where the channel listens; port 0 picks a free one.", "HOST:PORT"),
        "token_file": Option("A file with the shared secret, in place of PMLINK_TOKEN.", "FILE",
                             unit="path"),
    },
    "Results": declared(PlotSettings) | {
        "json": Option("Print one JSON object for each result."),
        "check": Option("Exit with 3 if the errors or the mean length exceed their bounds beyond "
                        "chance."),
        "trace": Option("Write every symbol and all feedback here.", "FILE", unit="path"),
        "out": Option("Keep the results here. Run again, only what is missing is done.", "FILE",
                      unit="path"),
        "plot": Option("Draw a picture here: .png, .svg or .pdf.", "FILE", unit="path"),
        "format": Option("png, svg or pdf.", "FORMAT"),
    },
}
# fmt: on
OPTIONS = {name: each for options in _PANELS.values() for name, each in options.items()}
PANEL_OF = {name: panel for panel, options in _PANELS.items() for name in options}

# Where an option's usual help would be false of a command.
_HELP_IN = {
    "bounds": {
        "levels": "Give the bounds for the channel quantized to this many levels. Unless this or "
        "--design is set, it is not quantized.",
        "design": "Quantize the channel: paper (the default for odd B) or free (any B, less loss).",
    },
    "channel": {"seed": "Fixes the noise. Unless set, the noise follows the seed of each tx."},
    "figures": {
        "messages": "Messages for each point; unless set, the paper's 50,000, or few with --quick.",
        "seed": "Fixes the messages and the noise.",
        "out": "The folder for the figures. Run again, only what is missing is done.",
    },
    "budget": {"scheme": f"Compare these schemes: a list of {_SCHEMES}, which are all; {_OTHERS}."},
    **{
        command: {
            "scheme": f"The scheme that {other} must have. Only your own needs it: FILE.py:Class.",
            "set": f"Insist on this setting of it. Unless set, that of {other} is taken.",
        }
        for command, other in {"rx": "tx", "replay": "the trace"}.items()
    },
    "link": {
        "epsilon": _EPSILON,
        "insecure": "Let --zmq-send or --stream-in bind beyond loopback, with no secret.",
    },
    "simulate": {
        "scheme": f"A list of {_SCHEMES}, which are all; {_OTHERS}.",
        "seed": "Fixes the messages and the noise. Unless set, it is the one that --out holds, or "
        "one is drawn and reported.",
    },
    "tx": {
        "epsilon": _EPSILON,
        "insecure": "Let --stream-in listen beyond loopback, where it has no secret.",
        "seed": "Fixes the messages, and the noise unless the channel has its own --seed. Unless "
        "set, one is drawn and reported.",
    },
}


def option_in(command: str, name: str) -> Option:
    """An option as the help of this command describes it."""
    option = replace(OPTIONS[name], help=_HELP_IN.get(command, {}).get(name, OPTIONS[name].help))
    return replace(option, metavar="FOLDER") if (command, name) == ("figures", "out") else option
