"""The options of `plot`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pmlink.plotting.quantities import ERROR_RATE, LENGTH_TAIL, RESULTS
from protocol import limits
from protocol.declarations import Options, option

_PANELS = {name.replace("_", "-"): name for name in RESULTS} | {
    "errors": ERROR_RATE,
    "length-tail": LENGTH_TAIL,
}
_AS_IN_REPORTS = {"error-rate": "errors", "feedback-bits-per-message": "feedback-bits"}
_RESULTS = ", ".join([*_PANELS][: len(RESULTS)])


@dataclass(frozen=True)
class PlotSettings(Options):
    """What a picture shows, and how wide it is."""

    x: str | None = option(
        None,
        "Draw against snr-db, esn0-db, ebn0-db, a swept setting such as message-bits, or a "
        f"result: {_RESULTS}.",
        "NAME",
    )
    y: str | Sequence[str] | None = option(
        None, f"The panels, as a list of {', '.join(_PANELS)}; rate,errors unless set.", "NAMES"
    )
    width: float | None = option(
        None,
        "Draw for print: exactly this many inches wide, such as 3.5, with text of 8 points.",
        "INCHES",
        limits.Range(2, 20),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.x, str | None):
            raise limits.refuse("--x", "the name of a setting or a result", self.x)

    def panels(self) -> list[str]:
        """The quantities that `y` names, if it is set.

        >>> PlotSettings(y="errors, mean-uses").panels()
        ['error_rate', 'mean_uses']
        """
        if self.y is None:
            return []
        is_list = isinstance(self.y, Iterable) and not isinstance(self.y, str)
        words = [*map(str, self.y)] if is_list else str(self.y).split(",")
        names = [word.strip().lower().replace("_", "-") for word in words or [""]]
        names = [limits.check_choice("--y", _AS_IN_REPORTS.get(n, n), _PANELS) for n in names]
        return [_PANELS[name] for name in dict.fromkeys(names)]
