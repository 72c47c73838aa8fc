"""The pipes, terminals and sockets at the ends of a stream, and the commands that use them."""

import fcntl
import os
import pty
import select
import signal
import socket
import sys
import termios
import tracemalloc
from subprocess import PIPE

import pytest

import pmlink
from pmlink.files import spooling
from pmlink.reporting.observer import Observer
from pmlink.runs.emulation.streams.inlets import DatagramInlet, LineInlet
from pmlink.runs.emulation.streams.outlets import DatagramOutlet, LineOutlet
from protocol import limits
from protocol.errors import FileError
from protocol.records import Reassembler, Record
from protocol.wire.address import Address
from tests.support.processes import PATIENCE, strict_json, wait_until
from transmitter.stream_source import StreamSource

LINK = "pmlink link --bec 0 --scheme burst --json"


@pytest.fixture
def udp():
    with socket.socket(type=socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        own.settimeout(PATIENCE)
        yield own


@pytest.fixture
def pipe():
    read_end, write_end = os.pipe()
    with os.fdopen(read_end, "rb", 0) as reader, os.fdopen(write_end, "wb", 0) as writer:
        yield reader, writer


def new_source():
    return StreamSource(4096, lambda: 0.0)


def records_in(source):
    source.end()
    return [*filter(None, map(Reassembler(4096).accept, next(source.passes())))]


def test_a_line_is_any_bytes_and_an_overlong_one_is_never_held(tmp_path):
    longest, path, source = b"x" * limits.RECORD_BYTES, tmp_path / "lines", new_source()
    path.write_bytes(b"\n\0\xff\r\n%b\n%by\n%b\nlast" % (longest, longest, longest * 50))
    with path.open("rb") as file:
        inlet = LineInlet(file.fileno(), (notes := []).append)
        tracemalloc.start()
        while inlet.read(source, 0.0):
            pass
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert records_in(source) == [*map(Record, [b"", b"\0\xff\r", longest]), Record(b"last", True)]
    assert (source.offered, notes) == (6, ["dropping lines of more than 65536 bytes"])
    assert peak < 4 * limits.RECORD_BYTES


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts a socket's own drops")
def test_every_datagram_of_a_flood_is_queued_or_counted(udp):
    inlet, source = (
        DatagramInlet(Address("127.0.0.1", 0), print, beyond_loopback=False),
        new_source(),
    )
    for _ in range(3):
        for _ in range(100):  # more than the system keeps
            udp.sendto(bytes(2**15), inlet.address)
        inlet.read(source, 0.0)
    udp.sendto(b"", inlet.address)
    inlet.close(source)
    assert source.offered == 301
    assert 0 < source.pending <= limits.QUEUED_BYTES // 2**15


def test_an_address_in_use_is_named(udp):
    with pytest.raises(FileError, match=r"--stream-in udp://127.0.0.1:\d+: Address already in use"):
        DatagramInlet(Address(*udp.getsockname()), print, beyond_loopback=False)


def test_datagrams_go_on_when_nobody_listens_or_one_is_too_long(udp):
    notes, address = [], Address(*udp.getsockname())
    outlet = DatagramOutlet(address, notes.append)
    udp.close()
    for data in (b"unheard", b"unheard", bytes(limits.RECORD_BYTES)):
        outlet.put(Record(data), 0.0)
    with socket.socket(type=socket.SOCK_DGRAM) as late:
        late.bind(address)
        late.settimeout(PATIENCE)
        outlet.put(Record(b"heard"), 0.0)
        assert late.recv(9) == b"heard"
    outlet.close()
    assert outlet.tally.records == 3
    assert [note.split()[0] for note in notes] == ["nothing", "dropping"]


def test_a_slow_reader_fills_the_outlet_and_one_that_has_gone_is_an_error(pipe):
    (reader, writer), changes = pipe, []
    outlet = LineOutlet(writer.fileno())
    outlet.on_change = lambda: changes.append(outlet.error)
    lines = [b"%059999d" % number for number in range(30)]
    for line in lines:
        outlet.put(Record(line), 0.0)
    assert outlet.is_full
    with open(reader.fileno(), "rb", closefd=False) as buffered:
        assert buffered.read(60_000 * 30).splitlines() == lines
    reader.close()
    outlet.put(Record(b"late"), 0.0)
    wait_until(lambda: len(changes) == 2)
    assert [*map(str, changes)] == ["None", "cannot write --stream-out: its reader has gone"]
    assert outlet.tally.records == 30


def test_a_file_that_stays_open_is_pointed_to_streams(pipe, tmp_path, monkeypatch):
    monkeypatch.setattr(spooling, "_SECONDS_IDLE", 0.05)
    (reader, writer), observer, said = pipe, Observer(), []
    observer.say = lambda text: (said.append(text), writer.write(b"de"), writer.close())
    writer.write(b"abc")
    with (tmp_path / "copy").open("wb") as copy:
        spooling.spool(reader.fileno(), copy, "--file -", observer)
    assert (tmp_path / "copy").read_bytes() == b"abcde"
    assert len(said) == 1
    assert "after 3 bytes" in said[0]
    assert "--stream-in" in said[0]


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("tx --stream-in - --deadline 99", "--deadline does not go with --stream-in"),
        ("tx --stream-in - --stop-at-zero", "--stop-at-zero does not go"),
        ("tx --stream-in - --messages 5", "--messages does not go"),
        ("tx --stream-in - --file -", "--file does not go"),
        ("tx --stream-in - --message-bits 7", "--message-bits must be at least 8"),
        ("tx --stream-in lines.txt", "--stream-in must be - for lines, or udp://HOST:PORT"),
        ("tx --stream-in udp://0.0.0.0:0", "pass --insecure"),
        ("rx --stream-out udp://127.0.0.1:0", "a port from 1"),
        ("rx --stream-out - --output x", "--output does not go"),
        ("link --bec 0 --stream-in -", "--stream-in and --stream-out go together"),
        ("link --bec 0 --stream-in - --stream-out - --deadline 99", "--deadline does not go"),
        ("link --bec 0 --stream-in - --stream-out - --trace /dev/stdout", "different files"),
        ("link --bec 0 --stream-in udp://localhost:9 --stream-out udp://127.0.0.1:9", "for ever"),
    ],
)
def test_what_does_not_go_with_a_stream_is_refused_by_name(cli, line, text):
    assert text in cli(line, 2).err


@pytest.mark.parametrize(("given", "used"), [({}, 1e-9), ({"epsilon": 1e-3}, 1e-3)])
def test_epsilon_is_lower_unless_it_is_set(cli, monkeypatch, given, used):
    def stop(test, _):
        raise pmlink.UsageError(f"ran with {float(test.code.epsilon)}")

    monkeypatch.setattr("pmlink.api.functions.run_link", stop)
    monkeypatch.setattr("pmlink.runs.emulation.link.run_link", stop)
    with pytest.raises(pmlink.UsageError, match=f"ran with {used}"):
        pmlink.link(pmlink.Bec(0), stream_in="-", stream_out="-", **given)
    line = f"link --bec 0 --stream-in - --stream-out - {'--epsilon 1e-3' if given else ''}"
    assert f"ran with {used}" in cli(line, 2).err


@pytest.mark.slow
def test_a_pipe_goes_through_a_link_as_it_comes(processes):
    link = processes.start(f"{LINK} --stream-in - --stream-out -", stdin=PIPE, stdout=PIPE)
    os.write(link.process.stdin.fileno(), b"first\n")
    assert link.process.stdout.readline() == b"first\n"
    rest = b"\n\0\xff\r\n" + b"long" * 2000 + b"\nlast"
    assert link.process.communicate(b"x" * 70_000 + b"\n" + rest, PATIENCE)[0] == rest
    report = strict_json(link.exits().err.splitlines()[-1])
    assert [report[key] for key in ("records", "records_dropped", "record_bytes")] == [5, 1, 8012]


@pytest.mark.slow
def test_datagrams_go_through_until_a_signal_ends_the_run_in_order(processes, udp):
    out = "udp://{}:{}".format(*udp.getsockname())
    link = processes.start(f"{LINK} --stream-in udp://127.0.0.1:0 --stream-out {out}")
    port = int(link.says(r"udp://127.0.0.1:(\d+)\n")[1])
    for data in (b"", b"two\nlines"):
        udp.sendto(data, ("127.0.0.1", port))
        assert udp.recv(99) == data
    link.process.send_signal(signal.SIGTERM)
    report = link.report()
    assert (report["records"], report["records_dropped"], "error" in report) == (2, 0, False)


@pytest.mark.slow
def test_typed_lines_cross_a_link_test_under_a_line_of_status(processes):
    keyboard, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    link = processes.start(
        f"{LINK} --stream-in - --stream-out -",
        env={"TERM": "xterm"},
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY),
        stdin=terminal,
        stderr=terminal,
    )
    screen = bytearray()

    def shows(text):
        while text not in screen:
            assert select.select([keyboard], [], [], PATIENCE)[0]
            screen.extend(os.read(keyboard, 4096))

    os.write(keyboard, b"hello\n")
    shows(b"records 1, dropped 0, queued 0, latency")
    os.write(keyboard, b"\x03")  # Ctrl-C
    shows(b'"records": 1')
    assert link.exits(130).out == "hello\n"
    assert b"\x1b[r" in screen  # the whole terminal scrolls again
    os.close(keyboard)
    os.close(terminal)
