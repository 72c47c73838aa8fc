"""The options that choose a built-in channel. They follow from the table of those channels."""

from dataclasses import dataclass, make_dataclass
from typing import Any

from channel.models.built_in import (
    BUILT_IN,
    SNR_DB,
    Awgn,
    BuiltInChannel,
    ChannelOptions,
    channel_named,
)
from protocol import limits
from protocol.declarations import Options, changed, declared, option
from protocol.errors import UsageError
from protocol.limits import flag

_flags = [
    (name, float | None, option(None, **vars(model.flag))) for name, model in BUILT_IN.items()
]
_ESN0_DB = option(None, "Gaussian noise with σ² = 1/(2·Es/N0).", "DB", limits.ESN0_DB, "decibels")
_flags.insert(1, ("esn0_db", float | None, _ESN0_DB))  # beside --awgn, whose other form it is
_SNR_DB = option(None, "Gaussian noise with this SNR = 1/σ² = 2·Es/N0.", "DB", SNR_DB, "decibels")
_flags.append(("snr_db", float | None, _SNR_DB))
_IN_DECIBELS = {"esn0_db": Awgn.at_esn0_db, "snr_db": Awgn.at_snr_db}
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
        if name in _IN_DECIBELS:
            name, parameter = "awgn", _IN_DECIBELS[name](parameter).variance
        return channel_named(name, parameter, further)
