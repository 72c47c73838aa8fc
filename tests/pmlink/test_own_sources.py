"""Where a user's scheme comes from, and how it reaches other processes."""

import json
import os
import pickle
import sys
import threading
from pathlib import Path

import pytest

import pmlink
from pmlink import Bsc, simulate
from pmlink.schemes.choosing import ExpectedScheme, scheme_named
from tests.support.memory_link import MemoryLink
from tests.support.own_schemes import Repeat
from tests.support.schemes import counts

MINE = """
import functools, os, time
from dataclasses import dataclass
import pmlink

ROUNDS = 2

@functools.lru_cache
def level():
    return 1

class Sender:
    def __init__(self, bits, rounds):
        self.bits, self.left, self.done = bits, rounds, False
    @functools.cached_property
    def symbols(self):
        return level() * (2 * self.bits - 1)
    def hear(self, packet):
        self.left -= 1
        self.done = not self.left

class Receiver:
    def __init__(self, scheme, number):
        self.scheme, self.number = scheme, number
        self.sum, self.left, self.done = 0, ROUNDS * scheme.copies, False
    def hear(self, samples):
        if self.scheme.log:
            time.sleep(0.002)
            with open(self.scheme.log, "a") as log:
                print(os.getpid(), file=log)
        if self.number == self.scheme.fails_at or self.scheme.home not in (0, os.getpid()):
            raise LookupError("my own bug")
        self.sum, self.left = self.sum + samples, self.left - 1
        self.decoded, self.done = self.sum > 0, not self.left
        return []

@dataclass(frozen=True)
class Mine(pmlink.Scheme):
    copies: int = 1
    fails_at: int | None = None
    home: int = 0
    log: str = ""
    def sender(self, message, setup):
        return Sender(setup.bits(message), ROUNDS * self.copies)
    def receiver(self, setup):
        return Receiver(self, setup.number)
"""
SMALL = "--bsc 0.1 --message-bits 4 --messages 8 --seed 1 --json"


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (file := tmp_path / "mine.py").write_text(MINE)
    return file


def in_a_notebook(text):
    namespace = {"__name__": "__main__"}
    exec(compile(text, "<cell>", "exec"), namespace)
    return namespace["Mine"]


def test_settings_are_swept_for_the_schemes_that_have_them(cli, mine):
    line = f"simulate {SMALL} --scheme mine.py:Mine,steered,chase --set copies=1:5:2 --out r.csv"
    reports = cli(line).results
    assert [r["scheme"] for r in reports] == ["Mine"] * 3 + ["steered", "chase"]
    assert [(r["scheme_settings"]["copies"], r["mean_uses"]) for r in reports[:3]] == [
        (1, 8),
        (3, 24),
        (5, 40),
    ]
    assert [r["resumed_messages"] for r in cli(line).results] == [8] * 5
    assert len(cli(f"simulate {SMALL} --scheme all").results) == 5


def test_a_module_and_an_entry_point_give_the_same_task_as_the_file(
    cli, mine, tmp_path, monkeypatch
):
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[pmlink.schemes]\nhers = mine:Mine\n")
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    names = "mine.py:Mine", "mine.py", "mine:Mine", "hers"
    reports = [cli(f"simulate {SMALL} --out r.csv --scheme {name}").results[0] for name in names]
    del sys.modules["mine"]
    assert [report["resumed_messages"] for report in reports] == [0, 8, 8, 8]


@pytest.mark.parametrize(
    "edit", [("ROUNDS = 2", "ROUNDS = 3"), ("> 0, not", ">= 0, not"), ("return 1", "return -1")]
)
def test_an_edited_scheme_never_adds_to_its_old_counts(cli, mine, edit):
    line, run = (
        f"simulate {SMALL} --scheme mine.py:Mine --out r.csv",
        {"messages": 8, "out": "n.csv"},
    )
    resumed = []
    for text in (MINE, MINE, MINE.replace(*edit)):
        mine.write_text(text)
        from_cell = simulate(Bsc(0.1), 4, scheme=in_a_notebook(text)(), **run)
        resumed.append((cli(line).results[0]["resumed_messages"], from_cell.resumed_messages))
    assert resumed == [(0, 0), (8, 8), (0, 0)]
    assert len(pmlink.read_results("r.csv")) == len(pmlink.read_results("n.csv")) == 2


def test_an_edit_of_a_module_beside_it_counts_too(cli, mine, tmp_path, monkeypatch):
    mine.write_text(MINE.replace("return 1", "return its_helper.LEVEL") + "import its_helper")
    versions = set()
    for comment in ("", "# edited"):
        (tmp_path / "its_helper.py").write_text(f"LEVEL = 1 {comment}")
        versions.add(scheme_named("mine.py:Mine").version)
    del sys.modules["its_helper"]
    assert len(versions) == 2


def test_hashing_leaves_what_a_scheme_holds_unharmed(tmp_path):
    with (tmp_path / "log").open("w") as log:
        steps, lock = iter(range(99)), threading.Lock()

        class Logging(Repeat):
            def receiver(self, setup):
                with lock:
                    print(next(steps), file=log)
                return super().receiver(setup)

        simulate(Bsc(0), 4, scheme=Logging(), messages=3)
        with pytest.raises(pmlink.UsageError, match="Logging cannot go to another process"):
            pmlink.link(Bsc(0), 4, scheme=Logging())
    assert (tmp_path / "log").read_text().split() == ["0", "1", "2"]


def run_with(tx_scheme, rx_choice, pinned=None):
    link = MemoryLink(Bsc(0.1))
    tx = link.tx(4, message_bits=4, scheme=tx_scheme)
    link.rx(expected=ExpectedScheme("rx", rx_choice, pinned))
    link.run()
    return tx


def test_rx_takes_the_settings_of_tx_but_no_code(mine, tmp_path):
    (other := tmp_path / "other.py").write_text(MINE + "# edited")
    assert run_with(Repeat(copies=5), Repeat).report().mean_uses == 20
    for scheme, choice, pinned, complaint in [
        (f"{mine}:Mine", None, None, "give rx the same code, with --scheme"),
        (f"{mine}:Mine", f"{other}:Mine", None, "source of the scheme Mine differs"),
        (f"{mine}:Mine", Repeat, None, "tx has the scheme Mine, but rx has Repeat"),
        ("steered", Repeat, None, "tx has the scheme steered, but rx has Repeat"),
        (Repeat(copies=5), Repeat, {"copies": "4"}, "copies of Repeat is 5 in tx, but 4 in rx"),
    ]:
        assert complaint in str(run_with(scheme, choice, pinned).role.error)


def test_replay_imports_nothing_that_a_trace_names_and_finds_a_changed_symbol(cli, mine):
    cli(f"simulate {SMALL} --scheme mine.py:Mine --set copies=2 --trace t")
    assert cli("replay t --scheme mine.py:Mine --json").results[0]["conforms"]
    header, *records = Path("t").read_text().splitlines()
    Path("bomb.py").write_text("open('exploded', 'w')")
    for source in ("pmlink", json.loads(header)["scheme_source"]):
        named = json.loads(header) | {"scheme": "bomb.py:Mine", "scheme_source": source}
        Path("named").write_text("\n".join([json.dumps(named), *records]))
        assert "give replay the same code" in cli("replay named", status=2).err
    assert not Path("exploded").exists()
    mine.write_text(MINE + "# edited")
    assert "source of the scheme Mine differs" in cli("replay t --scheme mine.py", status=2).err

    cli("simulate --awgn 1 --message-bits 4 --messages 1 --scheme schalkwijk-kailath --trace s")
    header, record = map(json.loads, Path("s").read_text().splitlines())
    record["sent"][2] += 0.01
    Path("s").write_text(f"{json.dumps(header)}\n{json.dumps(record)}")
    assert cli("replay s --json", status=1).results[0]["use"] == 3


@pytest.mark.slow
def test_a_cluster_runs_it_and_shows_its_traceback():
    from distributed import LocalCluster

    kind, run = in_a_notebook(MINE), {"messages": 20, "seed": 1}
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, processes=False, scheduler_kwargs={"dashboard": False}, **local
    ) as cluster:
        run["scheduler"] = cluster.scheduler_address
        distant = simulate(Bsc(0.1), 4, scheme=kind(), **run)
        with pytest.raises(pmlink.PmlinkError, match="message 9, round 1") as failed:
            simulate(Bsc(0.1), 4, scheme=kind(fails_at=9), **run)
    assert counts(distant) == counts(simulate(Bsc(0.1), 4, scheme=kind(), messages=20, seed=1))
    assert "in hear" in failed.value.__notes__[0]


def test_a_pickled_scheme_from_a_cell_needs_no_import():
    copy = pickle.loads(pickle.dumps(scheme_named(in_a_notebook(MINE)(copies=2))))
    assert simulate(Bsc(0), 4, scheme=copy, messages=2).mean_uses == 16


@pytest.mark.slow
def test_a_class_from_a_cell_runs_in_a_link_and_on_two_cores(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHON_CPU_COUNT", "2")
    kind, log, run = in_a_notebook(MINE), tmp_path / "log", {"messages": 60, "seed": 1}
    report = pmlink.link(Bsc(0.1), 4, scheme=kind(), **run)
    assert counts(report) == counts(simulate(Bsc(0.1), 4, scheme=kind(), **run))
    with pytest.raises(pmlink.PmlinkError, match=r"receiver.hear raised LookupError") as failed:
        home = kind(home=os.getpid(), log=str(log))
        simulate(Bsc(0.1), 4, scheme=home, messages=10**6, out=tmp_path / "r.csv", max_time=60)
    assert len(set(log.read_text().split())) == 2
    assert "in hear" in failed.value.__notes__[0]
    [kept] = pmlink.read_results(tmp_path / "r.csv")
    assert kept.messages == failed.value.report.messages > 0


@pytest.mark.slow
def test_three_commands_run_it_and_a_bug_in_rx_shows_its_traceback(processes, mine):
    _, address = processes.channel("--bsc 0.1")
    processes.start(f"rx --connect {address} --scheme mine.py:Mine")
    tx = processes.start(f"tx --connect {address} --scheme mine.py:Mine --set copies=2 --json")
    assert tx.report()["mean_uses"] == 256
    link = processes.start(f"pmlink link {SMALL} --scheme mine.py:Mine --set fails_at=5")
    assert link.process.wait(60) == 1
    assert 'raise LookupError("my own bug")' in link.err
    assert "error: the scheme Mine, message 5, round 1: receiver.hear raised" in link.err
