"""What one plot is made of: points from results files and reports, and other people's curves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pmlink.files.results.file import Results, contents
from pmlink.files.results.merge import Result, merge
from pmlink.plotting.curves import CurveFile, Quoted
from pmlink.plotting.swept import Axis, Found, Swept, choose_axis
from pmlink.reporting.observer import Say
from pmlink.runs.simulation.experiment import doubts
from protocol.errors import FileError, UsageError

_OUR_COLUMNS = re.compile(rb"(?im)posterior[ _-]error[ _-]sum|[,;\t|]\W*task\W*$|\A\s*\Z")


@dataclass(frozen=True)
class Overlay:
    """Our points, other people's curves by the names of their files, and the x axis of them all.

    `files` has the name of each point's file, which is empty for a point given from Python.
    """

    swept: Swept
    files: list[str]
    quoted: dict[str, list[Quoted]]
    axis: Axis


def results_in(stored: Results, name: str, say: Say) -> list[Result]:
    """The points of a results file. `say` is told of anything doubtful in it."""
    for note in (*stored.notes(), *doubts(stored)):
        say(f"{name}: {note}")
    return merge(stored.chunks)


def gather(sources: Sequence[Path | Found], x: str | None, say: Say) -> Overlay:
    """Read the files among the sources, and choose the x axis unless `x` names it.

    A file that has our own columns, or is empty, is taken for results, and any other for curves.
    """
    if not sources:
        raise UsageError("there is nothing to plot: give one file of results or curves, or more")
    points = [source for source in sources if not isinstance(source, Path)]
    files, tables = [""] * len(points), {}
    for path in dict.fromkeys(source for source in sources if isinstance(source, Path)):
        name, data = str(path), contents(path)
        if not _OUR_COLUMNS.search(data.replace(b"\0", b"")):  # without zeros, UTF-16 is ASCII
            tables[name] = data
            continue
        found = results_in(Results(data, name), name, say)
        if not found:
            raise FileError(f"{name} holds no results yet")
        points += found
        files += [name] * len(found)
    swept = Swept(points)
    curves = [CurveFile(data, name, say, swept.names) for name, data in tables.items()]
    axis = choose_axis(swept, curves, x)
    quoted = {file.name: file.curves(axis.name) for file in curves}
    labels = [curve.label for own in quoted.values() for curve in own]
    if len(set(labels)) < len(labels):
        for name, own in quoted.items():
            own[:] = [replace(curve, label=f"{name}: {curve.label}") for curve in own]
    return Overlay(swept, files, quoted, axis)
