"""What `plot` prints: our points or, with none, those of other people's curves."""

import math
from collections.abc import Iterator
from typing import Any

from pmlink.cli.tables import cell, describe_files
from pmlink.plotting.overlay import Overlay
from pmlink.plotting.quantities import ERROR_RATE, RATES
from pmlink.reporting.layout import columns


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
        return describe_files(overlay)
    points = [*plotted_objects(overlay)]
    _, curve, x, *heights = points[0]
    rows = [[*map(cell, point.values())][1:] for point in points]
    return columns([[curve, x, *(name.replace("_", " ") for name in heights)], *rows])
