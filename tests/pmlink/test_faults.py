"""Deaths, freezes and broken outputs, on real processes."""

import os
import resource
import signal
import socket
import time

import pytest

from tests.support import peers
from tests.support.processes import free_port, is_gone, roles_under, wait_until

ROLES = ["tx", "channel", "rx"]
FAULTS = [signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGSTOP]
OWN_STATUS = {signal.SIGKILL: -9, signal.SIGTERM: 1, signal.SIGINT: 130}
TIMEOUT = 3
ENDLESS = "--message-bits 16 --messages 1e12 --trace trace"


def has_finished_messages(folder):
    return (folder / "trace").exists() and (folder / "trace").stat().st_size > 20_000


def assert_noticed(error, victim, fault):
    """A death shows at once, on the connection. Only a freeze has to wait for the time-out."""
    assert victim in error
    assert (f"was silent for {TIMEOUT} s" in error) == (fault == signal.SIGSTOP)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
@pytest.mark.parametrize("victim", ROLES)
def test_a_fault_in_mid_run(processes, tmp_path, victim, fault):
    address, common = f"127.0.0.1:{free_port()}", f"--timeout {TIMEOUT} --json"
    ends = {
        "channel": processes.start(f"channel --bsc 0.11 --once --listen {address} {common}"),
        "rx": processes.start(f"rx --connect {address} {common}"),
        "tx": processes.start(f"tx --connect {address} {ENDLESS} {common}"),
    }
    wait_until(lambda: has_finished_messages(tmp_path))
    struck = ends.pop(victim)
    struck.process.send_signal(fault)
    for end in ends.values():
        [report] = end.exits(1).results
        assert_noticed(report["error"], victim, fault)
        assert report["channel_uses"] > 0
    if fault in OWN_STATUS:
        struck.exits(OWN_STATUS[fault])
    if fault in (signal.SIGTERM, signal.SIGINT):
        assert struck.results[0]["channel_uses"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("role", ["tx", "rx"])
def test_a_client_that_is_lost_while_waiting_frees_its_place(processes, role):
    channel, address = processes.channel(f"--bsc 0.11 --timeout {TIMEOUT}")
    waiting = {
        fault: processes.start(f"{role} --connect {address} --link {fault.name}")
        for fault in FAULTS
    }
    for fault, client in waiting.items():
        client.says("waiting for .x on link")
        client.process.send_signal(fault)
    for fault, client in waiting.items():
        channel.says(f"link '{fault.name}': .*{role}")
        if fault in OWN_STATUS:
            client.exits(OWN_STATUS[fault])
        with peers.RawPeer(address) as successor:
            successor.send(peers.hello(role, fault.name))
            assert successor.expect(peers.WELCOME, skipping=[peers.GREETING])["channel"] == "bsc"


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
def test_a_channel_that_is_lost_while_its_clients_wait(processes, fault):
    channel, address = processes.channel()
    clients = [
        processes.start(f"{r} --connect {address} --link {r} --timeout {TIMEOUT} --json")
        for r in ("tx", "rx")
    ]
    for client in clients:
        client.says("waiting for .x on link")
    channel.process.send_signal(fault)
    for client in clients:
        assert_noticed(client.report(1)["error"], "the channel", fault)
    if fault != signal.SIGSTOP:
        channel.exits(0 if fault == signal.SIGTERM else OWN_STATUS[fault])


@pytest.mark.slow
def test_waiting_ends_on_ctrl_c_or_after_wait(processes):
    nowhere = f"127.0.0.1:{free_port()}"
    patient, hasty = (
        processes.start(f"tx --connect {nowhere} {wait}") for wait in ("", "--wait 0.1")
    )
    _, address = processes.channel()
    lonely = processes.start(f"rx --connect {address} --wait 0.1 --forever")
    patient.says("waiting for the channel")
    patient.process.send_signal(signal.SIGINT)
    patient.exits(130)
    assert f"no channel answered at {nowhere}" in hasty.exits(1).err
    assert "no tx came within --wait" in lonely.exits(1).err


@pytest.mark.slow
def test_the_channel_and_rx_forever_outlive_their_peers(processes, tmp_path):
    channel, address = processes.channel()
    rx = processes.start(f"rx --connect {address} --forever --json")
    doomed = processes.start(f"tx --connect {address} {ENDLESS}")
    wait_until(lambda: has_finished_messages(tmp_path))
    doomed.process.kill()
    rx.says("lost the connection to tx")
    processes.start(f"tx --connect {address} --messages 5").exits()
    channel.process.kill()
    rx.says("waiting for the channel")
    processes.start(f"channel --bec 0.1 --listen {address}")
    processes.start(f"tx --connect {address} --messages 7").exits()
    wait_until(lambda: '"messages": 7' in rx.out)
    rx.process.terminate()
    assert [result["messages"] for result in rx.exits().results if "error" not in result] == [5, 7]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "fault"),
    [
        ("link", signal.SIGKILL),
        ("link", signal.SIGINT),
        ("rx", signal.SIGKILL),
        ("tx", signal.SIGSTOP),
        ("channel", signal.SIGSTOP),
    ],
)
def test_the_link_test_leaves_nothing_behind(processes, tmp_path, victim, fault):
    link = processes.start(f"pmlink link --bsc 0.11 {ENDLESS} --timeout {TIMEOUT} --json")
    wait_until(lambda: has_finished_messages(tmp_path))
    children = roles_under(link.process)
    assert set(children) == set(ROLES)
    processes.adopted += children.values()
    children.get(victim, link.process).send_signal(fault)
    if victim != "link":
        assert victim in link.report(1)["error"]
    elif fault == signal.SIGINT:
        assert link.report(130)["messages"] > 0
    wait_until(lambda: all(map(is_gone, children.values())), seconds=5)


@pytest.mark.slow
def test_a_broken_transfer_leaves_the_output_untouched(processes, tmp_path):
    (tmp_path / "in").write_bytes(bytes(10**6))
    (tmp_path / "out").write_bytes(b"old")
    channel, address = processes.channel()
    rx = processes.start(f"rx --connect {address} --output out")
    tx = processes.start(f"tx --connect {address} --file in --trace trace")
    wait_until(lambda: has_finished_messages(tmp_path))
    channel.process.kill()
    tx.exits(1), rx.exits(1)
    assert (tmp_path / "out").read_bytes() == b"old"
    assert not list(tmp_path.glob(".*"))


@pytest.mark.slow
def test_ctrl_c_is_obeyed_at_any_moment_of_starting_up(processes):
    for moment in range(6):
        link = processes.start("pmlink link --bsc 0.11 --messages 1e12")
        wait_until(lambda link=link: sum(link.process.cpu_times()[:2]) > 0.15)
        time.sleep(0.25 * moment)
        processes.adopted += link.process.children()
        link.process.send_signal(signal.SIGINT)
        link.exits(130)
    wait_until(lambda: all(map(is_gone, processes.adopted)), seconds=5)


@pytest.mark.slow
def test_a_port_in_use(processes):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        report = processes.start(f"channel --awgn 1 --listen {address} --json").report(1)
    assert report == {"error": f"cannot listen on {address}: Address already in use"}


@pytest.mark.slow
def test_a_dead_stdout_is_found_before_the_run(processes):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as broken, open("/dev/full", "wb") as full:  # noqa: PTH123
        for stdout in (broken, full):
            command = processes.start("pmlink simulate --bsc 0.11 --messages 1e12", stdout=stdout)
            assert "cannot write to standard output" in command.exits(1).err


@pytest.mark.slow
def test_a_result_that_stdout_cannot_take_goes_to_stderr(processes):
    reader, writer = os.pipe()
    address = f"127.0.0.1:{free_port()}"
    tx = processes.start(f"tx --connect {address} --messages 5", stdout=writer)
    tx.says("waiting for the channel")
    os.close(reader), os.close(writer)
    (
        processes.start(f"channel --bsc 0.11 --listen {address}"),
        processes.start(f"rx --connect {address}"),
    )
    assert "mean uses" in tx.exits(1).err
    assert "cannot write to standard output: Broken pipe" in tx.err


@pytest.mark.slow
@pytest.mark.parametrize("option", ["simulate --out", "link --trace"])
def test_a_disk_that_fills_up_in_mid_run(processes, option):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    line = f"pmlink {option} full --bsc 0.11 --message-bits 16 --messages 1e12 --json"
    report = processes.start(
        line, preexec_fn=limit_file_size, env={"PYTHONDONTWRITEBYTECODE": "1"}
    ).report(1)
    assert f"cannot write {option.split()[1]} full: File too large" in report["error"]
    assert report["messages"] > 0
