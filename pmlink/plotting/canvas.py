"""What all pictures share. Lines differ in dash and marker, so they can be told apart in grey."""

import io
import math
import os
import re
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
    from matplotlib.legend import Legend
    from matplotlib.text import Text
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
_NARROWEST_PANEL_INCHES, _PRINT_POINTS = 3.2, 8
# No TeX, which cannot set σ or %. The same SVG file from the same data. TrueType fonts, since
# publishers refuse Type 3. No cropping, which would change the width.
_ALWAYS: dict[Any, Any] = {
    "text.usetex": False,
    "svg.hashsalt": "pmlink",
    "pdf.fonttype": 42,
    "pdf.use14corefonts": False,
    "savefig.bbox": "standard",
}
_IN_PRINT: dict[Any, Any] = dict.fromkeys(
    ("font.size", "axes.labelsize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize"),
    _PRINT_POINTS,
) | {"legend.columnspacing": 1.2, "legend.labelspacing": 0.3, "legend.borderpad": 0}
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
    path: Path,
    title: str,
    *,
    panels: int = 1,
    height: float = 5.2,
    legend_columns: int = 2,
    width: float | None = None,
) -> Iterator[Figure]:
    """A figure to draw on. At the end it gets its legend, and is saved.

    The legend goes below the panels, where it can cover no data, in at most `legend_columns`. Our
    settings of matplotlib hold only meanwhile.

    For a screen, the figure is `height` inches high, or more if it needs that. With a `width` in
    inches it is for print: exactly that wide, with text of 8 points, and as high as it needs.
    """
    with rc_context(_ALWAYS | (_IN_PRINT if width else {})):
        inches = width or (7.2 if panels == 1 else 10.5)
        rows = math.ceil(panels / max(inches // _NARROWEST_PANEL_INCHES, 1))
        columns = math.ceil(panels / rows)
        figure = Figure(figsize=(inches, height), layout="constrained")
        heading = figure.suptitle(title, fontsize=11, parse_math=False, wrap=not width)
        for place in range(panels):
            figure.add_subplot(rows, columns, place + 1, axisbelow=True).grid(color="0.9")
        yield figure
        if width:
            _fit_for_print(figure, heading, rows, columns)
        else:
            wide, high = _add_legend(figure, legend_columns, int(_LETTERS_PER_INCH * inches), 4)
            figure.set_size_inches(
                max(inches, wide + _MARGIN_INCHES), max(height, high + rows * _LEAST_PANEL_INCHES)
            )
        kind, picture = path.suffix[1:].lower(), io.BytesIO()
        dpi = 300 if width else 130
        figure.savefig(picture, format=kind, dpi=dpi, metadata=_NO_DATES.get(kind))
    picture.seek(0)
    put_in_place(picture, path, "the picture")


def _fit_for_print(figure: Figure, title: Text, rows: int, columns: int) -> None:
    """Wrap all words to the width, and make the figure high enough for its panels."""
    width = figure.get_figwidth()
    panel_width = width / columns
    panel_height = min(max(0.75 * panel_width, 2.4), 4.2)
    _wrap(title, width - _MARGIN_INCHES)
    above = 0.0
    for axes in figure.axes:
        _wrap(axes.title, panel_width - 0.7)
        _wrap(axes.xaxis.label, panel_width - 0.7)
        _wrap(axes.yaxis.label, panel_height - 0.4)
        above = max(above, _inches(axes.title)[1])
    letters = int(2 * _LETTERS_PER_INCH * width)
    wide, high = _add_legend(figure, int(width), letters, 3)
    while wide + _MARGIN_INCHES > width:
        letters = int(0.85 * letters)
        wide, high = _add_legend(figure, 1, letters, 3)
    figure.set_figheight(_inches(title)[1] + rows * (above + panel_height) + high + _MARGIN_INCHES)


def _wrap(text: Text, inches: float) -> None:
    """Set a text for print, in lines of that length."""
    text.set_fontsize(_PRINT_POINTS)
    whole = text.get_text().splitlines()
    letters = max(map(len, whole), default=0)
    while _inches(text)[1 if text.get_rotation() else 0] > inches:
        letters = int(0.92 * letters)
        text.set_text("\n".join(_filled(line, letters) for line in whole))


def _filled(line: str, letters: int) -> str:
    """The line in parts of at most so many letters. They end between phrases where they can.

    >>> _filled("awgn, K = 51, rare", 10)
    'awgn,\\nK = 51,\\nrare'
    """

    def glued(phrase: re.Match[str]) -> str:
        fits = len(phrase[0]) + 2 < letters
        return re.sub(r"(?<=\S) (?=\S)", "\0", phrase[0]) if fits else phrase[0]

    wrapped = textwrap.fill(re.sub(r"[^,;(]+", glued, line), letters, break_on_hyphens=False)
    return wrapped.replace("\0", " ")


def _inches(artist: Text | Legend) -> tuple[float, float]:
    pixels = artist.get_window_extent()
    return pixels.width / artist.figure.dpi, pixels.height / artist.figure.dpi


def _add_legend(
    figure: Figure, most_columns: int, letters: int, handle: int
) -> tuple[float, float]:
    """Take as many columns as fit, with labels wrapped to `letters`. Returns its size in inches."""
    for columns in range(most_columns, 0, -1):
        figure.legends.clear()
        legend = figure.legend(
            loc="outside lower center", ncols=columns, frameon=False, handlelength=handle
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
            text.set_text(_filled(text.get_text(), letters))
        if _inches(legend)[0] + _MARGIN_INCHES <= figure.get_figwidth():
            break
    return _inches(legend)
