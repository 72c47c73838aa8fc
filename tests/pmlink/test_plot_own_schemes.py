"""Users' schemes in a plot, beside ours."""

import math
from dataclasses import dataclass, replace

import pandas as pd
import pytest

import pmlink
from tests.support.own_schemes import Repeat
from tests.support.plots import assert_same, chart, spots, through_csv


@dataclass(frozen=True)
class Clashing(Repeat):
    rate: float = 0.5
    soft: bool = False


def run(scheme, variance=1.0, **options):
    return pmlink.simulate(
        pmlink.Awgn(variance), 4, scheme=scheme, messages=30, seed=1, workers=1, **options
    )


def labels(drawn):
    return [each.label for each in drawn]


def test_a_setting_is_an_axis_or_splits_curves(tmp_path):
    out = tmp_path / "r.csv"
    schemes = "steered", Repeat(1), Repeat(4)
    reports = [run(scheme, variance, out=out) for scheme in schemes for variance in (0.5, 1.0)]
    drawn = chart(out, x="variance")
    assert labels(drawn.curves) == [
        "steered",
        "Repeat, copies = 1, gain = 1",
        "Repeat, copies = 4, gain = 1",
    ]
    assert_same(chart(through_csv(pd.DataFrame(reports))), chart(*reports))
    steered, own = chart(*reports[1::2], x="copies", y="mean-uses").curves
    assert spots(own, "mean_uses") == [(1, 4), (4, 16)]
    assert spots(steered, "mean_uses") == [(1, reports[1].mean_uses), (4, reports[1].mean_uses)]


def test_a_setting_may_have_one_of_our_names_or_be_no_number():
    reports = [
        run(Clashing(rate=rate, soft=soft)) for rate in (0.25, 0.5) for soft in (False, True)
    ]
    assert labels(chart(*reports, x="scheme-rate").curves) == ["soft = False", "soft = True"]
    assert chart(*reports, x="soft").ticks == ["False", "True"]


def test_two_edits_are_two_curves():
    reports = [run(Repeat(), variance) for variance in (0.5, 1.0)]
    edited = [replace(report, scheme_source="0123456789") for report in reports]
    names = [f"source {reports[0].scheme_source[:7]}", "source 0123456"]
    assert labels(chart(*reports, *edited).curves) == names


def test_without_an_estimate_the_line_joins_the_counts(tmp_path):
    reports = [run(Repeat(1), variance) for variance in (1.0, 2.0)]
    [axes] = pmlink.plot(reports, tmp_path / "p.svg", x="variance", y="errors").axes
    joined = [line.get_xydata().tolist() for line in axes.lines if line.get_linestyle() == "-"]
    assert [[1, reports[0].error_rate], [2, reports[1].error_rate]] in joined
    assert "expects" not in axes.get_title()


def test_real_symbols_have_their_own_capacity(tmp_path):
    out = tmp_path / "r.csv"
    with pytest.warns(pmlink.MismatchWarning, match="mean power"):
        reports = [run(scheme, out=out) for scheme in ("steered", Repeat(gain=2.0))]
    for sources in (reports, [out]):
        drawn = chart(*sources, x="ebn0_db")
        assert drawn.curves[1].label.endswith("(mean power up to 4)")
        guides = {guide.label: guide for guide in drawn.panels[0].guides}
        assert {guide.curve for label, guide in guides.items() if "±1" in label} == {0}
        # Shannon's ½·log₂(1 + SNR) is 1/2 here, and its least Eb/N0 at that rate is 0 dB.
        assert guides["capacity, real symbols of power 1"].line == [
            pytest.approx((0, 0.5), abs=1e-6)
        ]


@pytest.mark.parametrize("has_backup", [True, False])
def test_nothing_that_a_file_names_is_imported(cli, tmp_path, has_backup):
    run(Repeat(), out=tmp_path / "r.csv")
    (tmp_path / "mine.py").write_text("open('imported', 'w').close()")
    rows = pd.read_csv(tmp_path / "r.csv", dtype=str).assign(scheme="mine.py:Mine")
    rows["backup"] = rows.backup.str.replace("=Repeat", "=mine.py:Mine") if has_backup else math.nan
    rows.to_csv(tmp_path / "r.csv", index=False)
    cli("plot r.csv --y rate --plot p.svg")
    assert "mine.py:" in (tmp_path / "p.svg").read_text()
    assert not (tmp_path / "imported").exists()
