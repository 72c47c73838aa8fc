"""What a plot would show, without drawing it."""

import io

import numpy as np
import pandas as pd
import pytest

from pmlink.plotting.chart import chart_of
from pmlink.plotting.overlay import gather
from pmlink.plotting.settings import PlotSettings


def chart(*sources, say=pytest.fail, **settings):
    return chart_of(gather(sources, PlotSettings(**settings), say))


def spots(curve, quantity):
    return [(x.value, y.value) for x, y in curve.marks[quantity]]


def through_csv(frame):
    return pd.read_csv(io.StringIO(frame.to_csv()))


def numbers(drawn):
    marks = [mark for curve in drawn.curves for own in curve.marks.values() for mark in own]
    lines = [guide.line for panel in drawn.panels for guide in panel.guides]
    lines += [each.line for each in drawn.tails] + [curve.expected for curve in drawn.curves]
    return np.concatenate([np.ravel(marks), *map(np.ravel, lines)])


def assert_same(drawn, expected):
    assert drawn.title == expected.title
    assert [c.label for c in drawn.curves] == [c.label for c in expected.curves]
    assert np.allclose(numbers(drawn), numbers(expected), equal_nan=True)
