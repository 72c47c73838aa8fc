"""The options of `plot`."""

from dataclasses import dataclass

from protocol.declarations import Options, option


@dataclass(frozen=True)
class PlotSettings(Options):
    """What a picture shows."""

    x: str | None = option(
        None, "Draw against esn0-db, ebn0-db or any swept setting, such as message-bits.", "NAME"
    )
