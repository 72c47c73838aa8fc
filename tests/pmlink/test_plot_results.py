"""Results as axes and panels, the SNR, tables with counts, and data frames."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import pmlink
from tests.support.plots import assert_same, chart, spots, through_csv

TINY = "--message-bits 8 --messages 20 --seed 1"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return tmp_path_factory.mktemp("plots") / "r.csv"


@pytest.fixture(scope="module")
def reports(stored):
    """Two schemes at two SNRs and two deadlines."""
    return [
        pmlink.simulate(
            pmlink.Awgn.at_snr_db(db), 8, scheme=scheme, deadline=n, messages=40, seed=1, out=stored
        )
        for scheme in ("paper", "steered")
        for db in (-1, 1)
        for n in (14, 20)
    ]


def test_the_snr_is_a_channel_and_an_axis(cli, tmp_path):
    found = cli(f"simulate --snr-db -10,0,3dB --levels 3 {TINY} --out r.csv --json").results
    assert [r["variance"] for r in found] == pytest.approx([10, 1, 0.501187], rel=1e-5)
    assert found[1]["esn0_db"] == pytest.approx(-3.0103, abs=1e-4)
    drawn = chart(tmp_path / "r.csv")
    assert drawn.x_label == "SNR = 1/σ² (dB)"
    assert [x for x, _ in spots(drawn.curves[0], "rate")] == [-10, 0, 3]
    assert "exactly one channel" in cli("bounds --snr-db 0 --esn0-db 0", status=2).err
    with pytest.raises(pmlink.UsageError, match="snr_db"):
        pmlink.Awgn.at_snr_db(200)


@pytest.mark.slow
def test_a_bare_snr_is_read_only_when_asked_for(reports, tmp_path):
    table, notes = tmp_path / "t.csv", []
    table.write_text("SNR (dB),FER\n0,0.1\n")
    for x in (None, "esn0_db"):
        with pytest.raises(pmlink.PmlinkError, match=r"bare 'SNR'.*snr-db as --x"):
            chart(*reports, table, x=x)
    drawn = chart(*reports, table, x="snr-db", say=notes.append)
    assert spots(drawn.curves[-1], "error_rate") == [(0, 0.1)]
    assert "is taken as 1/σ²" in notes[0]
    for heading in ("snr_db", "1/σ² (dB)", "SNR = 1/sigma^2 [dB]"):
        table.write_text(f"{heading},FER\n0,0.1\n")
        assert chart(*reports, table).x_label == "SNR = 1/σ² (dB)"
    table.write_text("SNR (Eb/N0),FER\n0,0.1\n")
    with pytest.raises(pmlink.UsageError, match="needs a column snr_db"):
        chart(*reports, table, x="snr-db")


def test_errors_against_rate_follow_the_deadline_and_not_the_noise(reports):
    drawn = chart(*reports, x="rate", y="errors")
    assert len(drawn.curves) == 4
    assert drawn.curves[0].label == "SNR = -1 dB, paper"
    assert drawn.title.endswith("along a curve: deadline = 14 to 20")
    expected = [(8 / r.mean_uses, r.errors / 40) for r in reports[:2]]
    assert np.allclose(spots(drawn.curves[0], "error_rate"), expected)
    x = drawn.curves[0].marks["error_rate"][1].x
    assert (x.low, x.high) == pytest.approx(
        [8 / reports[1].mean_uses_high, 8 / reports[1].mean_uses_low]
    )


def test_each_scheme_is_joined_along_a_setting_of_its_own(reports):
    paper, steered = reports[0], reports[4]
    points = [replace(paper, levels=b) for b in (3, 7)]
    points += [replace(steered, steering_bits=s) for s in (1, 2, 3)]
    drawn = chart(*points, x="feedback-bits", y="mean-uses,mean_rounds")
    assert [(c.label, len(c.marks["mean_uses"])) for c in drawn.curves] == [
        ("paper", 2),
        ("steered", 3),
    ]
    assert spots(drawn.curves[1], "mean_rounds")[0] == pytest.approx(
        (steered.feedback_bits / 40, steered.rounds / 40)
    )
    assert [c.label for c in chart(paper, steered, x="ebn0_db").curves] == ["paper", "steered"]


def test_the_length_tail_is_the_share_that_is_longer(reports):
    [tail, _] = chart(*reports[2:4][::-1], y="length-tail").tails[::-1]
    lengths = np.repeat([*reports[3].lengths], [*reports[3].lengths.values()])
    assert tail.label == "deadline = 20"
    assert len(tail.line) > 3
    assert tail.line == [(n, pytest.approx(np.mean(lengths > n))) for n, _ in tail.line]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--y ber", "--y must be one of rate, mean-uses"),
        ("--y rate,", "--y must be one of"),
        ("--x errors", "--x must be an SNR, a swept setting or a result"),
        ("--x rate --y rate", "both name rate"),
        ("--x rate --y length-tail", "no meaning for length-tail"),
        ("--width 89", "--width must be a number from 2 to 20"),
        ("t.csv --y mean-rounds", "t.csv has nothing for --y"),
    ],
)
def test_bad_options(cli, reports, stored, tmp_path, options, cause):
    (tmp_path / "t.csv").write_text("snr_db,FER\n0,0.1\n")
    assert cause in cli(f"plot {stored} {options}", status=2).err


def test_a_table_may_give_results_for_either_axis(tmp_path):
    (tmp_path / "t.csv").write_text("rate,FER,mean uses,fb bits\n1/3,1e-4,150,9\n1/2,1e-2,100,5\n")
    [curve] = chart(tmp_path / "t.csv", x="rate").curves
    assert spots(curve, "error_rate") == [(1 / 3, 1e-4), (0.5, 1e-2)]
    [curve] = chart(tmp_path / "t.csv", x="feedback-bits", y="mean-uses").curves
    assert spots(curve, "mean_uses") == [(5, 100), (9, 150)]


def bar_of(table, tmp_path):
    (tmp_path / "t.csv").write_text(table)
    [(_, bar)] = chart(tmp_path / "t.csv", say=print).curves[0].marks["error_rate"]
    return bar


@pytest.mark.parametrize(
    ("table", "errors", "messages"),
    [
        ("K,FER,frames,frame errors\n8,0.033,300,10", 10, 300),
        ("K,FER (%),frames\n8,5,200", 10, 200),
        ("K,FER,errors\n8,0.05,10", 10, 200),
        ("K,BER,FER,errors,FRA\n8,0.01,0.05,160,200", 10, 200),
        ("K;blocks;block errors\n8;1.000.000;3", 3, 10**6),
        ("K,FER,frames\n8,0,1e6", 0, 10**6),
        ("K,FER,frames\n8,0.1,100\n8,0.3,300", 100, 400),
    ],
)
def test_counts_give_the_exact_interval(tmp_path, table, errors, messages):
    bar = bar_of(table, tmp_path)
    assert bar[1:] == pytest.approx(binomtest(errors, messages).proportion_ci(), rel=1e-5)
    assert bar.value == pytest.approx(errors / messages, rel=0.02)


@pytest.mark.parametrize(
    "table",
    [
        "K,FER\n8,0.05",
        "K,BER,FER,errors\n8,0.01,0.05,160",
        "K,FER polar,FER LDPC,errors\n8,0.05,0.1,10",
        "K,FER,frames\n8,1e-9,1000",
        "K,FER,frames,errors\n8,0.05,2000,3",
    ],
)
def test_counts_that_do_not_give_the_rate_give_no_bar(tmp_path, table):
    value, low, high = bar_of(table, tmp_path)
    assert value == low == high


def test_a_table_may_give_its_own_interval(tmp_path):
    table = "K,FER,FER_low,FER_high,frames\n8,1e-9,{},{},1000"
    assert bar_of(table.format(5e-10, 2e-9), tmp_path) == (1e-9, 5e-10, 2e-9)
    assert not bar_of(table.format("", ""), tmp_path).has_ends


def through_json(frame):
    return pd.DataFrame(json.loads(frame.to_json(orient="records", double_precision=15)))


@pytest.mark.parametrize(
    "trip",
    [
        pd.DataFrame.copy,
        pd.DataFrame.convert_dtypes,
        through_csv,
        through_json,
        lambda frame: frame.set_index(["scheme", "deadline"]),
    ],
)
@pytest.mark.parametrize("are_stored", [False, True])
def test_a_frame_is_drawn_as_its_points_are(reports, stored, trip, are_stored):
    points = pmlink.read_results(stored) if are_stored else reports
    frame, y = pd.DataFrame(points), "rate,errors,length-tail"
    kept = [point for point in points if point.deadline == 20]
    assert_same(chart(trip(frame[frame.deadline == 20]), y=y), chart(*kept, y=y))


@pytest.mark.slow
def test_saved_frames_and_frames_of_a_results_file(reports, stored, tmp_path):
    assert_same(chart(pd.read_csv(stored)), chart(stored))
    pd.DataFrame(reports).to_csv(tmp_path / "f.csv", sep=";", decimal=",")
    assert_same(chart(tmp_path / "f.csv"), chart(*reports))
    assert_same(
        chart(pd.DataFrame(pmlink.read_results(stored)).drop(columns="lengths")), chart(stored)
    )
    with pytest.raises(pmlink.UsageError, match="row 1: mean_uses must be"):
        chart(pd.DataFrame(reports).assign(mean_uses="long"))
    with pytest.raises(pmlink.UsageError, match="needs the column lengths"):
        chart(pd.DataFrame(reports).drop(columns="lengths"), y="length-tail")


def test_a_frame_of_a_curve(reports):
    theirs = pd.DataFrame({"snr_db": [0, 1, 2], "BLER polar": [0.1, 0.01, math.nan]})
    for frame in (theirs, theirs.set_index("snr_db")):
        curve = chart(pd.DataFrame(reports), frame).curves[-1]
        assert (curve.label, spots(curve, "error_rate")) == ("polar", [(0, 0.1), (1, 0.01)])
    few = pd.DataFrame(reports[::2])[["scheme", "esn0_db", "error_rate"]]
    assert [curve.label for curve in chart(few).curves] == ["paper", "steered"]


def test_a_reports_total_of_feedback_is_not_taken_for_a_mean(reports):
    few = pd.DataFrame(reports[:2])[
        ["scheme", "feedback_bits", "feedback_bits_per_message", "rate"]
    ]
    [curve] = chart(few, x="feedback-bits").curves
    assert [x for x, _ in spots(curve, "rate")] == pytest.approx(few.feedback_bits / 40)
    notes = []
    chart(few.drop(columns="feedback_bits_per_message"), x="feedback-bits", say=notes.append)
    assert "a report has its total there" in notes[0]


def test_a_point_without_an_interval_stands_apart_and_a_far_target_is_left_out(reports, tmp_path):
    def at(deadline, *rates):
        ends = dict(zip(("error_rate", "error_rate_low", "error_rate_high"), rates, strict=True))
        return replace(reports[0], deadline=deadline, epsilon=1e-30, posterior_error=None, **ends)

    points = at(1, 1e-3, 5e-4, 2e-3), at(2, 1e-12, 5e-13, 2e-12), at(3, 1e-18, None, None)
    [axes] = pmlink.plot([*points, at(4, None, None, None)], tmp_path / "p.svg", y="errors").axes
    drawn = {line.get_marker(): line for line in axes.lines if len(line.get_xdata())}
    assert [*drawn["o"].get_ydata()] == [1e-3, 1e-12]
    assert ([*drawn["x"].get_ydata()], drawn["x"].get_linestyle()) == ([1e-18], "None")
    [bars] = axes.collections
    assert np.allclose(bars.get_segments()[1], [(2, 5e-13), (2, 2e-12)], atol=0)
    assert 1e-20 < axes.get_ylim()[0] < 1e-18


def test_a_row_of_words_may_end_with_empty_cells():
    frame = pd.DataFrame({"scheme": "stop-feedback", "K": [8, 16], "FER": 0.1, "note": [None, "a"]})
    assert spots(chart(frame).curves[0], "error_rate") == [(8, 0.1), (16, 0.1)]


def test_a_rare_point_has_its_weighted_errors_and_its_plain_rate(reports):
    channel = pmlink.Awgn.at_snr_db(1)
    rare = pmlink.simulate(channel, 8, deadline=20, messages=400, seed=1, workers=1, rare=True)
    _, curve = chart(through_csv(pd.DataFrame([reports[3], rare])), x="snr_db").curves
    assert curve.label == "rare"
    ends = rare.error_rate, rare.error_rate_low, rare.error_rate_high
    assert curve.marks["error_rate"][0].y == pytest.approx(ends)
    assert curve.marks["rate"][0].y.value == pytest.approx(rare.delivered_rate)
    assert math.isnan(curve.expected[0][1])
