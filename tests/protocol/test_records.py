"""Records as messages."""

import itertools
import random
import tracemalloc

import pytest

from protocol import limits
from protocol.records import Reassembler, Record, message_count, messages_of


def sent(records, bits):
    return [list(messages_of(record, number, bits)) for number, record in enumerate(records)]


def received(messages, bits):
    reassembler = Reassembler(bits)
    return [record for record in map(reassembler.accept, messages) if record], reassembler.begun


@pytest.mark.parametrize("bits", [*range(8, 26), 63, 64, 65, 72, 1000, 4095, 4096])
def test_records_of_every_size_come_back(bits):
    draw = random.Random(bits)
    sizes = {*range(20), *(max(n * bits // 8 + d, 0) for n in (1, 2, 3) for d in range(-3, 3))}
    records = [
        Record(data, unended)
        for size in sizes
        for data, unended in [(draw.randbytes(size), False), (bytes(size), True)]
    ]
    groups = sent(records, bits)
    assert [len(group) for group in groups] == [message_count(len(r.data), bits) for r in records]
    assert all(message < 2**bits for group in groups for message in group)
    assert received(itertools.chain(*groups), bits) == (records, len(records))


def test_the_example_of_the_protocol_page():
    assert sent([Record(b""), Record(b"hi")], 16) == [[0x8100], [0xC268, 0xED30]]


def test_what_framing_costs():
    assert {message_count(bits // 8 - 1, bits) for bits in range(8, 4097)} == {1}
    assert max(bits * message_count(1000, bits) for bits in range(24, 361)) <= 1.05 * 8000


def test_any_truncations_cost_their_own_records_and_no_other():
    records = [Record(b"a"), Record(b"bb"), Record(b"cccc"), Record(b""), Record(b"ee")]
    groups = sent([*records, Record(b"z")], 16)
    owners = [number for number, group in enumerate(groups[:-1]) for _ in group]
    assert owners == [0, 1, 1, 2, 2, 2, 3, 4, 4]
    for cuts in itertools.product([False, True], repeat=len(owners)):
        messages = zip(itertools.chain(*groups), [*cuts, False], strict=True)
        spoiled = set(itertools.compress(owners, cuts))
        kept = [record for number, record in enumerate(records) if number not in spoiled]
        found = received([None if cut else message for message, cut in messages], 16)
        assert found == ([*kept, Record(b"z")], 6)


@pytest.mark.parametrize("bits", [8, 13, 64])
def test_wrong_messages_do_not_spoil_the_record_after_them(bits):
    draw, reassembler = random.Random(1), Reassembler(bits)
    for number in range(300):
        for _ in range(draw.randrange(6)):
            reassembler.accept(draw.choice([0, draw.getrandbits(bits), draw.getrandbits(bits)]))
        *_, last = map(reassembler.accept, messages_of(Record(b"right"), number, bits))
        assert last == Record(b"right")


def test_a_record_that_never_ends_is_not_held():
    first, middle, *_, last = messages_of(Record(b"\xff" * limits.RECORD_BYTES), 0, 4096)
    reassembler = Reassembler(4096)
    reassembler.accept(first)
    tracemalloc.start()
    for _ in range(2000):  # 16 times the longest record
        reassembler.accept(middle)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * limits.RECORD_BYTES  # a byte for each bit
    assert reassembler.accept(last) is None
