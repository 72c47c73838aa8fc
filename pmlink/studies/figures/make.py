"""Makes each figure, and writes its numbers beside it."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, product
from pathlib import Path
from typing import Any

from pmlink.files.delivery import check_writable, put_in_place
from pmlink.plotting.canvas import FORMATS
from pmlink.studies.figures import data, sheets
from pmlink.studies.figures.data import FigureSimulator, MismatchPoint
from protocol import limits
from protocol.errors import file_errors

_CSV_VERSION = 1


def _columns(x: str, y: str) -> list[str]:
    return ["curve", x, y, f"{y}_low", f"{y}_high", "message_bits", "messages", "errors"]


# For each figure: what gives its points, the CSV's columns for their fields, and what draws them.
_FIGURES: dict[str, tuple[Callable[[FigureSimulator], Iterable[Any]], list[str], Any]] = {
    "rate-bsc": (data.bsc_rates, _columns("mean_uses", "rate"), sheets.BSC_RATES.draw),
    "rate-awgn": (data.awgn_rates, _columns("mean_uses", "rate"), sheets.AWGN_RATES.draw),
    "rate-levels": (data.rate_against_levels, _columns("levels", "rate"), sheets.LEVELS_RATES.draw),
    "capacity-loss": (data.loss_against_levels, _columns("levels", "loss_nats"), sheets.LOSS.draw),
    "mismatch": (data.mismatch_points, [*MismatchPoint._fields], sheets.draw_mismatch),
}


def make_figures(
    simulator: FigureSimulator, folder: Path, kind: str, width: float | None = None
) -> Iterator[tuple[Path, Path]]:
    """Make the figures, and yield the paths of each picture and its CSV.

    With a `width` in inches, they are for print.
    """
    limits.check_choice("--format", kind, FORMATS)
    with file_errors(f"make the folder --out {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
    for name, suffix in product(_FIGURES, (kind, "csv")):
        check_writable(folder / f"{name}.{suffix}", "--out")
    for name, (points_of, columns, draw) in _FIGURES.items():
        picture, table = folder / f"{name}.{kind}", folder / f"{name}.csv"
        curves = defaultdict(list)
        for point in points_of(simulator):
            curves[point.curve].append(point)
        _write_table(columns, chain(*curves.values()), table)
        draw(curves, picture, width)
        yield picture, table


def _write_table(columns: list[str], points: Iterable[Any], path: Path) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["version", *columns])
    for point in points:
        writer.writerow([_CSV_VERSION, *(f"{v:.8g}" if isinstance(v, float) else v for v in point)])
    put_in_place(io.BytesIO(text.getvalue().encode()), path, "--out")
