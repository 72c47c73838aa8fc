"""What `plot` prints: our points or, with none, those of other people's curves."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pmlink.cli.sweeps import SweepTable
from pmlink.cli.tables import COUNT_COLUMNS, FEEDBACK_COLUMNS, RATE_COLUMNS, number_column
from pmlink.counts.tally import Estimates
from pmlink.plotting.overlay import Overlay
from pmlink.plotting.quantities import ERROR_RATE, RATES
from pmlink.plotting.swept import Swept, rank
from pmlink.reporting.caveats import contradiction
from pmlink.reporting.layout import columns
from pmlink.reporting.rare import rare_notes
from pmlink.reporting.reports import LOST_MESSAGES


def plotted_objects(overlay: Overlay) -> Iterator[dict[str, Any]]:
    """The JSON objects, one for each point."""
    for point, file in zip(overlay.swept.points, overlay.files, strict=True):
        yield vars(point) | {"file": file}
    if overlay.files:
        return
    heights = [name for name in (*RATES, *overlay.panels) if name != overlay.axis.name]
    has_bars = any(curve.bars for curves in overlay.quoted.values() for curve in curves)
    for file, curves in overlay.quoted.items():
        for curve in curves:
            lines = {name: dict(curve.lines.get(name, [])) for name in heights}
            for x in sorted({x for line in lines.values() for x in line}):
                values = {overlay.axis.name: x} | {name: lines[name].get(x) for name in lines}
                _, *ends = curve.bars.get(x, [math.nan] * 3)
                for side, end in zip(("low", "high"), ends, strict=True) if has_bars else ():
                    values[f"{ERROR_RATE}_{side}"] = None if math.isnan(end) else end
                yield {"file": file, "curve": curve.label} | values


def describe_plotted(overlay: Overlay) -> str:
    """The same for people."""
    if overlay.files:
        return _describe_files(overlay)
    points = [*plotted_objects(overlay)]
    _, curve, x, *heights = points[0]
    rows = [[*map(_cell, point.values())][1:] for point in points]
    return columns([[curve, x, *(name.replace("_", " ") for name in heights)], *rows])


def _describe_files(overlay: Overlay) -> str:
    """A table for each results file, under its name if there are several."""
    by_file, with_ebn0 = defaultdict(list), overlay.axis.name == "ebn0_db"
    for file, point in zip(overlay.files, overlay.swept.points, strict=True):
        by_file[file].append(point)
    return "\n\n".join(
        (f"{file}\n" if len(by_file) > 1 else "") + _describe_points(Swept(points), with_ebn0)
        for file, points in by_file.items()
    )


def _describe_points(swept: Swept, with_ebn0: bool) -> str:
    """A row for each point, curve by curve."""
    axis = swept.axes()[0]
    names = [*swept.splitting(axis), axis.along]
    rows = sorted(
        zip(swept.settings, swept.points, strict=True),
        key=lambda row: [rank(name, row[0][name]) for name in names],
    )
    settings = [{name: _cell(own[name]) for name in names} for own, _ in rows]
    counts = [
        *([number_column("ebn0-db", "ebn0_db", ".2f", 7)] if with_ebn0 else []),
        *COUNT_COLUMNS,
    ]
    if any(point.mean_rounds != point.mean_uses for point in swept.points):
        counts += [replace(column, spare=1) for column in FEEDBACK_COLUMNS]
    table = SweepTable[Estimates](settings, [*counts, *RATE_COLUMNS], _stored_notes)
    lines = [table.row(point) for _, point in rows]
    length = ["Eb/N0 is taken at the mean length"] if with_ebn0 else []
    return "\n".join([table.heading, *lines, "", *length, table.footnotes]).rstrip()


def _stored_notes(found: Estimates) -> Iterator[str]:
    if found.effective_errors is not None:
        yield "with --rare the error rate is weighted, and the rest is from the plain messages"
    yield from rare_notes(found)
    if found.truncated:
        yield f"{LOST_MESSAGES}, and the rate counts them too"
    if found.errors_contradict_estimate:
        yield contradiction(found)


def _cell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else "-" if value is None else str(value)
