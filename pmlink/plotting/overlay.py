"""What one plot is made of: points from results files and reports, and other people's curves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pmlink.files.results.file import Results, contents
from pmlink.files.results.merge import Result, merge
from pmlink.plotting.curves import CurveFile, Quoted
from pmlink.plotting.frames import DataFrame, flattened, holds_points, points_in, saved_records
from pmlink.plotting.headings import Vocabulary
from pmlink.plotting.point_settings import Found
from pmlink.plotting.quantities import LENGTH_TAIL, RATES
from pmlink.plotting.settings import PlotSettings
from pmlink.plotting.swept import Axis, Swept, choose_axis, x_named
from pmlink.reporting.observer import Say
from pmlink.runs.simulation.experiment import doubts
from protocol.errors import FileError, UsageError

Source = Path | Found | DataFrame

_OUR_COLUMNS = re.compile(rb"(?im)posterior[ _-]error[ _-]sum|[,;\t|]\W*task\W*$|\A\s*\Z")


@dataclass(frozen=True)
class Overlay:
    """Our points, other people's curves by the names of their files, and the axes of them all.

    `files` has the name of each point's file, which is empty for a point given from Python.
    `panels` has the quantity that each panel shows.
    """

    swept: Swept
    files: list[str]
    quoted: dict[str, list[Quoted]]
    axis: Axis
    panels: list[str]


def results_in(stored: Results, name: str, say: Say) -> list[Result]:
    """The points of a results file. `say` is told of anything doubtful in it."""
    for note in (*stored.notes(), *doubts(stored)):
        say(f"{name}: {note}")
    return merge(stored.chunks)


def gather(sources: Sequence[Source], settings: PlotSettings, say: Say) -> Overlay:
    """Read the files and frames among the sources, and choose the axes that are not set."""
    asked = settings.panels()
    if not sources:
        raise UsageError("there is nothing to plot: give one file of results or curves, or more")
    if settings.x and asked == [LENGTH_TAIL]:
        raise UsageError("--x has no meaning for length-tail, which is drawn against the length")
    points, files, tables = _read(sources, say)
    swept = Swept(points)
    x = None if settings.x is None else x_named(settings.x, swept.names)
    if x in asked:
        raise UsageError(f"--x and --y both name {x}")
    curves = [
        CurveFile(data, name, say, Vocabulary(swept.names, x, asked))
        for name, data in tables.items()
    ]
    axis = choose_axis(swept, curves, x)
    panels = asked or [name for name in RATES if name != axis.name]
    quoted = {file.name: _curves_for(panels, file, axis) for file in curves}
    labels = [curve.label for own in quoted.values() for curve in own]
    if len(set(labels)) < len(labels):
        for name, own in quoted.items():
            own[:] = [replace(curve, label=f"{name}: {curve.label}") for curve in own]
    if not points:
        drawn = [curve for own in quoted.values() for curve in own]
        panels = [name for name in panels if any(curve.lines.get(name) for curve in drawn)]
        for name in asked:
            if name not in panels:
                raise UsageError(f"--y asks for {name}, which no table here has")
    return Overlay(swept, files, quoted, axis, panels)


def _curves_for(panels: Sequence[str], file: CurveFile, axis: Axis) -> list[Quoted]:
    curves = [curve for curve in file.curves(axis.name) if any(map(curve.lines.get, panels))]
    if not curves:
        raise UsageError(f"{file.name} has nothing for --y: it gives no {' or '.join(panels)}")
    return curves


def _read(sources: Sequence[Source], say: Say) -> tuple[list[Found], list[str], dict[str, bytes]]:
    """Our points, the name of each one's file, and the other tables by their names."""
    points = [source for source in sources if isinstance(source, Found)]
    files, tables = [""] * len(points), {}
    paths = dict.fromkeys(source for source in sources if isinstance(source, Path))
    frames = [source for source in sources if isinstance(source, DataFrame)]
    named: dict[str, Path | DataFrame] = {str(path): path for path in paths}
    for number, frame in enumerate(frames, 1):
        named[f"data frame {number}" if frames[1:] else "data frame"] = frame
    for name, source in named.items():
        if isinstance(source, Path):
            file, found = name, _in_file(contents(source), name, say)
        else:
            file, found = "", _in_frame(source, name, say)
        if isinstance(found, bytes):
            tables[name] = found
            continue
        if not found:
            raise FileError(f"{name} holds no results yet")
        points += found
        files += [file] * len(found)
    return points, files, tables


def _in_file(data: bytes, name: str, say: Say) -> Sequence[Found] | bytes:
    """A file that has our own columns, or is empty, gives points. Any other is given back."""
    records = saved_records(data)
    if records is not None:
        return points_in(records, name)
    if _OUR_COLUMNS.search(data.replace(b"\0", b"")):  # without zeros, UTF-16 is ASCII
        return results_in(Results(data, name), name, say)
    return data


def _in_frame(frame: DataFrame, name: str, say: Say) -> Sequence[Found] | bytes:
    flat = flattened(frame)
    if flat.empty:
        raise UsageError(f"{name} has no rows")
    if holds_points(flat.columns):
        return points_in(flat.to_dict("records"), name)
    data: bytes = flat.to_csv(index=False).encode()
    if not _OUR_COLUMNS.search(data):
        return data
    stored = Results(data, name)
    stored.restored_lines.clear()  # pandas reads the last digit of a number wrong
    return results_in(stored, name, say)
