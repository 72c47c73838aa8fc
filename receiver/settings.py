"""What the user may choose at the receiver."""

from dataclasses import dataclass

from protocol import limits
from protocol.declarations import Options, option

DESIGNS = ("paper", "free")
DEFAULT_LEVELS = 31


@dataclass(frozen=True)
class QuantizerSettings(Options):
    """The receiver's front end. Each of these is in reports, results files and the task hash."""

    levels: int | None = option(
        None,
        "Quantizer levels. Unless set: 31, or the most that --feedback-bits allows.",
        "B",
        limits.LEVELS,
    )
    design: str | None = option(
        None, "paper (the default for odd B) or free (any B, less loss).", "DESIGN", DESIGNS
    )
    assume_awgn: float | None = option(
        None, "Design for this variance, whatever the channel is.", "VARIANCE", limits.VARIANCE
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.design == "paper" and self.levels is not None and self.levels % 2 == 0:
            raise limits.refuse("--levels", "odd with --design paper", self.levels)

    def resolved(self, width: int | None) -> tuple[int, str]:
        """The levels and the design, with the defaults filled in for a feedback link this wide."""
        levels = self.levels
        if levels is None and width is not None:
            levels = min(2**width, int(limits.LEVELS.high))
            levels = max(levels - 1, 3) if self.design == "paper" else levels
        levels = levels or DEFAULT_LEVELS
        return levels, self.design or ("paper" if levels % 2 else "free")
