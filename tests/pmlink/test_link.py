"""Real processes over real sockets."""

import asyncio
import os
import pty
import random
import re
import socket
import struct
import subprocess
import zlib
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import pmlink
from pmlink import Awgn, Bec, Bsc, Laplace, Rayleigh
from tests.support import peers
from tests.support.brute_force import BruteForce
from tests.support.processes import BIN, free_port, is_gone, roles_under, strict_json, wait_until
from tests.support.reference import assert_mean_agrees, assert_within_bounds


@pytest.mark.slow
def test_the_link_test_reports_once_and_leaves_nothing_running(processes, tmp_path):
    for name in ("channel", "protocol", "receiver", "transmitter"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a stranger was imported')")
    command = processes.start(
        "pmlink link --awgn 1.0 --message-bits 64 --seed 1 --check --json --trace link.jsonl"
    )
    children = wait_until(lambda: len(found := command.process.children()) == 3 and found)
    [report] = command.exits().results
    assert all(map(is_gone, children))
    assert command.err == ""
    assert_mean_agrees(report)
    assert_within_bounds(report)
    assert report["feedback_bits"] == 5 * report["channel_uses"]
    assert (
        report["wire_bytes"]
        == -(-report["feedback_bits"] // 8) + report["framing_bytes"] + report["control_bytes"]
    )
    assert (report["messages"], report["kernel"], report["check_passed"]) == (1000, "native", True)
    pmlink.simulate(Awgn(1.0), seed=1, trace=tmp_path / "simulated.jsonl")
    assert (tmp_path / "link.jsonl").read_bytes() == (tmp_path / "simulated.jsonl").read_bytes()


@pytest.mark.slow
def test_each_role_holds_only_its_own_connections(processes, tmp_path):
    reader, writer = os.pipe()
    line = "pmlink link --bec 0 --message-bits 8 --messages 1e12 --trace trace"
    link = processes.start(line, pass_fds=[writer])
    os.close(writer)
    wait_until(lambda: (tmp_path / "trace").exists() and (tmp_path / "trace").stat().st_size)
    roles = roles_under(link.process)
    held = {
        name: sorted(each.status for each in process.net_connections("tcp"))
        for name, process in (roles | {"link": link.process}).items()
    }
    one = ["ESTABLISHED"]
    assert held == {"link": [], "tx": one, "rx": one, "channel": [*one, *one, "LISTEN"]}
    for role in roles.values():
        assert (role.ppid(), os.getpgid(role.pid)) == (link.process.pid, role.pid)
        opened = [*map(os.readlink, Path(f"/proc/{role.pid}/fd").iterdir())]
        assert f"pipe:[{os.fstat(reader).st_ino}]" not in opened
    os.close(reader)


@pytest.mark.slow
@pytest.mark.parametrize("line", ["pmlink link --bec 0 --messages 1", "python script.py"])
def test_the_roles_are_imported_once(processes, tmp_path, line):
    (tmp_path / "script.py").write_text("import pmlink; pmlink.link(pmlink.Bec(0), messages=1)")
    imported = processes.start(line, env={"PYTHONPROFILEIMPORTTIME": "1"}).exits().err
    for module in ("scipy.special._ufuncs", "channel.relay.hub", "protocol.wire.driver"):
        assert len(re.findall(rf"\| +{module}\n", imported)) == 1, module


@pytest.mark.slow
def test_three_commands_in_any_order_and_on_either_kernel(processes):
    address = f"127.0.0.1:{free_port()}"
    tx = processes.start(
        f"tx --connect {address} --message-bits 20 --seed 1 --json", env={"PMLINK_KERNEL": "python"}
    )
    rx = processes.start(f"rx --connect {address} --json")
    for end in (tx, rx):
        end.says(f"waiting for the channel at {address}")
    channel = processes.start(f"channel --bsc 0.11 --listen {address} --once --json")
    sent, received, relayed = tx.report(), rx.report(), channel.report()
    assert "waiting for tx and rx" in channel.err
    assert_mean_agrees(sent)
    assert (sent["kernel"], received["kernel"]) == ("python", "native")
    assert {
        end[key] for end in (sent, received, relayed) for key in ("channel_uses", "feedback_bits")
    } == {sent["channel_uses"]}


@pytest.mark.slow
@pytest.mark.parametrize("channel", [Bec(0.3), Laplace(1), Rayleigh(1)])
def test_other_channels(channel):
    linked = pmlink.link(channel, 32, levels=8, messages=300, seed=2, lanes=32)
    assert_within_bounds(vars(linked))
    assert (
        linked.channel_uses
        == pmlink.simulate(channel, 32, levels=8, messages=300, seed=2).channel_uses
    )


@pytest.mark.slow
async def test_one_lane_and_64_agree_inside_a_running_event_loop(tmp_path):
    for lanes in (1, 64):
        pmlink.link(Bsc(0.11), 16, messages=80, seed=3, lanes=lanes, trace=tmp_path / str(lanes))
    assert (tmp_path / "1").read_text() == (tmp_path / "64").read_text()
    assert psutil.Process().children() == []


@pytest.mark.slow
async def test_what_crosses_the_wire_at_rx(processes, tmp_path):
    seed, feedback, heard = 0x1234_5678_9ABC, bytearray(), bytearray()
    _, address = processes.channel(f"--awgn 1 --seed {seed + 1}")
    async with peers.relay(address, peers.copying(feedback), peers.copying(heard)) as relayed:
        processes.start(f"rx --connect {relayed}")
        tx = processes.start(
            f"tx --connect {address} --lanes 256 --messages 2000 --seed {seed} --trace t --json"
        )
        report = await asyncio.to_thread(tx.report)
    assert 8 * len(feedback) / report["channel_uses"] <= 6.5
    assert report["wire_bytes"] == len(feedback)
    messages = [
        int(strict_json(line)["message"], 16)
        for line in (tmp_path / "t").read_text().splitlines()[1:200]
    ]
    for secret in (seed, seed + 1, *messages):
        forms = (
            secret.to_bytes(8)[2:],
            secret.to_bytes(8, "little")[:6],
            b"%x" % secret,
            b"%d" % secret,
        )
        assert not any(form in heard for form in forms)


@pytest.mark.slow
def test_a_transmitter_written_from_the_protocol_page(processes):
    _, address = processes.channel()
    rx = processes.start(f"rx --connect {address} --json")
    with peers.RawPeer(address) as tx:
        assert tx.expect(peers.GREETING)["version"] == 1
        tx.send(peers.hello("tx", seed=1))
        assert tx.expect(peers.WELCOME)["channel"] == "bsc"
        offer = tx.expect(peers.OFFER)
        tx.send(peers.frame(peers.PLAN, peers.SMALL_PLAN))
        tx.expect(peers.READY)
        digest = zlib.crc32(
            b"89/11 -1 1 4 1/1000 sed 1000" + struct.pack("<2d", *offer["probabilities"])
        )
        stopped, uses = [], 0
        for message in (3, 12, 7):
            code, started = BruteForce(4, "89/11", "1/1000", "sed"), b"\1"
            while not code.done:
                minus = code.minus_bin()
                tx.send(
                    peers.frame(
                        peers.SYMBOLS, b"\0" if message in minus else b"\x80", stopped, started
                    )
                )
                indices, theirs = tx.expect(peers.FEEDBACK)
                digest = zlib.crc32(indices, digest)
                assert theirs == digest
                code.update(minus, offer["labels"][indices[0] >> 7])
                stopped, started, uses = [], b"", uses + 1
            stopped, digest = [0], zlib.crc32(bytes([code.order[0]]), digest)
        tx.send(peers.frame(peers.SYMBOLS, b"", stopped, b""))
        assert tx.expect(peers.FEEDBACK) == [b"", digest]
        tx.send(peers.frame(peers.FINISH, {}))
        assert tx.expect(peers.SUMMARY)["feedback_bits"] == uses
    assert rx.report()["messages"] == 3


@pytest.mark.slow
def test_a_paced_and_delayed_link_never_beats_its_limits():
    report = pmlink.link(
        Bsc(0.11), 8, messages=64, seed=1, feedback_rate=2000, feedback_delay=0.002
    )
    assert report.feedback_bps <= 2000
    assert report.latency_mean_s >= 0.002 * report.mean_uses
    assert report.channel_uses == pmlink.simulate(Bsc(0.11), 8, messages=64, seed=1).channel_uses


@pytest.mark.slow
def test_the_check_trips_on_a_wrong_variance(processes):
    command = processes.start("pmlink link --awgn 1 --assume-awgn 0.5 --seed 1 --check").exits(3)
    assert "FAILED: the errors exceed ε" in command.out
    assert "at level 0.001" in command.out


@pytest.mark.slow
def test_the_link_test_passes_on_a_note_of_tx_and_reports_an_option_of_rx(cli):
    code = "--scheme burst --message-bits 4096 --deadline 1 --messages 1000 --lanes 1000"
    shown = cli(f"link --awgn 1 --assume-awgn 2 --levels 3 {code} --json")
    [report] = shown.results
    assert f"using {report['lanes']} lanes, not 1000" in shown.err
    assert "waiting for" not in shown.err
    assert report["assume_awgn"] == 2


@pytest.mark.slow
def test_a_file_through_pipes(processes):
    content = random.Random(1).randbytes(3001)
    line = "pmlink link --bsc 0.05 --message-bits 13 --epsilon 0.05 --file - --output - --json"
    command = processes.start(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert command.process.communicate(content)[0] == content
    assert strict_json(command.exits().err)["file_passes"] > 1


@pytest.mark.slow
def test_a_100_kb_file_costs_under_two_percent_more_than_its_blocks(tmp_path):
    content = random.Random(1).randbytes(100_000)
    (tmp_path / "in").write_bytes(content)
    files = {"file": tmp_path / "in", "output": tmp_path / "out"}
    report = pmlink.link(Awgn(1), scheme="burst", seed=1, lanes=256, **files)
    assert (tmp_path / "out").read_bytes() == content
    assert 0 < report.file_overhead < 0.02
    assert report.messages < 1.02 * 100_000 / 8


def has_ipv6_loopback():
    with suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True
    return False


@pytest.mark.slow
@pytest.mark.parametrize(
    "host",
    [
        "localhost",
        pytest.param("[::1]", marks=pytest.mark.skipif(not has_ipv6_loopback(), reason="no IPv6")),
    ],
)
def test_a_token_from_a_file_or_the_environment(processes, tmp_path, host):
    (tmp_path / "token").write_text("open sesame\r\n", encoding="utf-16")
    channel, address = processes.channel("--bsc 0.11 --once --token-file token", host)
    connect = f"--connect {host}:{address.rpartition(':')[2]}"
    with peers.RawPeer(address) as stranger:
        stranger.send(peers.hello("tx"))
        assert "token is missing or wrong" in stranger.refusal()
    rx = processes.start(f"rx {connect}", env={"PMLINK_TOKEN": "open sesame"})
    tx = processes.start(f"tx {connect} --messages 5 --token-file token")
    assert not any("sesame" in end.exits().out + end.err for end in (tx, rx, channel))


@pytest.mark.slow
def test_a_progress_bar_shows_on_a_terminal():
    ours, theirs = pty.openpty()
    words = [BIN / "pmlink", "link", "--bsc", "0.11", "--messages", "200"]
    with subprocess.Popen(
        words, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # the terminal has closed
            while data := os.read(ours, 4096):
                shown += data
    os.close(ours)
    assert b"sending" in shown
    assert b"200/200" in shown
