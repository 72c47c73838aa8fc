"""The function `plot`."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from pmlink.api.keywords import FilePath, naming_keywords, required_path
from pmlink.files.results.merge import Result
from pmlink.plotting.overlay import gather
from pmlink.reporting.reports import Report
from protocol import limits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Plottable = FilePath | Report | Result


@naming_keywords
def plot(
    results: _Plottable | Iterable[_Plottable], path: FilePath, *, x: str | None = None
) -> "Figure":
    """Draw rate and errors as `pmlink plot` does, to a .png, .svg or .pdf, and return the figure.

    `results` may mix reports, the points of `read_results`, results files and tables of other
    people's curves. `x` is "esn0_db", "ebn0_db" or a swept setting.

    >>> import pmlink, tempfile
    >>> reports = [pmlink.simulate(pmlink.Bsc(p), 8, messages=20, seed=1) for p in (0.05, 0.1)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pmlink.plot(reports, f"{folder}/sweep.svg").axes[0].get_xlabel()
    'crossover probability'
    """
    from pmlink.plotting.chart import draw_overlay  # matplotlib is slow to import

    # A mapping or a data frame would yield its keys, and those would be taken for paths.
    is_one = isinstance(results, str | bytes) or hasattr(results, "keys")
    sources: list[Path | Report | Result] = []
    for source in results if isinstance(results, Iterable) and not is_one else [results]:
        if not isinstance(source, str | PathLike | Report | Result):
            raise limits.refuse("results", "reports, results or paths", type(source).__name__)
        sources.append(source if isinstance(source, Report | Result) else Path(source))
    if not isinstance(x, str | None):
        raise limits.refuse("x", "the name of a setting", x)
    return draw_overlay(gather(sources, x, warnings.warn), required_path("path", path), "path")
