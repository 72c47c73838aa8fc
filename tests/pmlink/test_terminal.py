"""What people type, and what they read."""

import io
import os
import re
import sys
from contextlib import contextmanager

import pytest

import pmlink
from pmlink.cli import analysis
from pmlink.cli.app import COMMANDS, run
from pmlink.reporting.observer import Observer
from pmlink.runs.emulation.transmit import Transmission
from pmlink.settings import CodeSettings, Traffic
from protocol.outcome import Outcome
from protocol.wire.client import ClientSettings
from protocol.wire.frames import Ready, Welcome
from tests.support.reference import DATA

QUICK = "simulate --messages 2 --levels 3"


@pytest.mark.parametrize(
    ("options", "key", "values"),
    [
        ("--esn0-db −3", "esn0_db", [-3]),
        ("--esn0-db −3dB:3dB:3dB", "esn0_db", [-3, 0, 3]),
        ("--bsc 0.1 --max-uses 1k:2k:0.5k", "max_uses", [1000, 1500, 2000]),
        ("--bsc 0.1 --epsilon 1e-003", "epsilon", [0.001]),
        ("--bsc 0.1 --seed 0xffffffffffffffff", "seed", [2**64 - 1]),
    ],
)
def test_numbers_as_people_write_them(cli, options, key, values):
    ran = cli(f"{QUICK} --message-bits 4 {options} --json")
    assert [result[key] for result in ran.results] == values
    assert ran.err == ""


@pytest.mark.parametrize(
    ("options", "parameters", "note"),
    [
        ("--awgn 1:1:4", [1], "runs only 1; for 1 to 4 in steps of 1, write 1:4:1"),
        ("--awgn 1:3:2", [1, 3], ""),
        ("--bsc 0.1:0.2", [0.1], "runs only 0.1; for more, give a smaller step"),
        ("--bsc 0.05 --bsc 0.1", [0.1], "only 0.1 is used; to run them all, write --bsc 0.05,0.1"),
    ],
)
def test_a_sweep_that_was_probably_meant_is_pointed_out(cli, options, parameters, note):
    ran = cli(f"quantizer --levels 3 {options} --json")
    assert [result["parameter"] for result in ran.results] == parameters
    assert note in ran.err
    assert bool(note) == bool(ran.err)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("link --ebn0-db 3", "it is a result"),
        ("bounds --awgn 1 --message-bits 20:10:60", "write 20:60:10"),
        ("simulate --bsc 0.1,0.499", "at --bsc 0.499: a message would need"),
        ("quantizer --bec 0.1 --feedback-bits 2,1", "at --feedback-bits 1: 3 levels need"),
    ],
)
def test_a_refusal_says_what_to_change(cli, line, text):
    assert text in cli(line, status=2).err


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_every_command_has_short_help_and_a_version(cli, name):
    assert cli(f"{name} --version").out == f"pmlink {pmlink.__version__}\n"
    shown = cli(f"{name} -h").out
    assert "Example:" in shown
    assert not re.search(r"<\w+>|\{\w+\}", shown)


@pytest.mark.parametrize(
    ("name", "true", "false"),
    [
        ("bounds", "it is not quantized", "Unless set: 31"),
        ("figures", "the paper's 50,000, or few", "is drawn"),
        ("channel", "follows the seed of each tx", "Fixes the messages"),
    ],
)
def test_help_is_true_of_its_command(cli, monkeypatch, name, true, false):
    monkeypatch.setenv("COLUMNS", "200")
    shown = " ".join(cli(f"{name} -h").out.replace("│", " ").split())
    assert true in shown
    assert false not in shown


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp1252"])
@pytest.mark.parametrize(
    "line",
    [
        f"{QUICK} --awgn 1 --stop-at-zero --source-bias 0.3 --check",
        f"{QUICK} --bsc 0.1,0.11 --seed 1,0xffffffffffffffff --epsilon 1e-9,0.01 --max-uses 1M,2M",
        "bounds --awgn 1 --mean-uses 200",
        "quantizer --awgn 1 --levels 3",
        "quantizer --awgn 1,2 --levels 3",
    ],
)
def test_reports_fit_any_terminal(cli, monkeypatch, encoding, line):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    cli(line)
    shown = stream.buffer.getvalue().decode(encoding)
    assert max(map(len, shown.splitlines())) <= 80
    assert not set("?\\") & set(shown)
    if "," not in line:
        assert ("σ = 1" if encoding == "utf-8" else "sigma = 1") in shown


def test_a_sweep_is_one_table(cli):
    line = "simulate --bec 0 --message-bits 4,8,12 --messages 10"
    _, table, seed = cli(line).out.split("\n\n")
    heading, *rows = (re.split(r"\s{2,}", row.strip()) for row in table.splitlines())
    found = [dict(zip(heading, row, strict=False)) for row in rows]
    assert [(row["K"], row["mean uses"]) for row in found] == [
        (f"{k}", f"{k}.00") for k in (4, 8, 12)
    ]
    assert re.fullmatch(r"seed \d+\n", seed)
    assert re.search(
        r"\n120 +0.3368 +246.67 +256.82 ", cli("bounds --awgn 1 --message-bits 20,120").out
    )


def test_a_note_on_a_terminal_wraps_at_words(cli, monkeypatch):
    whole = cli("link --ebn0-db 3", status=2).err
    monkeypatch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((60, 24)))
    narrow = cli("link --ebn0-db 3", status=2).err
    assert narrow.split() == whole.split()
    assert max(map(len, narrow.splitlines())) <= 60 < len(whole)


@pytest.mark.slow
def test_pictures_ignore_a_notebooks_backend_and_tex(processes, monkeypatch, tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True")
    monkeypatch.setenv("MPLBACKEND", "a_backend_of_another_environment")
    processes.start(f"pmlink plot {DATA}/results-v1.csv --plot r.svg").exits()
    assert b"<svg" in (tmp_path / "r.svg").read_bytes()


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize("debug", ["", "1"])
def test_an_internal_error_shows_its_traceback_on_request(capfd, monkeypatch, debug):
    monkeypatch.setenv("PMLINK_DEBUG", debug)
    monkeypatch.setattr(analysis, "Sweep", lambda *_, **__: 1 / 0)
    assert run(["bounds", "--awgn", "1"], None) == 1
    shown = capfd.readouterr().err
    assert ("Traceback" in shown, "PMLINK_DEBUG=1" in shown) == (bool(debug), not debug)


def test_the_bar_moves_before_a_long_message_ends():
    steps = []

    class Bar(Observer):
        @contextmanager
        def progress(self, label, total):
            yield steps.append

    sending = Transmission(CodeSettings(1000), Traffic(2), ClientSettings(), None, Bar())
    welcome = Welcome("bec", 0.5)
    sending.prepare(welcome, pmlink.design_quantizer(pmlink.Bec(0.5)).offer)
    sending.begin(Ready())
    sending.advanced(1000)  # a message takes 2000 uses on average
    assert sum(steps) == pytest.approx(0.5)
    sending.advanced(9000)
    assert 1.5 < sum(steps) < 2
    for number in range(2):
        sending.record(Outcome(number, 0, 0, 0.0, uses=5000), 0.0)
    assert sum(steps) == pytest.approx(2)
    assert min(steps) > 0
