"""Draws the paper's four figures, and writes the numbers of each beside it."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from matplotlib.ticker import NullFormatter, ScalarFormatter

from pmlink.files.delivery import check_writable, put_in_place
from pmlink.files.table import Style
from pmlink.pictures import paper_data
from pmlink.pictures.canvas import FORMATS, LEVELS, MEAN_LENGTH, RATE, new_figure, save, style
from pmlink.pictures.paper_data import Datum, Laboratory
from protocol import limits
from protocol.errors import file_errors

_CSV_VERSION = 1
_LOSS = "capacity loss (nats per channel use)"
_COLUMN_NAMES = {
    MEAN_LENGTH: "mean_uses",
    RATE: "rate",
    LEVELS: "levels",
    _LOSS: "loss_nats",
}


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    x_label: str
    y_label: str
    data: Callable[[Laboratory], Iterator[Datum]]
    x_ticks: tuple[int, ...] = ()  # on a logarithmic axis
    y_scale: str = "linear"


_SHEETS = [
    Sheet("rate-bsc", "BSC(0.11), ε = 0.001", MEAN_LENGTH, RATE, paper_data.bsc_rates),
    Sheet(
        "rate-awgn", "BI-AWGN, σ² = 1, B = 31, ε = 0.001", MEAN_LENGTH, RATE, paper_data.awgn_rates
    ),
    Sheet(
        "rate-levels",
        "BI-AWGN, σ² = 1, K = 40, ε = 0.001",
        LEVELS,
        RATE,
        paper_data.rate_against_levels,
        x_ticks=(2, 3, 4, 6, 8, 11, 16, 21, 32),
    ),
    Sheet(
        "capacity-loss",
        "BI-AWGN, σ² = 1, the paper's quantizer",
        LEVELS,
        _LOSS,
        paper_data.loss_against_levels,
        x_ticks=(3, 5, 7, 11, 15, 21, 31, 51, 71, 101),
        y_scale="log",
    ),
]


def draw_paper_figures(
    laboratory: Laboratory, folder: Path, kind: str
) -> Iterator[tuple[Path, Path]]:
    """Yields each picture and its table as they are finished."""
    limits.check_choice("--format", kind, FORMATS)
    with file_errors(f"make the folder --out {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
    files = [(folder / f"{sheet.name}.{kind}", folder / f"{sheet.name}.csv") for sheet in _SHEETS]
    for path in sum(files, ()):
        check_writable(path, "--out")
    for sheet, (picture, table) in zip(_SHEETS, files, strict=True):
        curves = defaultdict(list)
        for datum in sheet.data(laboratory):
            curves[datum.curve].append(datum)
        _write_table(sheet, curves, table)
        _draw(sheet, curves, picture)
        yield picture, table


def _write_table(sheet: Sheet, curves: dict[str, list[Datum]], path: Path) -> None:
    x, y = _COLUMN_NAMES[sheet.x_label], _COLUMN_NAMES[sheet.y_label]
    names = [
        "version",
        "curve",
        x,
        y,
        f"{y}_low",
        f"{y}_high",
        "message_bits",
        "messages",
        "errors",
    ]
    rows: list[list[object]] = [[*names]]
    for datum in (datum for curve in curves.values() for datum in curve):
        values = vars(datum).values()
        rows.append([_CSV_VERSION, *(f"{v:.8g}" if isinstance(v, float) else v for v in values)])
    lines = (Style(names).line(dict(zip(names, row, strict=True))) for row in rows)
    put_in_place(io.BytesIO(b"".join(lines)), path, "--out")


def _draw(sheet: Sheet, curves: dict[str, list[Datum]], path: Path) -> None:
    figure, (axes,) = new_figure(sheet.title)
    for series, (label, curve) in enumerate(curves.items()):
        x, y = [datum.x for datum in curve], [datum.y for datum in curve]
        bars = [[d.y - (d.low or d.y) for d in curve], [(d.high or d.y) - d.y for d in curve]]
        look = style(series, markevery=0.06 if len(curve) > 20 else None)
        axes.errorbar(x, y, bars if curve[0].messages else None, label=label, **look)
    axes.set(xlabel=sheet.x_label, ylabel=sheet.y_label, yscale=sheet.y_scale)
    if sheet.x_ticks:
        axes.set_xscale("log")
        axes.set_xticks(sheet.x_ticks)
        axes.xaxis.set_major_formatter(ScalarFormatter())
        axes.xaxis.set_minor_formatter(NullFormatter())
    save(figure, path)
