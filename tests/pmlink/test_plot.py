import math
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest

import pmlink
from pmlink.counts.point import PointKeys
from pmlink.plotting.chart import chart_of
from pmlink.plotting.curves import CurveFile
from pmlink.plotting.headings import Vocabulary
from pmlink.plotting.labels import axis_label
from pmlink.plotting.overlay import gather
from pmlink.plotting.settings import PlotSettings
from protocol.declarations import declared
from protocol.errors import FileError
from tests.support.reference import DATA

TINY = "--message-bits 8 --messages 20 --seed 1"


def chart(*sources, x=None):
    return chart_of(gather(sources, PlotSettings(x), print))


def labels(drawn):
    return [each.label for each in drawn]


def places(curve):
    return [mark.x.value for mark in curve.marks["rate"]]


def bsc_capacity(p):
    return 1 + p * math.log2(p) + (1 - p) * math.log2(1 - p)


class Erasing(pmlink.Channel):
    """A BSC that also erases."""

    def __init__(self, flip, epsilon):
        self.flip, self.epsilon = flip, epsilon

    def llr_cdf(self, llr):
        size, kept = math.log(1 / self.flip - 1), 1 - self.epsilon
        steps = (llr >= -size) * self.flip + (llr >= size) * (1 - self.flip)
        return kept * steps + (llr >= 0) * self.epsilon


@pytest.fixture(scope="module")
def report():
    return pmlink.simulate(pmlink.Awgn(1.0), 8, levels=3, messages=20, seed=1)


def at_variance(report, variance):
    esn0_db = round(-10 * math.log10(2 * variance), 10)
    return replace(report, parameter=variance, variance=variance, esn0_db=esn0_db)


@pytest.mark.parametrize("decibels", [(-3, 0, 1.5), (-10, 0, 10), (0, 1), np.linspace(-3, 3, 8)])
def test_a_sweep_in_db_is_shown_in_db(report, decibels):
    drawn = chart(*(at_variance(report, 0.5 / 10 ** (db / 10)) for db in decibels))
    assert (drawn.x_label, places(drawn.curves[0])) == ("Es/N0 (dB)", pytest.approx(decibels))


@pytest.mark.parametrize("variances", [(0.5, 1), (0.25, 0.5, 2), np.linspace(0.5, 1, 4)])
def test_a_sweep_of_variances_is_not(report, variances):
    drawn = chart(*(at_variance(report, variance) for variance in variances))
    assert (drawn.x_label, places(drawn.curves[0])) == ("noise variance σ²", list(variances))


def test_a_file_has_the_snrs_and_bounds_of_its_reports(cli, tmp_path):
    line = f"simulate --esn0-db 0,2 --levels 3 --source-bias 0.3 {TINY} --out r.csv --json"
    reports = cli(line).results
    for point, report in zip(cli("plot r.csv --json").results, reports[::-1], strict=True):
        assert (point["esn0_db"], point["file"]) == (report["esn0_db"], "r.csv")
        assert point["ebn0_db"] == pytest.approx(report["ebn0_db"])
    guides = {guide.label: guide.line for guide in chart(tmp_path / "r.csv").panels[0].guides}
    for label, key in (("converse", "converse"), ("Theorem 1", "theorem1")):
        assert np.allclose(guides[label], [(r["esn0_db"], 8 / r[key]) for r in reports])
    [curve] = chart(tmp_path / "r.csv", x="Eb/N0").curves
    assert places(curve) == pytest.approx([report["ebn0_db"] for report in reports])
    assert "(here esn0_db, ebn0_db" in cli("plot r.csv --x haste", status=2).err


def test_capacity_stands_at_its_own_ebn0(report):
    capacity = chart(report, x="ebn0_db").panels[0].guides[0]
    # Shannon's limit for binary input at rate 0.486 is just below the 0.187 dB of rate 1/2.
    assert np.allclose(capacity.line, [(0.124, 0.486)], atol=1e-3)


def test_schemes_split_curves_and_their_own_settings_do_not(cli, tmp_path):
    cli(f"simulate --scheme all --haste 1,3 --bsc 0.05 {TINY} --out r.csv")
    drawn = chart(tmp_path / "r.csv")
    assert labels(drawn.curves) == ["paper", "burst", "steered", "stop-feedback", "robust"]
    assert drawn.ticks == ["1", "3", "none"]
    [theorem] = [guide for guide in drawn.panels[0].guides if guide.label == "Theorem 1"]
    assert theorem.curve == 0
    assert chart(tmp_path / "r.csv", x="scheme").ticks == labels(drawn.curves)
    heading, *rows = cli("plot r.csv").out.splitlines()
    assert (heading.split()[:2], len(rows)) == (["scheme", "haste"], 9)


def test_theorem_1_is_only_for_the_rules_that_it_covers(cli, tmp_path):
    cli(f"simulate --bsc 0.05,0.1 --rule sead {TINY} --out r.csv")
    assert labels(chart(tmp_path / "r.csv").panels[0].guides) == ["capacity", "converse"]


def test_a_channel_with_memory_has_capacity_alone(cli, tmp_path):
    cli(f"simulate --rayleigh 0.5 --coherence 2,4 --levels 3 {TINY} --out r.csv")
    drawn = chart(tmp_path / "r.csv")
    assert (places(drawn.curves[0]), labels(drawn.panels[0].guides)) == ([2, 4], ["capacity"])


def test_the_table_says_when_the_errors_contradict_the_estimate(cli):
    cli(f"simulate --awgn 9 --assume-awgn 1 --levels 3 {TINY} --out r.csv")
    assert "more messages were wrong than the posterior error allows" in cli("plot r.csv").out


def test_a_waterfall_has_the_delivered_rate_and_capacity_alone(cli, tmp_path):
    reports = cli(f"simulate --bsc 0.01,0.2 --deadline 12 {TINY} --out r.csv --json").results
    drawn = chart(tmp_path / "r.csv")
    [capacity], [target], [curve] = drawn.panels[0].guides, drawn.panels[1].guides, drawn.curves
    assert np.allclose(capacity.line, [(p, bsc_capacity(p)) for p in (0.01, 0.2)])
    assert (target.is_level, target.line[0][1]) == (True, 1e-3)
    assert reports[1]["errors"] > 0
    for mark, report in zip(curve.marks["rate"], reports, strict=True):
        assert mark.y.value == pytest.approx(report["delivered_rate"])
    (_, few), (_, many) = curve.expected  # 20 messages cannot support an estimate of 1.6 errors
    assert math.isnan(few) and many == reports[1]["posterior_error"]


@pytest.mark.slow
def test_files_and_a_curve_are_overlaid_on_the_axis_that_they_share(cli, tmp_path):
    cli(f"simulate --esn0-db 0,2 --levels 3 {TINY} --out a.csv")
    cli(f"simulate --esn0-db 0,2 --levels 3 --scheme burst {TINY} --out b.csv")
    (tmp_path / "polar.csv").write_text("Eb/N0 (dB),FER\n2,0.1\n3,0.01\n")
    cli("plot polar.csv a.csv b.csv --plot all.svg")
    picture = (tmp_path / "all.svg").read_text()
    assert all(f"<!-- {w}" in picture for w in ("a.csv: paper", "b.csv: burst", "polar", "Eb/N0"))
    assert "nothing to plot" in cli("plot", status=2).err
    assert "needs a column esn0_db" in cli("plot a.csv polar.csv --x esn0-db", status=2).err
    (tmp_path / "polar.csv").rename(tmp_path / "polar.svg")
    assert "would overwrite" in cli("plot a.csv polar.svg --plot polar.svg", status=2).err


def read(table, x="ebn0_db", say=pytest.fail):
    data = table if isinstance(table, bytes) else table.encode()
    return CurveFile(data, "c.csv", say, Vocabulary()).curves(x)


POINTS = [(-1, 0.5), (1.5, 0.25)]
FRAME = pd.DataFrame(POINTS, columns=["Eb/N0 (dB)", "BLER"])
SIONNA = """\
EbNo [dB] |        BER |       BLER |  bit errors | block errors | runtime [s] |    status
------------------------------------------------------------------------------------------
     -1.0 | 2.0000e-01 | 4.0000e-01 |         100 |           10 |         0.1 |iter: 0/9\r\
     -1.0 | 1.0000e-01 | 5.0000e-01 |         900 |          100 |         0.2 |reached target
      1.5 | 1.0000e-02 | 2.5000e-01 |          70 |           50 |         0.2 |reached max iter
Simulation stopped as target BLER is reached @ EbNo = 1.5 dB.

"""
AFF3CT = """\
[trace]
#    ** Code rate = 0.5 (32/64)
# ----------||---------------------------------------------------||----------
#   Noise   ||  Bit Error Rate (BER) and Frame Error Rate (FER)  || Global throughput
# ----------||----------|----------|----------||----------|----------
#     {:5} ||      FRA |      BER |      FER ||  SIM_THR |    ET/RT
#     {:5} ||          |          |          ||   (Mb/s) | (hhmmss)
# ----------||----------|----------|----------||----------|----------
      {:5} ||      200 | 1.00e-01 | 5.00e-01 ||     0.37 | 00h00'00
      {:5} ||      400 | 1.00e-02 | 2.50e-01 ||     3.16 | 00h00'01 x
# End of the simulation.
"""


@pytest.mark.parametrize(
    "table",
    [
        "ebn0_db,error_rate\n1.5,0.25\n-1,0.5\n",
        "Polar, error rate\r\n\r\nEb/N0 [dB];BLER;note\r\n−1;0,5;a\r\n1,5;2,5E-1".encode("utf-16"),
        "# EbNo (dB)   FER\n-1  .5\n# rerun\n1.5\t0.25\n3 nan\n",
        'FER (%),"Eb/N0"\n50,-1 dB\n25%,1.5\n',
        "FER and rate against Eb/N0\nEbN0,FER,FER_low\ndB,%,%\n-1,50,40\n1.5,25,20\n",
        "## Results\n\n| $E_b/N_0$ | **FER** |\n|:--|--:|\n| -1 | 1/2 |\n| 1.5 | **0.25** |\n",
        "T =\n\n  2×2 table\n\n    EbNodB    FER \n    ______    ____\n\n  -1   0.5\n  1.5  0.25\n",
        '"Eb/N0\n(dB)",FER\n-1,\x1b[31m0.5\x1b[0m\n1.5,\u00a00.25',
        'EbN0,note,FER\n-1,"a, b\nc",0.5\n1.5,,0.25',
        FRAME.to_csv(),
        FRAME.to_string(),
        SIONNA,
        AFF3CT.format("Eb/N0", "(dB)", -1, 1.5),
    ],
)
def test_a_curve_in_many_forms(table):
    [curve] = read(table)
    assert (curve.label, curve.rates, curve.errors) == ("c", [], POINTS)


def test_an_erasure_probability_is_the_channels_parameter():
    [curve] = read(AFF3CT.format("EP", "", 0.4, 0.3), "parameter")
    assert curve.errors == [(0.3, 0.25), (0.4, 0.5)]


@pytest.mark.parametrize(
    ("table", "point"),
    [
        ("Eb/N0 (linear),R\n100,1/2", (20, 0.5)),
        ("ebn0_lin,rate_nats\n10,0.693147", (10, 1)),
        ("Eb/N0 in dB,Throughput [bits per channel use]\n3,0.4", (3, 0.4)),
        ("EbN0\trate (nats/use)\n(linear)\t\n1\t0.693147", (0, 1)),
    ],
)
def test_units_are_converted(table, point):
    assert read(table)[0].rates == [pytest.approx(point)]


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ("EbN0,FER polar,LDPC FER\n1,.5,.4\n2,.3,.2", ["polar", "LDPC"]),
        ("EbN0  BLER (L=1)  BLER (L=8)\n1 .5 .4\n2 .3 .2", ["L=1", "L=8"]),
        ("Code,EbN0,FER\npolar,1,.5\n,2,.3\nLDPC,1,.4\n,2,.2", ["polar", "LDPC"]),
        ("curve,EbN0,FER\nA,1,.5\nA,2,.3\nB,1,.4\nB,2,.2", ["A", "B"]),
        (",K,EbN0,FER\n0,8,1,.5\n1,16,1,.4\n2,8,2,.3\n3,16,2,.2", ["K = 8", "K = 16"]),
        ("runs,list,EbN0,FER\n9,1,1,.5\n8,1,2,.3\n7,8,1,.4\n9,8,2,.2", ["list = 1", "list = 8"]),
        ("R,EbN0,FER\n1/2,1,.5\n1/2,2,.3\n1/3,1,.4\n1/3,2,.2", ["R = 1/2", "R = 1/3"]),
        ("SC\nEbN0|FER\n1|.5\n2|.3\n\nSCL\nFER|EbN0\n.4|1\n.2|2", ["SC", "SCL"]),
        ("EbN0 FER\n1 .5\n2 .3\n\n1 .4\n2 .2", ["from line 2", "from line 5"]),
    ],
)
def test_two_curves_in_one_table(table, names):
    expected = [[(1, 0.5), (2, 0.3)], [(1, 0.4), (2, 0.2)]]
    assert [(c.label, c.errors) for c in read(table)] == [*zip(names, expected, strict=True)]


def test_curves_on_different_grids_are_told_apart_by_a_column_of_words():
    table = "Receiver,EbN0,FER\nZF (2,2),1,.3\nML,1.5,.4\nZF (2,2),2,.1\nML,2.5,.2"
    found = [(curve.label, curve.errors) for curve in read(table)]
    assert found == [("ZF (2,2)", [(1, 0.3), (2, 0.1)]), ("ML", [(1.5, 0.4), (2.5, 0.2)])]


def test_a_guess_and_a_column_left_out_are_told():
    notes = []
    table = "name,EbN0,FER,Throughput (Mb/s)\nKötter,1,.5,80".encode("cp1252")
    [curve] = read(table, say=notes.append)
    assert (curve.label, curve.rates, curve.errors) == ("Kötter", [], [(1, 0.5)])
    assert "Windows-1252" in notes[0]
    assert "'Throughput (Mb/s)' is not understood" in notes[1]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("1,0.1\n2,0.01\n", "needs a header"),
        ("k,ber,bit error rate\n1,0.1,0.1\n", "not bits"),
        ("k,rateKbps\n1,0.1\n", "needs a header"),
        ("SNR,fer\n1,0.1\n", "Es/N0 or Eb/N0"),
        ("k,fer\n1,2\n", "line 2: fer should be from 0 to 1"),
        ("k,fer\n1,low\n", "line 2: fer should be a plain number"),
        ("k,fer\n1,0.5\n2 0.1\n", "line 3: k should be a plain number"),
        ("k,rate\n1,1/0\n", "line 2: rate should be a plain number"),
        ("k,fer\n1,0,5\n", "line 2 has more cells"),
        ("k ber fer\n1 0.5\n", "line 2 has fewer cells"),
        ('k,fer\n"1,024",0.5\n', "thousands"),
        ("k;fer\n1.024;0,5\n", "thousands"),
        ("k,fer,bler\n1,0.5,0.4\n", "mean the same"),
        ("k,fer\n1,.5\n2,.3\n1,.4\n2,.2", "lines 2 and 4 give two values"),
        *(
            (f"{header}\n1,0.5", "unit of .* is not understood")
            for header in (
                "k,Throughput (Mb/s)",
                "k,rate (dits)",
                "k,rate_Kbps",
                "k,rate [bit/s/Hz]",
                "K (bytes),R",
            )
        ),
        *(
            (f"k,{heading}\n1,0.5", "unit of .* is not understood")
            for heading in ("log10(FER)", "FER (x1e-3)", "FER [10^-3]", "FER (ppm)", "rate (%)")
        ),
    ],
)
def test_an_unclear_curve_is_refused(table, cause):
    with pytest.raises(FileError, match=cause):
        read(table, "message_bits")


@pytest.mark.slow
def test_a_curve_file_plots_alone(cli, tmp_path):
    (tmp_path / "two.txt").write_text(f"SC\n{SIONNA}SCL\n{SIONNA}")
    assert "SCL" in cli("plot two.txt").out
    assert (tmp_path / "two.png").exists()
    found = [
        (p["curve"], p["ebn0_db"], p["error_rate"]) for p in cli("plot two.txt --json").results
    ]
    assert found == [(name, *point) for name in ("SC", "SCL") for point in POINTS]
    [axes] = pmlink.plot(tmp_path / "two.txt", tmp_path / "p.svg").axes
    assert [*map(list, POINTS)] in [line.get_xydata().tolist() for line in axes.lines]


def test_curves_of_one_name_are_told_apart_by_their_files(cli, tmp_path):
    for name in "ab":
        (tmp_path / name).write_text("K,FER polar\n8,0.1")
    assert [point["curve"] for point in cli("plot a b --json").results] == ["a: polar", "b: polar"]


def test_every_point_stands_at_its_own_x_and_matplotlib_is_left_as_it_was(report, tmp_path):
    reports = {
        (rule, variance): replace(at_variance(report, variance), rule=rule, error_rate=errors)
        for rule in ("sed", "sead")
        for variance, errors in ((0.5, None), (1, 0.1), (2, 0.1))
    }
    with matplotlib.rc_context({"text.usetex": True}):
        before = matplotlib.rcParams.copy()
        figure = pmlink.plot(reports.values(), tmp_path / "p.svg", x="variance")
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    for axes in figure.axes:
        marked = [line for line in axes.lines if line.get_marker() != "None"]
        drawn = np.vstack([line.get_transform().transform(line.get_xydata()) for line in marked])
        assert set(axes.transData.inverted().transform(drawn)[:, 0].round(6)) == {0.5, 1, 2}


def test_the_settings_of_a_users_channel_are_axes_and_curves(tmp_path):
    out = tmp_path / "r.csv"
    reports = [
        pmlink.simulate(Erasing(flip, erased), 4, levels=3, messages=5, seed=1, out=out)
        for flip in (0.05, 0.1)
        for erased in (0.1, 0.2)
    ]
    for sources in (reports, [out]):
        drawn = chart(*sources, x="flip")
        assert labels(drawn.curves) == ["channel epsilon = 0.1", "channel epsilon = 0.2"]
        assert places(drawn.curves[0]) == [0.05, 0.1]
    expected = [(flip, 0.9 * bsc_capacity(flip)) for flip in (0.05, 0.1)]
    assert np.allclose(chart(*reports, x="flip").panels[0].guides[0].line, expected)


@pytest.mark.slow
def test_reports_and_files_become_data_frames_and_pictures(report, tmp_path):
    released = pmlink.read_results(DATA / "results-v1.csv")
    frame = pd.DataFrame(released)
    assert frame.loc[0, ["channel", "messages", "errors"]].tolist() == ["bsc", 2000, 45]
    assert pd.DataFrame([report]).loc[0, "lengths"] == report.lengths
    figure = pmlink.plot([report, *released], tmp_path / "p.svg")
    assert {"capacity", "target ε"} <= {text.get_text() for text in figure.legends[0].get_texts()}
    for results, path, x in [([], "p.png", None), (frame[:0], "p.png", None),
                             (report, "p.gif", None), (report, "p.png", "haste"),
                             (report, "p.png", 3)]:  # fmt: skip
        with pytest.raises(pmlink.UsageError):
            pmlink.plot(results, tmp_path / path, x=x)


def read_with_notes(table):
    notes = []
    [curve] = read(table, say=notes.append)
    return curve.errors, " ".join(notes)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " ", "   ", " | "])
@pytest.mark.parametrize("place", [1, 2])
@pytest.mark.parametrize(
    "log",
    [
        "2026-01-01 12:00:01.1: W tensorflow/core/x.cc:41] Could not load library",
        "2026-01-01 12:00:01,123 - INFO - saved",
        "W0000 00:00:1767268801.1 12 gpu_device.cc:2344] Cannot dlopen some libraries",
        "[12:00:01] 3 done",
        "WARNING:absl:no GPU, 4 threads",
        "/opt/sim.py:12: RuntimeWarning: divide by zero",
        " 50%|#####     | 5/10 [00:01<00:01, 4.9it/s]",
        "4 workers were started",
        "Could not load library",
        "Reading weights/polar.h5",
    ],
)
def test_a_log_line_is_skipped_and_told(delimiter, place, log):
    lines = [delimiter.join(row) for row in (("EbN0", "FER"), ("-1", ".5"), ("1.5", ".25"))]
    lines.insert(place, log)
    note = f"c.csv: skipped line {place + 1}: no row of the table"
    assert read_with_notes("\n".join(lines)) == (POINTS, note)


def test_a_row_may_begin_with_its_time():
    [curve] = read("time,EbN0,FER\n2026-01-01 12:00:01,-1,.5\n2026-01-01 12:00:09,1.5,.25")
    assert curve.errors == POINTS


@pytest.mark.parametrize(
    ("table", "value"),
    [
        ("EbN0,FER\n1,.5\n2,.1\n2,.3\n3,.01", 0.3),
        ("EbN0,FER\n1,.5\n2,.1\n\nEbN0,FER\n2,.3\n3,.01", 0.3),
        ("EbN0,FER\n1,.5\n2,.1\nResuming from a checkpoint\n1,.5\n2,.3\n3,.01", 0.3),
        ("EbN0,FER,status\n1,.5,done\n2,.1,interrupted\n2,.3,done\n3,.01,done", 0.3),
        ("EbN0,FER,frames\n1,.5,100\n2,.1,100\n2,.3,300\n3,.01,300", 100 / 400),
        ("EbN0,FER,frame errors\n1,.5,10\n2,.1,10\n2,.3,90\n3,.01,90", 100 / 400),
        ("EbN0|BLER|block errors|num blocks\n1|.5|1|2\n2|.33|1|3\n2|.14|1|7\n3|.01|1|100", 2 / 10),
        ("EbN0,FER,errors,FRA\n1,.5,900,100\n2,.1,70,100\n2,.3,800,300\n3,.01,9,300", 100 / 400),
    ],
)
def test_a_repeated_point_adds_its_counts_or_takes_the_last(table, value):
    points, notes = read_with_notes(table)
    assert points == [(1, 0.5), (2, pytest.approx(value)), (3, 0.01)]
    assert ("the last is taken" if value == 0.3 else "their counts are added") in notes


@pytest.mark.parametrize(
    "table",
    [
        "curve,EbN0,FER\nA,-1,.5\nA,1.5,.25\nTotal,0.5,.75",
        "curve,EbN0,FER\nA,-1,.5\nA,1.5,.25\nAverage,0.25,.375",
        "EbN0,FER\n-1,.5\n1.5,.25\nGrand Total,.75",
        "EbN0 frames FER\n-1 10 .5\n1.5 20 .25\nTOTAL: 30",
        "EbN0|FER\n-1|.5\n1.5|.25\n**Mean**|.375",
    ],
)
def test_a_total_is_no_point(table):
    note = "c.csv: skipped line 4: a total or an average of other rows"
    assert read_with_notes(table) == (POINTS, note)


def test_a_curve_may_be_called_mean():
    assert read("curve,EbN0,FER\nmean,-1,.5\nmean,1.5,.25")[0].errors == POINTS


@pytest.mark.parametrize("delimiter", [";", " "])
@pytest.mark.parametrize(
    "number",
    [
        *("1.2×10^-3", "1.2 x 10^-3", "1,2·10⁻³", "1.2*10**-3", "1.2×10^(−3)", "1.2×10−3"),
        *(r"$1.2 \times 10^{-3}$", "1.2×10<sup>-3</sup>", "1.2D-03"),
    ],
)
def test_powers_of_ten(delimiter, number):
    [curve] = read(f"EbN0{delimiter}FER\n1{delimiter}{number}\n2{delimiter}10^-4")
    assert curve.errors == [(1, 0.0012), (2, 0.0001)]


def test_every_option_has_a_short_axis_label(report):
    for name, option in declared(PointKeys).items():
        assert len(axis_label(name)) <= 40
        assert option.help not in axis_label(name)
    drawn = chart(replace(report, deadline=40), replace(report, deadline=50), x="deadline")
    assert drawn.x_label == "deadline (channel uses)"


@pytest.mark.slow
@pytest.mark.parametrize(("curves", "letters"), [(9, 34), (3, 300), (60, 70)])
def test_the_legend_is_whole_and_leaves_room_for_the_panel(tmp_path, curves, letters):
    rows = [f"{n}{'W' * letters},{k},0.1" for n in range(curves) for k in (8, 16)]
    (tmp_path / "c.csv").write_text("\n".join(["curve,K,FER", *rows]))
    figure = pmlink.plot(tmp_path / "c.csv", tmp_path / "c.png")
    figure.draw_without_rendering()
    legend, panel = figure.legends[0].get_window_extent(), figure.axes[0].get_window_extent()
    assert 0 <= legend.x0 < legend.x1 <= figure.bbox.x1
    assert 0 <= legend.y0 < legend.y1 < panel.y0 < panel.y1 - 3 * figure.dpi


@pytest.mark.parametrize("spelling", ["KÖTTER", "Kötter.", "Ko\u0308tter"])
def test_two_spellings_are_one_curve_unless_they_share_an_x(spelling):
    points, notes = read_with_notes(f"curve,EbN0,FER\nKötter,-1,.5\n{spelling},1.5,.25")
    assert points == POINTS
    assert "taken as one curve" in notes
    assert len(read(f"curve,EbN0,FER\nKötter,1,.5\n{spelling},1,.25")) == 2


def test_a_log_line_in_a_results_file_is_skipped_and_told(cli, tmp_path):
    cli(f"simulate --bsc 0.05,0.11 {TINY} --out r.csv")
    clean = cli("plot r.csv --json").results
    header, *rows = (tmp_path / "r.csv").read_text().splitlines(keepends=True)
    (tmp_path / "r.csv").write_text("".join([header, "2026-01-01 12:00:01,1 W no GPU\n", *rows]))
    found = cli("plot r.csv --json")
    assert found.results == clean
    assert "skipped line 2" in found.err
