"""What all pictures share. Lines differ in dash and marker, so they can be told apart in grey."""

import io
import os
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pmlink.files.delivery import check_writable, put_in_place
from protocol import limits

# matplotlib refuses to load if MPLBACKEND names a backend that is not installed, as Jupyter's may
# not be here. Pictures go to files and need none, so a backend is passed on only if it is valid.
_backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
try:
    from matplotlib import markers, rc_context, rcParams, ticker
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
finally:
    if _backend:
        os.environ["MPLBACKEND"] = _backend
if _backend:
    with suppress(ValueError):
        rcParams["backend"] = _backend

# The other modules take these from here, so that matplotlib is never loaded in another way.
__all__ = ["Axes", "Figure", "markers", "ticker"]

Look = dict[str, Any]
"""How a line is drawn, as keywords for matplotlib."""

FORMATS = ("png", "svg", "pdf")
RATE = "rate (bits per channel use)"
LEVELS = "quantizer levels B (count)"
MEAN_LENGTH = "mean length (channel uses)"
GREY = "0.4"

_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#666666")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 3)))
_MARKERS = "os^vDPh*"
_LEAST_PANEL_INCHES, _MARGIN_INCHES, _LETTERS_PER_INCH = 4.4, 0.2, 11
_NO_DATES: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def style(series: int, **changes: Any) -> Look:
    """The look of a picture's curve number `series`, as keywords for matplotlib.

    >>> style(1, linestyle="none")["marker"]
    's'
    """
    return {
        "color": _COLOURS[series % len(_COLOURS)],
        "linestyle": _DASHES[series % len(_DASHES)],
        "marker": _MARKERS[series % len(_MARKERS)],
        "markersize": 4.5,
        "markerfacecolor": "white" if series else None,
        "linewidth": 1.3,
    } | changes


def check_picture(path: Path, option: str = "--plot") -> None:
    """Refuse, before any long run, a path to which no picture can be written."""
    if path.suffix[1:].lower() not in FORMATS:
        raise limits.refuse(option, "a file that ends in .png, .svg or .pdf", path)
    check_writable(path, option)


@contextmanager
def drawing(
    path: Path, title: str, *, panels: int = 1, height: float = 5.2, legend_columns: int = 2
) -> Iterator[Figure]:
    """A figure to draw on, `height` inches high. At the end it gets its legend, and is saved.

    The legend goes below the panels, where it can cover no data, in at most `legend_columns`. Our
    settings of matplotlib hold only meanwhile: no TeX, which cannot set σ or %, and the same SVG
    file from the same data.
    """
    with rc_context({"text.usetex": False, "svg.hashsalt": "pmlink"}):
        figure = Figure(figsize=(7.2 if panels == 1 else 10.5, height), layout="constrained")
        figure.suptitle(title, fontsize=11, parse_math=False, wrap=True)
        for place in range(panels):
            figure.add_subplot(1, panels, place + 1, axisbelow=True).grid(color="0.9")
        yield figure
        _add_legend(figure, legend_columns)
        kind, picture = path.suffix[1:].lower(), io.BytesIO()
        figure.savefig(picture, format=kind, dpi=130, metadata=_NO_DATES.get(kind))
    picture.seek(0)
    put_in_place(picture, path, "the picture")


def _add_legend(figure: Figure, most_columns: int) -> None:
    """Take as many columns as fit. Long labels are wrapped, and the figure grows if it must."""
    width, height = figure.get_size_inches()
    for columns in range(most_columns, 0, -1):
        figure.legends.clear()
        legend = figure.legend(
            loc="outside lower center", ncols=columns, frameon=False, handlelength=4
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
            text.set_text(textwrap.fill(text.get_text(), int(_LETTERS_PER_INCH * width)))
        wide, high = (pixels / figure.dpi for pixels in legend.get_window_extent().size)
        if wide + _MARGIN_INCHES <= width:
            break
    figure.set_size_inches(
        max(width, wide + _MARGIN_INCHES), max(height, high + _LEAST_PANEL_INCHES)
    )
