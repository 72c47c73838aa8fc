import csv
import math
import re
from dataclasses import replace

import matplotlib
import pytest

import pmlink
from pmlink.schemes import SCHEMES
from pmlink.studies.figures import data as paper_data
from tests.support.reference import DATA, MEAN_USES

MAGIC = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "magic"), MAGIC.items())
def test_the_ending_picks_the_format(cli, tmp_path, kind, magic):
    cli(f"replay {DATA}/traces/awgn-1-b31-k64.jsonl --index 1 --plot odds.{kind}")
    picture = (tmp_path / f"odds.{kind}").read_bytes()
    assert picture.startswith(magic)
    assert kind != "pdf" or (b"/FontFile2" in picture and b"/Type3" not in picture)


@pytest.mark.slow
def test_a_results_file_is_drawn_and_merged(cli, tmp_path):
    simulated = cli("simulate --bsc 0.05,0.11 --message-bits 4,8,12 --out r.csv --json").results
    assert "mean uses" in cli("plot r.csv").out
    assert (tmp_path / "r.png").read_bytes().startswith(MAGIC["png"])
    for merged, report in zip(cli("plot r.csv --json").results, simulated, strict=True):
        shared = set(merged) & set(report)
        assert {"errors", "mean_uses_high", "posterior_error", "p99_uses"} <= shared
        assert all(merged[key] == report[key] for key in shared)


@pytest.mark.slow
def test_the_papers_figures(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(
        paper_data, "QUICK", paper_data.Extent(400, (20, 64), (3, 7), (2, 4), (3, 7), 30, (-3, 0))
    )
    written = cli("figures --quick --out f --json").results
    assert all(
        (tmp_path / files["figure"]).read_bytes().startswith(MAGIC["png"]) for files in written
    )
    bsc, awgn, levels, loss, mismatch = (
        list(csv.DictReader((tmp_path / f["csv"]).read_text().splitlines())) for f in written
    )

    def value(rows, curve, column):
        return float([row for row in rows if row["curve"].startswith(curve)][-1][column])

    assert abs(value(awgn, "SED", "mean_uses") - MEAN_USES["awgn", 31, 64][0]) < 4 * 19 / math.sqrt(
        400
    )
    assert value(bsc, "Antonini", "mean_uses") == pytest.approx(135.059, abs=5e-4)
    assert value(bsc, "two-phase", "mean_uses") == pytest.approx(142.969, abs=1e-3)
    assert value(awgn, "two-phase", "mean_uses") == pytest.approx(147.455, abs=1e-3)
    theory = pmlink.bounds(pmlink.Awgn(1.0), 64)
    lengths = {row["curve"]: float(row["mean_uses"]) for row in awgn}
    assert lengths["Theorem 1"] == pytest.approx(theory.theorem1)
    assert lengths["Theorem 1 with ψ(0)"] == pytest.approx(theory.theorem1_psi0)
    wrong = {(row["curve"], row["snr_db"]): int(row["wrong"]) for row in mismatch}
    assert set(wrong) == {(scheme, db) for scheme in SCHEMES for db in ("-3", "0")}
    # With 3 dB more noise than it expects, burst gets 39% wrong: 11.7 ± 2.7 of 30.
    assert 3 < wrong["burst", "-3"] < 21
    assert wrong["burst", "0"] == 0
    entropy = -0.11 * math.log2(0.11) - 0.89 * math.log2(0.89)
    assert value(bsc, "capacity", "rate") == pytest.approx(1 - entropy)
    assert value(levels, "paper design, simulated", "rate") == pytest.approx(
        40 / 87.2, rel=4 * 16 / 87 / 20
    )
    assert value(loss, "exact", "loss_nats") == pytest.approx(0.336830820 - 0.3279627603, abs=1e-8)
    stored = (tmp_path / "f" / "simulations.csv").read_bytes()
    cli("figures --quick --out f")
    assert (tmp_path / "f" / "simulations.csv").read_bytes() == stored


@pytest.mark.slow
@pytest.mark.parametrize(("width", "y"), [(3.5, "rate,errors,length-tail"), (2, "errors")])
def test_a_picture_for_print_has_its_width_and_all_its_words(tmp_path, width, y):
    report = pmlink.simulate(pmlink.Bsc(0.1), 8, deadline=16, messages=20, seed=1)
    points = [replace(report, scheme=name, source_bias=0.25) for name in (*SCHEMES, "W" * 60)]
    with matplotlib.rc_context({"savefig.bbox": "tight", "font.size": 20}):
        figure = pmlink.plot(points, tmp_path / "p.pdf", x="mean_uses", y=y, width=width)
    box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", (tmp_path / "p.pdf").read_bytes())
    assert float(box[1]) == 72 * width
    figure.draw_without_rendering()
    words = [*figure.texts, *figure.legends[0].get_texts()]
    words += [t for axes in figure.axes for t in (axes.title, axes.xaxis.label, axes.yaxis.label)]
    for text in (text for text in words if text.get_text()):
        extent = text.get_window_extent()
        assert text.get_fontsize() == 8
        assert figure.bbox.contains(*extent.min) and figure.bbox.contains(*extent.max), text
