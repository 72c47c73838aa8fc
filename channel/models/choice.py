"""The options that choose a built-in channel. They follow from the table of those channels."""

from dataclasses import dataclass, make_dataclass
from typing import Any

from channel.models.built_in import BUILT_IN, Awgn, BuiltInChannel, ChannelOptions, channel_named
from protocol import limits
from protocol.declarations import Options, changed, declared, option
from protocol.errors import UsageError
from protocol.limits import flag

_flags = [
    (name, float | None, option(None, **vars(model.flag))) for name, model in BUILT_IN.items()
]
_ESN0_DB = option(None, "Gaussian noise with σ² = 1/(2·Es/N0).", "DB", limits.ESN0_DB, "decibels")
_flags.insert(1, ("esn0_db", float | None, _ESN0_DB))  # beside --awgn, whose other form it is
_NamedChannel: Any = make_dataclass("_NamedChannel", _flags, bases=(Options,), frozen=True)


@dataclass(frozen=True)
class ChannelChoice(ChannelOptions, _NamedChannel):  # type: ignore[misc]
    """A flag for each channel, such as --awgn, of which one must be given; and their options."""

    def model(self) -> BuiltInChannel:
        given = changed(self)
        further = {name: given.pop(name) for name in declared(ChannelOptions) if name in given}
        if len(given) != 1:
            choices = ", ".join(map(flag, declared(_NamedChannel)))
            instead = f", not {' and '.join(map(flag, given))}" if given else ""
            raise UsageError(f"choose exactly one channel from {choices}{instead}")
        [(name, parameter)] = given.items()
        if name == "esn0_db":
            name, parameter = "awgn", Awgn.at_esn0_db(parameter).variance
        return channel_named(name, parameter, further)
