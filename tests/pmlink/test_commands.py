import errno
import shlex
import socket
import subprocess
import sys

import pytest

from pmlink.cli.app import COMMANDS
from tests.support.processes import BIN


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("link --awgn -1", "--awgn must be a number from 1e-12 to 1e+08, not -1"),
        ("channel --awgn nan", "--awgn must be a number from"),
        ("link --bsc 0.5", "--bsc must be a number from 0 to below 0.5"),
        ("tx --epsilon 0.7", "--epsilon must be a number from 1e-30 to below 0.5"),
        ("tx --epsilon 1e-999", "--epsilon must be a number from 1e-30"),
        ("tx --message-bits 0", "--message-bits must be a whole number from 1 to 4096"),
        ("tx --lanes 1.5", "--lanes must be a whole number from 1 to 4096"),
        ("tx --rule best", "--rule must be one of sed, sead, naghshvar"),
        ("channel --awgn 1 --bsc 0.1", "not --awgn and --bsc"),
        ("link", "choose exactly one channel from --awgn, --esn0-db, --bsc"),
        ("rx --levels 8 --design paper", "--levels must be odd with --design paper"),
        ("rx --connect nowhere", "--connect must be HOST:PORT"),
        ("channel --awgn 1 --feedback-delay soon", "--feedback-delay must be"),
        ("channel --awgn 1 --listen 0.0.0.0:0", "PMLINK_TOKEN or --token-file, or pass --insecure"),
        ("tx --token-file missing", "cannot read missing"),
        ("tx --file missing", "cannot read missing"),
        ("link --awgn 1 --file a", "--file and --output go together"),
        ("link --awgn 1 --file a --output b --messages 5", "leave out --messages"),
        ("link --bsc 0.499", "channel uses on this channel, more than --max-uses 100000"),
        ("simulate --awgn 1 --message-bits 9:1", "--message-bits must be FIRST:LAST[:STEP]"),
        ("simulate --awgn 1 --message-bits 1:4000 --seed 1:3", "at most 10000 points"),
        ("simulate --bsc 0.1,0.2 --trace t", "cannot be used with a sweep"),
        ("simulate --bec 0.1 --feedback-bits 1", "3 levels need 2 feedback bits"),
        ("budget --awgn 1 --plot budget.gif", "ends in .png, .svg or .pdf"),
        ("budget --awgn 1 --tolerance 2", "--tolerance must be a number from 0 to below 1"),
        ("bounds --awgn 1 --lanes 2", "No such option"),
    ],
)
def test_bad_usage_exits_with_2_and_one_line(cli, line, message):
    result = cli(f"{line} --json", status=2)
    assert message in result.results[0]["error"]
    assert result.err.count("\n") == 1


@pytest.mark.parametrize(
    "line",
    [
        "tx --trace no/such/folder",
        "tx --trace /dev/full",
        "rx --output .",
        "simulate --bsc 0.1 --messages 1e12 --out no/such/folder",
        "simulate --bsc 0.1 --messages 1e12 --trace no/such/folder",
        "figures --out /dev/null/figures",
    ],
)
def test_an_unwritable_file_is_found_before_the_run(cli, line):
    assert f"{line.split()[-2]} {line.split()[-1]}" in cli(line, status=1).err


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_an_example_made_of_real_options(cli, name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    shown = cli(f"{name} --help").out
    example = shlex.split(shown.partition("Example:")[2].splitlines()[0])
    assert name in example[:2]
    assert all(
        f" {word} " in shown.partition("Options")[2] for word in example if word.startswith("--")
    )


@pytest.mark.parametrize(("option", "token"), [("--insecure", ""), ("", "open sesame")])
def test_beyond_loopback_needs_a_secret_or_consent(cli, monkeypatch, option, token):
    def refuse_to_bind(address, **_):
        raise OSError(errno.EADDRINUSE, f"{address}")

    monkeypatch.setattr(socket, "create_server", refuse_to_bind)
    monkeypatch.setenv("PMLINK_TOKEN", token)
    assert "already in use" in cli(f"channel --bsc 0.1 --listen 0.0.0.0:0 {option}", status=1).err


def test_help_imports_neither_scipy_nor_matplotlib():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", BIN / "tx", "--help"],
        capture_output=True,
        text=True,
        check=True,
    ).stderr
    assert "typer" in imports
    assert "scipy" not in imports
    assert "matplotlib" not in imports


def test_sweeps_give_one_result_a_point(cli):
    results = cli(
        "simulate --esn0-db -1:0:0.5 --message-bits 4,8 --levels 3 --messages 10 --json"
    ).results
    assert [(r["esn0_db"], r["message_bits"]) for r in results] == [
        (db, k) for db in (-1, -0.5, 0) for k in (4, 8)
    ]
    assert len({result["seed"] for result in results}) == 1
    found = cli("bounds --awgn 1 --message-bits 20:120:100 --json").results
    assert [round(result["theorem1"], 4) for result in found] == [51.0314, 256.8164]


def test_the_keys_that_scripts_rely_on(cli):
    run = "message_bits messages errors channel_uses mean_uses rate levels feedback_bits"
    for line, keys in {
        "simulate --bsc 0.1 --max-time 0": f"{run} seed kernel elapsed_s posterior_error",
        "bounds --bec 0.1": "theorem1 theorem1_refined epsilon0 converse capacity_nats",
        "quantizer --bec 0.1": "labels delta base thresholds capacity_nats",
    }.items():
        assert set(keys.split()) <= set(cli(f"{line} --json").results[0])


@pytest.mark.parametrize(
    "channel", ["--awgn 1", "--bsc 0", "--bec 0.2", "--laplace 1", "--rayleigh 1", "--esn0-db 40"]
)
def test_reports_for_people(cli, channel):
    assert "mean uses" in cli(f"simulate {channel} --levels 3 --messages 1 --check").out
    assert "converse" in cli(f"bounds {channel} --mean-uses 100").out
    assert "P(label | +)" in (shown := cli(f"quantizer {channel} --levels 3").out)
    assert ("understated" in shown) == ("40" in channel)
    assert ("understated" in cli(f"bounds {channel} --levels 3").out) == ("40" in channel)


def test_the_loss_stands_beside_its_leading_term(cli):
    [found] = cli("quantizer --awgn 1 --levels 51 --json").results
    assert found["kappa_term_nats"] / found["capacity_loss_nats"] == pytest.approx(0.82, abs=0.005)


def test_a_failed_check_and_failures_at_max_uses_are_shown(cli):
    shown = cli("simulate --bsc 0.11 --max-uses 135 --seed 1 --check", status=3).out
    assert "of the errors reached --max-uses 135" in shown


@pytest.mark.slow
def test_the_budget_names_the_narrowest_link(cli, tmp_path):
    rows = cli(
        "budget --awgn 1 --message-bits 16 --messages 300 --seed 1 --tolerance 10% --json"
        " --plot b.svg"
    ).results
    assert [(row["width"], row["levels"]) for row in rows] == [
        (1, 2),
        *((n, 2**n - d) for n in range(2, 7) for d in (1, 0)),
    ]
    assert all(row["feedback_bits"] == row["width"] * row["channel_uses"] for row in rows)
    assert all(0.75 * row["width"] < row["index_entropy_bits"] <= row["width"] for row in rows)
    assert rows[2]["capacity_kept"] == pytest.approx(0.31553819 / 0.336830820, abs=1e-4)
    assert [row["levels"] for row in rows if row["recommended"]] == [4]
    assert b"<svg" in (tmp_path / "b.svg").read_bytes()


@pytest.mark.slow
def test_a_budget_for_people_skips_links_that_nothing_fits(cli):
    shown = cli("budget --bec 0.2 --message-bits 8 --messages 20")
    assert "1-bit link, free design: none fits" in shown.err
    assert max(map(len, shown.out.splitlines())) <= 80
    assert "narrowest link within 2% of the best rate: 2 bit/use, B = 3" in shown.out
