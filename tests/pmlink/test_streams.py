"""Streams through the three roles in memory, on a moved clock."""

import random
import tracemalloc

import pytest

from pmlink import Bec, Bsc
from pmlink.runs.emulation.streams.inlets import LineInlet
from pmlink.runs.emulation.streams.outlets import CountingOutlet
from pmlink.schemes import SCHEMES
from protocol import limits
from protocol.errors import ProtocolError, UsageError
from protocol.outcome import Outcome
from protocol.records import Record
from protocol.wire.codec import encode
from protocol.wire.frames import Ping
from receiver.stream_sink import StreamSink
from tests.support.memory_link import MemoryLink
from tests.support.peers import hello
from transmitter.stream_source import StreamSource

UNREAD = LineInlet(0, print)  # in memory nothing reads it, and the tests offer the records


class Collected(CountingOutlet):
    is_full = False

    def __init__(self):
        super().__init__()
        self.data = []

    def put(self, record, latency):
        self.tally.add(record, latency)
        self.data.append(record.data)

    def close(self):
        pass


class Stream:
    def __init__(self, channel=None, feedback=None, **code):
        self.link, self.out = MemoryLink(channel, **(feedback or {})), Collected()
        self.tx = self.link.tx(None, inlet=UNREAD, **{"epsilon": 1e-9} | code)
        self.rx = self.link.rx(outlet=self.out)

    def send(self, *records, seconds=1):
        for data in records:
            self.tx.stream.source.offer(Record(data), self.link.now)
        self.tx.role.wake()
        self.link.run(self.link.now + seconds)

    def end(self):
        self.tx.stream.source.end()
        self.send(seconds=3600)
        assert (self.tx.role.over, self.tx.role.error, self.rx.role.error) == (True, None, None)
        return self.tx.report(), self.rx.report()


def some_records(count, longest=20):
    draw = random.Random(1)
    return [b"%d" % n + draw.randbytes(draw.randrange(longest)) for n in range(count)]


def counts(report):
    return report.records, report.records_dropped, report.record_bytes


LOSSY = {"feedback_loss": 0.3, "burst_loss": 0.2, "symbol_rate": 1e5, "feedback_delay": 0.001}


@pytest.mark.parametrize("feedback", [{}, LOSSY])
@pytest.mark.parametrize("scheme", [*SCHEMES, "chase"])
def test_each_record_comes_out_while_the_input_is_open(scheme, feedback):
    stream, records = Stream(Bsc(0.02), feedback, scheme=scheme, message_bits=24), [b"", b"a" * 9]
    for count, record in enumerate(records, 1):
        stream.send(record)
        assert stream.out.data == records[:count]
    assert [*map(counts, stream.end())] == [(2, 0, 9)] * 2


@pytest.mark.parametrize(
    ("code", "feedback"),
    [
        ({"scheme": "burst", "max_uses": 62}, {}),
        ({"scheme": "stop-feedback", "max_uses": 80}, {"feedback_loss": 0.2}),
        ({"scheme": "robust", "max_uses": 100}, {"feedback_flips": 0.02}),
        ({"scheme": "chase", "max_uses": 340}, {}),
    ],
)
def test_a_truncated_message_costs_its_own_record_and_no_other(code, feedback):
    stream, records = Stream(Bsc(0.05), feedback, message_bits=24, **code), some_records(50, 6)
    outcomes, record = [], stream.tx.record
    stream.tx.record = lambda outcome, latency: (outcomes.append(outcome), record(outcome, latency))
    stream.send(*records)
    tx, rx = stream.end()
    assert 0.04 < tx.truncated / tx.messages < 0.3
    kept, left = [], iter(outcomes)
    for data in records:
        own = [next(left) for _ in range(1 if len(data) < 3 else -(-(8 * len(data) + 10) // 23))]
        kept += [] if any(outcome.truncated for outcome in own) else [data]
    assert stream.out.data == kept
    assert counts(tx) == counts(rx) == (len(kept), 50 - len(kept), sum(map(len, kept)))


def test_wrong_messages_are_reported_and_harm_nothing_else():
    stream = Stream(Bsc(0.1), scheme="burst", message_bits=8, epsilon=0.4)
    stream.send(*some_records(60, 3))
    tx, rx = stream.end()
    assert tx.errors > 10
    assert counts(tx) == counts(rx)
    assert tx.records == len(stream.out.data)


def test_a_reading_takes_one_message():
    stream = Stream(scheme="robust", message_bits=72, lanes=4096)
    stream.send(b"12345678")
    assert stream.out.data == [b"12345678"]
    assert stream.end()[0].messages == 1


def test_an_idle_stream_sends_nothing_and_banks_no_time():
    stream = Stream(Bec(0), {"symbol_rate": 1000}, scheme="burst")
    stream.send(b"a")
    written = stream.link.ports["from tx"].written
    written.clear()
    stream.send(seconds=10 * limits.DEFAULT_TIMEOUT)
    assert set(written) == {encode(Ping())}
    stream.send(b"b")
    tx, _ = stream.end()
    assert stream.out.data == [b"a", b"b"]
    assert (tx.record_latency_mean_s, tx.record_latency_max_s) == pytest.approx((0.064, 0.064))


def test_a_full_outlet_makes_the_link_wait_and_nobody_times_out():
    stream = Stream(Bec(0), scheme="burst")
    stream.out.is_full = True
    stream.send(b"a", seconds=3 * limits.DEFAULT_TIMEOUT)
    assert stream.out.data == []
    stream.out.is_full = False
    stream.out.on_change()
    assert counts(stream.end()[1]) == (1, 0, 1)


def test_a_stream_may_be_empty():
    assert [*map(counts, Stream(scheme="robust").end())] == [(0, 0, 0)] * 2


def test_both_ends_must_want_a_stream():
    for tx, rx, text in [
        ({"messages": None, "inlet": UNREAD}, {}, "rx has no --stream-out"),
        ({}, {"outlet": Collected()}, "tx has no --stream-in"),
    ]:
        link = MemoryLink(Bec(0))
        ends = link.tx(**tx), link.rx(**rx)
        link.run()
        assert all(text in str(end.role.error) for end in ends)


def test_a_trace_may_not_overwrite_the_input(tmp_path):
    (path := tmp_path / "lines").write_text("kept\n")
    with path.open() as lines, pytest.raises(UsageError, match="overwrite the --stream-in"):
        MemoryLink().tx(None, inlet=LineInlet(lines.fileno(), print), trace=path)


def test_an_rx_of_wire_3_is_refused():
    stream = Stream(Bec(0))
    stream.link.ports["from rx"].tamper = lambda data: [
        hello("rx", wire=3) if b"role" in data else data
    ]
    stream.send(b"a")
    assert "rx is of an earlier release, which has no --stream-out" in str(stream.tx.role.error)


def test_a_channel_of_wire_3_is_refused():
    stream = Stream(Bec(0))
    stream.link.ports["to tx"].tamper = lambda data: [data.replace(b"wire\x04", b"wire\x03")]
    stream.send(b"a")
    assert "channel is of an earlier release, which has no --stream-in" in str(stream.rx.role.error)


def test_neither_end_keeps_anything_of_a_record_that_is_through():
    source, out = StreamSource(64, lambda: 0.0), Collected()
    sink, messages = StreamSink(64, out), next(source.passes())
    tracemalloc.start()
    for number in range(3000):
        source.offer(Record(b"reading"), 0.0)
        outcome = Outcome(number, None, next(messages), 0.0, truncated=number % 10 == 0)
        sink.start(1, 0.0)
        sink.accept(outcome, 0.0)
        source.settle(outcome)
        out.data.clear()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert out.tally.records == 2700
    assert held < 12_000


def test_a_slow_message_holds_up_the_stream_before_rx_must_keep_too_many(monkeypatch):
    monkeypatch.setattr(limits, "STREAM_WINDOW", 3)
    stream = Stream(scheme="burst", message_bits=16)
    stream.send(*(records := some_records(8, 4)))
    assert stream.out.data == records
    with pytest.raises(ProtocolError, match="overtaken"):
        StreamSink(16, Collected()).start(4, 0.0)
