"""The channel's model in a Welcome frame: by name if it is built in, and otherwise as a table."""

from channel.models import Channel, channel_named
from protocol.errors import UsageError
from protocol.wire.frames import Welcome


def welcomed_channel(welcome: Welcome) -> Channel:
    if welcome.parameter is None:
        raise UsageError("a built-in channel needs its parameter")
    return channel_named(welcome.channel, welcome.parameter)
