"""The function `plot`."""

import warnings
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from pmlink.api.keywords import FilePath, naming_keywords, required_path
from pmlink.files.results.merge import Result
from pmlink.plotting.frames import DataFrame
from pmlink.plotting.overlay import Source, gather
from pmlink.plotting.settings import PlotSettings
from pmlink.reporting.reports import Report
from protocol import limits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Plottable = FilePath | Report | Result | DataFrame


@naming_keywords
def plot(
    results: _Plottable | Iterable[_Plottable],
    path: FilePath,
    *,
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    width: float | None = None,
) -> "Figure":
    """Draw as `pmlink plot` does, to a .png, .svg or .pdf, and return the figure.

    `results` may mix reports, the points of `read_results`, results files, tables of other
    people's curves, and pandas DataFrames of any of those.

    `x` is "snr_db", "esn0_db", "ebn0_db", a swept setting, or a result: "rate", "mean_uses",
    "mean_rounds" or "feedback_bits". `y` names one panel or several: those results, "errors" and
    "length_tail". With a `width` in inches, the picture is made for print at that size.

    >>> import pmlink, tempfile
    >>> reports = [pmlink.simulate(pmlink.Bsc(p), 8, messages=20, seed=1) for p in (0.05, 0.1)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pmlink.plot(reports, f"{folder}/sweep.svg", y="mean_uses").axes[0].get_xlabel()
    'crossover probability'
    """
    from pmlink.plotting.chart import draw_overlay  # matplotlib is slow to import

    # A mapping or a data frame would yield its keys, and those would be taken for paths.
    is_one = isinstance(results, str | bytes) or hasattr(results, "keys")
    sources: list[Source] = []
    for source in results if isinstance(results, Iterable) and not is_one else [results]:
        if isinstance(source, str | PathLike):
            sources.append(Path(source))
        elif isinstance(source, Report | Result | DataFrame):
            sources.append(source)
        else:
            kinds = "reports, results, paths or data frames"
            raise limits.refuse("results", kinds, type(source).__name__)
    settings = PlotSettings(x, y, width)
    overlay = gather(sources, settings, warnings.warn)
    return draw_overlay(overlay, required_path("path", path), "path", settings.width)
