import csv
import gzip
import io
import shutil
import signal
import zipfile
from contextlib import closing
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import pmlink
from pmlink import Awgn, Bsc, Channel, PmlinkError, UsageError, simulate
from pmlink.files.results.file import ResultsFile, read_results
from pmlink.files.results.merge import merge
from pmlink.runs.simulation.experiment import doubts
from tests.support.processes import wait_until
from tests.support.reference import DATA, timeless

RELEASED = DATA / "results-v1.csv"


def run(out=None, **changes):
    return simulate(Bsc(0.11), 16, 0.05, out=out, **{"messages": 3500, "seed": 5} | changes)


def resaved(
    text, delimiter=",", decimal=".", newline="\n", order=1, title="", pad="", encoding="utf-8"
):
    out = io.StringIO()
    for row in csv.reader(text.splitlines()):
        cells = [cell.replace(".", decimal) for cell in row[::order]]
        csv.writer(out, delimiter=delimiter, lineterminator=newline + pad).writerow(cells)
    return (title + out.getvalue()).encode(encoding)


def through_pandas(path, drop=(), **options):
    pd.read_csv(path).drop(columns=list(drop)).to_csv(path, index=False, **options)


def own_channel(name, parameter):
    facts = {"name": name, "parameter": parameter, "llr_cdf": staticmethod(Awgn(1.0).llr_cdf)}
    return type("Own", (Channel,), facts)()


@pytest.mark.slow
def test_a_second_run_does_only_what_is_missing(tmp_path):
    out = tmp_path / "results.csv"
    run(out, messages=1200)
    longer = run(out)
    assert (longer.resumed_messages, timeless(longer)) == (1200, timeless(run()))
    before = out.read_bytes()
    assert run(out, seed=None).resumed_messages == 3500
    assert timeless(run(out, messages=1500)) == timeless(run(messages=1500))
    assert timeless(run(out, max_errors=40)) == timeless(run(max_errors=40))
    assert run(out, trace=tmp_path / "trace").resumed_messages == 0
    assert out.read_bytes() == before
    assert run(out, rule="sead").resumed_messages == run(out, seed=2**64 - 1).resumed_messages == 0
    assert sorted(point.messages for point in merge(read_results(out).chunks)) == [
        3500,
        7000,
    ]


@pytest.mark.slow
def test_a_file_cut_anywhere_loses_only_the_torn_chunk(tmp_path):
    out = tmp_path / "results.csv"
    run(out, messages=1010)
    whole = out.read_bytes()
    header, last = whole.index(b"\n") + 1, whole.rindex(b"\n", 0, -1) + 1
    for size in [0, 7, header - 1, header + 3, *range(last - 1, len(whole), 9), len(whole) - 1]:
        out.write_bytes(whole[:size])
        resumed = run(out, messages=1010).resumed_messages
        assert resumed == (0 if size < last - 1 else 1000 if size < len(whole) - 1 else 1010)
        assert out.read_bytes() == whole


@pytest.mark.parametrize(
    "style",
    [
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16", "delimiter": "\t", "newline": "\r\n"},
        {"encoding": "utf-16-be"},
        {"delimiter": ";", "decimal": ",", "newline": "\r\n", "title": "sep=;\r\n"},
        {"decimal": ","},
        {"newline": "\r"},
        {"pad": ",,,\n\n"},
        {"title": "Ergebnisse für Montag,,,\n\n", "encoding": "cp1252"},
        {"order": -1},
    ],
)
def test_a_file_saved_by_a_spreadsheet_plots_and_resumes(tmp_path, style):
    plain, saved = tmp_path / "plain.csv", tmp_path / "saved.csv"
    run(plain, messages=2000)
    saved.write_bytes(before := resaved(plain.read_text(), **style))
    assert merge(read_results(saved).chunks) == merge(read_results(plain).chunks)
    assert run(saved).resumed_messages == run(plain).resumed_messages == 2000
    assert merge(read_results(saved).chunks) == merge(read_results(plain).chunks)
    assert saved.read_bytes().startswith(before)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\n1,", "\n99,", "line 2 has version 99"),
        (",errors,", ",mistakes,", "one column 'errors'"),
        (",0,1000,", ",0,999,", "line 2: messages should be 1000"),
        (",5,0,", ",5.3E+18,0,", "line 2: seed should be a whole number.*has rounded it"),
        (",16,0.05,", ",17,0.05,", "line 3: message_bits should be as on line 2"),
        ("task", "job", "no line names the column 'task'"),
    ],
)
def test_a_damaged_file_is_named_and_left_alone(tmp_path, old, new, cause):
    out = tmp_path / "results.csv"
    out.write_text(damaged := RELEASED.read_text().replace(old, new, 1))
    with pytest.raises(PmlinkError, match=cause):
        run(out)
    assert out.read_text() == damaged


def test_a_released_file_still_opens_and_resumes(tmp_path):
    out = shutil.copy(RELEASED, tmp_path)
    resumed = run(out)
    assert (resumed.resumed_messages, timeless(resumed)) == (2000, timeless(run()))


@pytest.mark.parametrize(
    "point",
    [
        {},
        {"scheme": "burst", "feedback_loss": 0.1, "feedback_overhead": 8},
        {"scheme": "steered", "deadline": 40},
        {"scheme": "stop-feedback", "haste": 4},
    ],
)
def test_a_stored_file_of_version_2_opens_and_resumes(tmp_path, point):
    resumed = run(shutil.copy(DATA / "results-v2.csv", tmp_path), messages=230, **point)
    assert resumed.resumed_messages == 200
    assert timeless(resumed) == timeless(run(messages=230, **point))


def test_a_stored_file_of_version_3_opens_and_resumes(tmp_path):
    def simulated(**more):
        setting = {"scheme": "robust", "feedback_flips": 0.01, "messages": 120, "seed": 5}
        return pmlink.simulate(pmlink.Rayleigh(0.5, coherence=4), 16, 0.05, **setting, **more)

    resumed = simulated(out=shutil.copy(DATA / "results-v3.csv", tmp_path))
    assert resumed.resumed_messages == 100
    assert timeless(resumed) == timeless(simulated())


@pytest.mark.parametrize(
    "point",
    [
        {"scheme": "chase"},
        {"scheme": "burst", "burst_loss": 0.1, "burst_overhead": 8},
        {"rare": True, "deadline": 90},
        {"rare": True, "deadline": 80, "scheme": "chase"},
    ],
)
def test_a_stored_file_of_version_4_opens_and_resumes(tmp_path, point):
    resumed = run(shutil.copy(DATA / "results-v4.csv", tmp_path), messages=70, **point)
    assert resumed.resumed_messages == 60
    assert timeless(resumed) == timeless(run(messages=70, **point))


@pytest.mark.parametrize(
    ("name", "parameter", "stored"),
    [
        ("mine", np.float64(0.25), ("mine", 0.25)),
        ('a, "b" & c=\n', Fraction(1, 4), ('a, "b" & c=\\n', 0.25)),
        ("BSC", None, ("BSC", None)),
    ],
)
def test_what_is_written_can_be_read(tmp_path, name, parameter, stored):
    channel, out = own_channel(name, parameter), tmp_path / "out"
    setting = {"messages": 5, "levels": 3, "source_bias": np.float64(0.25), "out": out}
    simulate(channel, 8, **setting)
    assert simulate(channel, 8, **setting).resumed_messages == 5
    [chunk] = read_results(out).chunks
    channel, code = chunk.point.channel, chunk.point.code
    assert (channel.channel, channel.parameter, code.source_bias) == (*stored, 0.25)


def test_a_point_that_could_not_be_read_is_refused_before_the_run(tmp_path):
    with pytest.raises(UsageError, match="cannot store this point: parameter should be"):
        simulate(own_channel("mine", float("inf")), 8, levels=3, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_numpy_value_that_the_first_release_wrote_is_read(tmp_path):
    out = tmp_path / "results.csv"
    out.write_text(RELEASED.read_text().replace(",0.0,,", ",0.0,np.float64(0.25),"))
    assert read_results(out).chunks[0].point.code.source_bias == 0.25


def test_rounded_cells_are_restored(tmp_path):
    out, point = tmp_path / "results.csv", (Bsc(0.11234), 8, 1e-9)
    simulate(*point, messages=20, seed=1, out=out)
    exact = read_results(out)
    through_pandas(out, float_format="%.4f")
    assert pd.read_csv(out).epsilon[0] == 0
    rounded = read_results(out)
    assert (rounded.chunks, list(exact.notes())) == (exact.chunks, [])
    assert "on line 2 are restored" in next(rounded.notes())
    assert simulate(*point, messages=30, out=out).resumed_messages == 20
    [merged] = merge(read_results(out).chunks)
    assert (merged.epsilon, merged.parameter) == (1e-9, 0.11234)
    assert merged.messages == 30


def test_without_a_backup_a_rounded_setting_is_named(tmp_path):
    out = tmp_path / "results.csv"
    simulate(Bsc(0.11), 8, 1e-9, messages=20, out=out)
    through_pandas(out, drop=["backup"], float_format="%.4f")
    before = out.read_bytes()
    with pytest.raises(PmlinkError, match="line 2: epsilon should be a number from 1e-30"):
        read_results(out)
    with pytest.raises(PmlinkError, match="line 2: epsilon should be 1e-09 to fit its task"):
        simulate(Bsc(0.11), 8, 1e-9, messages=30, out=out)
    assert out.read_bytes() == before


def test_without_a_backup_a_possible_but_wrong_setting_is_doubted(tmp_path):
    out = tmp_path / "results.csv"
    simulate(Bsc(0.11), 8, Fraction(1, 3), messages=2, stop_at_zero=True, out=out)
    simulate(Awgn(1.0), 8, messages=2, levels=4, assume_awgn=2, source_bias=0.25, out=out)
    simulate(Bsc(1e-5), 8, messages=2, out=out)
    out.write_text(out.read_text().replace("backup", "ignored"))
    assert list(doubts(read_results(out))) == []
    out.write_text(out.read_text().replace(",1e-05,", ",0.0000,"))
    [doubt] = doubts(read_results(out))
    assert "line 4 do not give its task" in doubt


def test_plot_passes_on_what_the_reader_noticed(cli, tmp_path):
    (tmp_path / "old.csv").write_text(RELEASED.read_text().replace(",0.11,", ",0.1,"))
    assert "line 2 do not give its task" in cli("plot old.csv --json").err
    run(new := tmp_path / "new.csv", messages=5)
    new.write_text(new.read_text().replace(",0.11,", ",0.1,"))
    shown = cli("plot new.csv --json")
    assert (shown.results[0]["parameter"], "line 2 are restored" in shown.err) == (0.11, True)


def test_capitals_change_nothing(tmp_path):
    (tmp_path / "capitals.csv").write_text(RELEASED.read_text().upper())
    assert read_results(tmp_path / "capitals.csv").chunks == read_results(RELEASED).chunks


@pytest.mark.parametrize("seed", [None, 10**11 - 1, 10**11, 196904123456789])
def test_a_seed_survives_a_spreadsheet(tmp_path, seed):
    seed = run(out := tmp_path / "results.csv", messages=5, seed=seed).seed
    [row] = csv.DictReader(out.read_text().splitlines())
    assert int(row["seed"], 0) == seed
    assert len(row["seed"]) <= 11 or not row["seed"].isdecimal()
    out.write_text(out.read_text().replace(f",{row['seed']},", f",{seed:.5E},"))
    assert run(out, messages=5, seed=None).seed == seed


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
@pytest.mark.parametrize(("lost", "torn_line", "kept"), [(0, 4, 2), (1, None, 2), (30, 3, 1)])
def test_a_tail_of_nul_bytes_is_a_torn_row(tmp_path, encoding, lost, torn_line, kept):
    out, text = tmp_path / "results.csv", RELEASED.read_text()
    out.write_bytes(text[: len(text) - lost].encode(encoding) + bytes(200_001))
    assert read_results(out).torn_line == torn_line
    assert run(out, messages=2000).resumed_messages == 1000 * kept
    assert out.read_bytes() == text.encode(encoding)


def test_a_file_of_nul_bytes_alone_starts_again(tmp_path):
    (out := tmp_path / "results.csv").write_bytes(bytes(4096))
    run(out, messages=5)
    assert [chunk.numbers for chunk in read_results(out).chunks] == [range(5)]


def test_a_file_of_another_kind_is_called_by_its_name(cli, tmp_path):
    with zipfile.ZipFile(tmp_path / "workbook", "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    (tmp_path / "gzip").write_bytes(gzip.compress(RELEASED.read_bytes()))
    pd.read_csv(RELEASED).to_json(tmp_path / "JSON", orient="records", indent=2)
    for kind in ("workbook", "gzip", "JSON"):
        before = (tmp_path / kind).read_bytes()
        for line in (f"plot {kind}", f"simulate --bec 0 --out {kind}"):
            assert kind in cli(line, 1).err.partition("it is")[2]
        assert (tmp_path / kind).read_bytes() == before
    assert "compressed with gzip" in cli("replay gzip", 1).err


def test_a_users_own_last_line_is_not_taken_for_a_torn_one(tmp_path):
    out = tmp_path / "results.csv"
    out.write_text(annotated := RELEASED.read_text() + "Total,,,2000")
    with pytest.raises(PmlinkError, match="line 4"):
        run(out)
    assert out.read_text() == annotated


def test_channels_that_behave_alike_are_still_separate_points(tmp_path):
    for esn0_db in (39, 40):
        simulate(Awgn.at_esn0_db(esn0_db), 8, messages=5, out=tmp_path / "results.csv")
    assert len(merge(read_results(tmp_path / "results.csv").chunks)) == 2


def test_joined_files_count_no_message_twice(tmp_path):
    (tmp_path / "twice.csv").write_bytes(RELEASED.read_bytes() * 2)
    assert merge(read_results(tmp_path / "twice.csv").chunks) == merge(
        read_results(RELEASED).chunks
    )


def test_one_writer_at_a_time(tmp_path):
    with closing(ResultsFile(tmp_path / "out", print)), pytest.raises(PmlinkError, match="another"):
        run(tmp_path / "out")


@pytest.mark.slow
def test_counts_survive_ctrl_c_and_a_kill(tmp_path, processes):
    line, out = (
        "pmlink simulate --bsc 0.11 --message-bits 16 --epsilon 0.05 --json --out r.csv",
        tmp_path / "r.csv",
    )
    for how in (signal.SIGINT, signal.SIGKILL):
        size = out.stat().st_size if out.exists() else 1000
        command = processes.start(f"{line} --messages 1e12")
        wait_until(lambda size=size: out.exists() and out.stat().st_size > size)
        assert command.process.children() == []
        command.process.send_signal(how)
        if how == signal.SIGINT:
            partial = command.report(130)
        command.process.wait()
    assert (partial["error"], partial["messages"] > 0) == ("interrupted", True)
    total = sum(len(chunk.numbers) for chunk in read_results(out).chunks) + 1500
    resumed = run(out, seed=None, messages=total)
    assert resumed.resumed_messages == total - 1500
    assert timeless(resumed) == timeless(run(seed=partial["seed"], messages=total))
