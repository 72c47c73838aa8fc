"""The command lines that run a compared setting on a real link."""

import re
import shlex
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from channel.models.choice import ChannelChoice
from pmlink.reporting.layout import GAP, WIDTH
from pmlink.schemes.own.adapter import SHIPPED, OwnScheme
from pmlink.settings import CodeSettings, Traffic
from pmlink.studies.budget.latencies import takes_time
from protocol.declarations import Option, changed, declared
from protocol.limits import flag
from protocol.link import TimedLink
from receiver.settings import QuantizerSettings


@dataclass(frozen=True)
class Bench:
    """What all rows of a comparison share: the channel, the link and how many messages."""

    choice: ChannelChoice
    link: TimedLink
    messages: int | None = None

    def commands(self, tx_options: str, rx_options: str) -> dict[str, str]:
        """Each role's line. A predicted latency is that of a message alone, so there is one lane.

        >>> bench = Bench(ChannelChoice(bsc=0.1), TimedLink(symbol_rate=1000))
        >>> [*bench.commands("--scheme burst", "").values()]
        ['channel --bsc 0.1 --symbol-rate 1k', 'rx', 'tx --scheme burst --lanes 1']
        """
        traffic = Traffic(self.messages, lanes=1 if takes_time(self.link) else Traffic.lanes)
        options = {
            "channel": [as_options(self.choice), as_options(self.link)],
            "rx": [rx_options],
            "tx": [tx_options, as_options(traffic)],
        }
        return {role: " ".join(filter(None, [role, *own])) for role, own in options.items()}


def pastable(command: str) -> str:
    """The command, indented. If it is too wide for a terminal, it is continued as in a shell."""
    first, *options = re.split(r" (?=--)", command)
    lines = [GAP + first]
    for option in options:
        if len(f"{lines[-1]} {option}") > WIDTH - (0 if option is options[-1] else 2):
            lines.append(2 * GAP + option)
        else:
            lines[-1] += f" {option}"
    # A line that is still too wide, as with a long path, must not be wrapped like other text.
    ends = [*(f"{line} \\" for line in lines[:-1]), lines[-1]]
    return "\n".join(end if len(end) <= WIDTH else _word_by_word(end) for end in ends)


def _word_by_word(line: str) -> str:
    option, value = line.split(maxsplit=1)
    return f"{2 * GAP}{option} \\\n" + re.sub(r" \\$", r"\\", value)


def options_of(code: CodeSettings, design: QuantizerSettings) -> tuple[str, str]:
    """Those of tx and of rx. rx takes a scheme's settings from tx, but never a user's code."""
    rx_options = as_options(design)
    if isinstance(code.scheme, OwnScheme) and code.scheme.source != SHIPPED:
        rx_options = shlex.join(code.scheme.words[:2])
    return as_options(code), rx_options


def label_of(scheme: object) -> str:
    """A scheme's name, and the values that --set gave it."""
    if isinstance(scheme, OwnScheme):
        return " ".join([scheme.name, *scheme.words[3::2]])
    return str(scheme)


def as_options(settings: Any) -> str:
    """As the words of a command line. The scheme is named even if it is the default."""
    words = []
    for name, value in vars(settings).items():
        if isinstance(value, OwnScheme):
            words.append(shlex.join(value.words))
        elif name in changed(settings) or name == "scheme":
            text = _typed(value, declared(settings)[name])
            words.append(flag(name) + ("" if value is True else f" {text}"))
    return " ".join(words)


def _typed(value: object, option: Option) -> str:
    """A value as a person would type it, with no digit lost."""
    if not isinstance(value, float | Fraction):
        return str(value)
    if option.unit == "seconds" and value < 1 and round(value * 1000) / 1000 == value:
        return f"{round(value * 1000)}ms"
    for suffix, size in (("M", 10**6), ("k", 1000)):
        if option.unit == "number" and value and value % size == 0:
            return f"{round(value / size)}{suffix}"
    return str(float(value)).removesuffix(".0")
