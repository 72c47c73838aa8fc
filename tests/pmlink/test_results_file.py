import csv
import io
import shutil
import signal
from contextlib import closing

import pytest

from pmlink import Awgn, Bsc, PmlinkError, simulate
from pmlink.files.merge import merge
from pmlink.files.results import ResultsFile, read_results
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
    assert sorted(point.estimates.messages for point in merge(read_results(out).chunks)) == [
        3500,
        7000,
    ]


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
        ("\n1,", "\n2,", "line 2 has version 2"),
        (",errors,", ",mistakes,", "one column 'errors'"),
        (",0,1000,", ",0,999,", "line 2: messages should be 1000"),
        (",5,0,", ",5.3E+18,0,", "line 2: seed should be a whole number"),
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
