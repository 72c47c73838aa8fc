"""Values computed apart from pmlink: by quadrature, root finding and a C program on GMP."""

import math
from dataclasses import replace
from pathlib import Path

from pmlink import Lattice

DATA = Path(__file__).parent.parent / "data"
TRACES = sorted((DATA / "traces").glob("*.jsonl"))

AWGN_31 = Lattice([-17, *range(-14, 15), 17], "83921/61883")
BSC_011 = Lattice([-1, 1], "89/11")

# (channel, levels, K): the mean number of channel uses at ε = 1e-3, and its standard error
MEAN_USES = {
    ("bsc", 2, 20): (42.86, 0.05),
    ("bsc", 2, 64): (130.68, 0.09),
    ("bsc", 2, 120): (242.64, 0.13),
    ("awgn", 31, 20): (43.58, 0.05),
    ("awgn", 31, 40): (84.86, 0.07),
    ("awgn", 31, 64): (134.25, 0.09),
    ("awgn", 31, 120): (249.68, 0.12),
    ("awgn", 7, 64): (137.85, 0.09),
    ("awgn", 3, 64): (151.18, 0.11),
    ("awgn", 8, 64): (136.82, 0.11),
    ("awgn", 4, 64): (143.82, 0.13),
    ("awgn", 2, 64): (177.94, 0.18),
}


def assert_mean_agrees(report):
    expected, its_error = MEAN_USES[report["channel"], report["levels"], report["message_bits"]]
    assert abs(report["mean_uses"] - expected) < 4 * math.hypot(report["mean_uses_se"], its_error)


def assert_errors_consistent(report):
    allowed = report["messages"] * report["epsilon"]
    assert report["errors"] <= allowed + 4 * math.sqrt(allowed) + 1


def assert_within_bounds(report):
    margin = 4 * report["mean_uses_se"]
    upper = report["theorem1"] or report["repetition"]
    assert report["converse"] - margin <= report["mean_uses"] <= upper + margin
    assert_errors_consistent(report)


def timeless(report):
    return replace(report, elapsed_s=0, resumed_messages=0, kernel="")
