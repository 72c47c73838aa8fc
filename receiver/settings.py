"""What the user may choose at the receiver."""

from dataclasses import dataclass

from protocol import limits

DESIGNS = ("paper", "free")
DEFAULT_LEVELS = 31


@dataclass(frozen=True)
class QuantizerSettings:
    levels: int | None = None
    design: str | None = None
    assume_awgn: float | None = None

    def __post_init__(self) -> None:
        limits.settle(self, levels=limits.LEVELS, design=DESIGNS, assume_awgn=limits.VARIANCE)
        if self.design == "paper" and self.levels is not None and self.levels % 2 == 0:
            raise limits.refuse("--levels", "odd with --design paper", self.levels)

    def resolved(self, feedback_bits: int | None) -> tuple[int, str]:
        """The levels and the design, with the defaults filled in for a feedback link this wide."""
        levels = self.levels
        if levels is None and feedback_bits is not None:
            levels = min(2**feedback_bits, int(limits.LEVELS.high))
            levels = max(levels - 1, 3) if self.design == "paper" else levels
        levels = levels or DEFAULT_LEVELS
        return levels, self.design or ("paper" if levels % 2 else "free")
