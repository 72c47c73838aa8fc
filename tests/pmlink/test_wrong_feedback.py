"""Wire 3: framed packets, of which any bit may arrive wrong."""

import json
import math
import random
import struct
import zlib
from fractions import Fraction

import msgpack
import numpy as np
import pytest

from pmlink import Awgn, Bsc, simulate
from tests.support.memory_link import MemoryLink, run_in_memory
from tests.support.peers import FEEDBACK, OFFER, PLAN, SAMPLES, frame, frames_in
from tests.support.schemes import counts

SETTING = {"scheme": "robust", "message_bits": 12, "messages": 24, "seed": 1}
FLIPS = {"feedback_flips": 0.05}


def sent_to(link, port, kind):
    frames = frames_in(b"".join(link.ports[port].written))
    return [fields for found, *fields in frames if found == kind]


def records_in(trace):
    return [json.loads(line) for line in trace.read_text().splitlines()[1:]]


def spoil_packets(link):
    """In some rounds every packet arrives as zeros, which is a stop, as ones, or as noise."""
    chance = random.Random(1)

    def spoil(data):
        kind, *fields = msgpack.unpackb(data[4:])
        if kind == FEEDBACK and chance.random() < 0.2:
            size = len(fields[0])
            fields[0] = chance.choice([bytes(size), b"\xff" * size, chance.randbytes(size)])
        return [frame(kind, *fields)]

    link.ports["to tx"].tamper = spoil


@pytest.mark.parametrize(
    ("lanes", "link"),
    [(1, FLIPS), (24, FLIPS), (5, FLIPS | {"feedback_loss": 0.3, "feedback_overhead": 7})],
)
def test_a_link_flips_the_bits_that_the_simulator_flips(tmp_path, lanes, link):
    timed = link | {"feedback_delay": 0.01}
    linked = run_in_memory(Awgn(1), timed, lanes=lanes, trace=tmp_path / "a", **SETTING).report()
    simulated = simulate(Awgn(1), trace=tmp_path / "b", **SETTING, **link)
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()
    assert counts(linked) == counts(simulated)
    assert linked.latency_mean_s == pytest.approx(0.01 * linked.mean_rounds)


def test_the_share_of_flipped_bits_is_the_one_asked_for():
    link = MemoryLink(feedback_rate=9600, **FLIPS)
    tx, _ = link.tx(**SETTING), link.rx()
    link.run()
    sent, heard = (
        np.frombuffer(b"".join(fields[0] for fields in sent_to(link, port, FEEDBACK)), np.uint8)
        for port in ("from rx", "to tx")
    )
    bits, flipped = tx.report().feedback_bits, int(np.unpackbits(sent ^ heard).sum())
    assert abs(flipped - 0.05 * bits) < 4 * math.sqrt(0.05 * 0.95 * bits)
    assert 0.95 < tx.report().feedback_utilisation <= 1 + 1e-9


@pytest.mark.parametrize("loss", [0, 0.3])
def test_false_stops_missed_stops_and_wrong_bursts_leave_the_lanes_in_step(tmp_path, loss):
    link = MemoryLink(Bsc(0.02), feedback_loss=loss)
    tx = link.tx(**SETTING | {"messages": 60}, lanes=3, max_uses=400, trace=tmp_path / "t")
    rx = link.rx(record=tmp_path / "samples")
    spoil_packets(link)
    link.run()
    assert (tx.role.error, rx.role.error) == (None, None)
    sent, received, records = tx.report(), rx.report(), records_in(tmp_path / "t")
    assert sent.messages == received.messages == 60
    assert (sent.channel_uses, sent.truncated) == (received.channel_uses, received.truncated)
    assert all(r["decoded"] == r["message"] for r in records if not r.get("truncated"))
    assert any(r.get("truncated") and r["uses"] < 400 for r in records), "no false stop"
    assert any(r["uses"] > len(r["sent"]) for r in records), "no burst was too short"
    recorded = json.loads((tmp_path / "samples.sigmf-meta").read_text())["annotations"]
    assert {
        note["pmlink:message"]: (note["pmlink:decoded"], note["core:sample_count"])
        for note in recorded
    } == {r["index"]: (r["decoded"], len(r["sent"])) for r in records}


def test_a_file_arrives_whole_and_the_verdicts_that_correct_it_are_counted(tmp_path):
    content = random.Random(1).randbytes(100)
    (tmp_path / "in").write_bytes(content)
    link, code = MemoryLink(Bsc(0.11), feedback_overhead=3, **FLIPS), SETTING | {"messages": None}
    with (tmp_path / "in").open("rb") as source:
        tx = link.tx(
            **code, epsilon=Fraction(1, 5), max_uses=60, content=source, trace=tmp_path / "t"
        )
        link.rx(output=tmp_path / "out")
        spoil_packets(link)
        link.run()
    assert (tmp_path / "out").read_bytes() == content
    report, summary = tx.report(), link.records[0].summary
    assert min(report.truncated, report.file_passes - 1) > 0
    sizes = [size for r in records_in(tmp_path / "t") for size in [*map(len, r["packets"]), 12]]
    assert report.feedback_bits == summary.feedback_bits == sum(sizes) + 3 * len(sizes)
    assert report.rounds == summary.packets == len(sizes)


def test_the_digest_and_the_verdicts_are_as_the_protocol_page_says(tmp_path):
    link = MemoryLink(Bsc(0.11), **FLIPS)
    link.tx(**SETTING | {"messages": 3}, lanes=1, trace=tmp_path / "t"), link.rx()
    link.run()
    [[offer]], [[plan]] = sent_to(link, "to tx", OFFER), sent_to(link, "to rx", PLAN)
    parameters = " ".join(f"{name} {value}" for name, value in sorted(plan["parameters"].items()))
    text = f"89/11 -1 1 12 1/1000 - 100000 robust 0 {parameters}"
    digest, verdicts = zlib.crc32(text.encode() + struct.pack("<2d", *offer["probabilities"])), []
    rounds = zip(sent_to(link, "to rx", SAMPLES), sent_to(link, "to tx", FEEDBACK), strict=True)
    for (_, stopped, *_), (_, theirs, _, _, verdict, sizes) in rounds:
        digest = zlib.crc32(struct.pack(f"<{len(sizes)}I", *sizes) + (verdict or b""), digest)
        assert (theirs, bool(verdict)) == (digest, bool(stopped))
        verdicts += struct.iter_unpack("<2sd?I", verdict or b"")
    assert plan["wire"] == 3
    assert [(int.from_bytes(decoded), cut, uses) for decoded, _, cut, uses in verdicts] == [
        (int(r["message"], 16), False, r["uses"]) for r in records_in(tmp_path / "t")
    ]


@pytest.mark.parametrize(
    ("link", "scheme", "wire", "refusal"),
    [
        (FLIPS, "robust", 2, "on a link that flips bits"),
        ({}, "robust", 2, "a wire that the scheme robust cannot use"),
        ({}, "steered", 3, "a wire that the scheme steered cannot use"),
        (FLIPS, "steered", 2, "--feedback-flips has no meaning for the scheme steered"),
    ],
)
def test_a_scheme_on_the_wrong_wire_is_refused(link, scheme, wire, refusal):
    def on_that_wire(data):
        kind, *fields = msgpack.unpackb(data[4:])
        return [frame(kind, fields[0] | {"wire": wire}) if kind == PLAN else data]

    link = MemoryLink(Bsc(0.11), **link)
    ends = link.tx(scheme=scheme), link.rx()
    link.ports["from tx"].tamper = on_that_wire
    link.run()
    assert all(refusal in str(end.role.error) for end in ends)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        (lambda r: {}, None),
        (lambda r: {"sent": "+-"[r["sent"][0] == "+"] + r["sent"][1:]}, "the code sends"),
        (lambda r: {"packets": r["packets"][:-1]}, "the code waits for one"),
        (lambda r: {"packets": ["0", *r["packets"]]}, "the trace goes on"),
        (lambda r: {"uses": len(r["sent"]) - 1}, "counts only"),
    ],
)
def test_replay_follows_the_packets_as_they_arrived(cli, tmp_path, change, difference):
    simulate(Awgn(1), trace=tmp_path / "t", **SETTING | {"messages": 6}, **FLIPS)
    *lines, last = map(json.loads, (tmp_path / "t").read_text().splitlines())
    (tmp_path / "t").write_text("\n".join(map(json.dumps, [*lines, last | change(last)])))
    [verdict] = cli("replay t --json", status=bool(difference)).results
    assert (lines[0]["version"], verdict["messages"]) == (4, 5 if difference else 6)
    assert not difference or difference in verdict["difference"]
