"""The tutorial's commands run, and print what it shows."""

import re
from pathlib import Path
from subprocess import PIPE

import pytest

from tests.support.processes import free_port, wait_until

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text()
TERMINALS, *COMMANDS, LISTENING, TYPING = re.findall(r"```sh\n(.*?)\n```", PAGE, re.DOTALL)
SHOWN = re.findall(r"```text\n(.*?)\n```", PAGE, re.DOTALL)


def start_roles(processes, lines):
    address = f"127.0.0.1:{free_port()}"
    return [
        processes.start(
            f"{line} {'--listen' if 'channel' in line else '--connect'} {address}", stdin=PIPE
        )
        for line in lines.replace(" &", "").splitlines()
    ]


@pytest.mark.slow
def test_the_three_terminals_print_the_report_that_is_read(processes):
    *_, tx = started = start_roles(processes, TERMINALS)
    for command in started:
        command.exits()
    assert set(SHOWN[0].splitlines()) <= set(tx.out.splitlines())


@pytest.mark.slow
@pytest.mark.parametrize(("command", "shown"), list(zip(COMMANDS, SHOWN, strict=True)))
def test_a_command_prints_the_lines_below_it(cli, command, shown):
    printed = cli(command.removeprefix("pmlink ")).out.splitlines()
    assert [line for line in shown.splitlines() if line not in printed] == []


@pytest.mark.slow
def test_typed_lines_come_out_in_the_other_terminal(processes):
    _, rx, tx = started = start_roles(processes, f"{LISTENING}\n{TYPING}")
    tx.process.stdin.write(b"hello, world\n")
    tx.process.stdin.flush()
    wait_until(lambda: rx.out == "hello, world\n")
    tx.process.stdin.close()
    for command in started:
        command.exits()
    assert "ε = 1e-09" in tx.out
    assert all("1, of 12 bytes in all; 0 dropped" in report for report in (tx.out, rx.err))
