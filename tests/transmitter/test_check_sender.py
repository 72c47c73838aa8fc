"""The sender of `steered` and `stop-feedback`, with nothing but bits to go on."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from channel.models.built_in import Awgn
from protocol.errors import ProtocolError, UsageError
from protocol.halves import BitBatch
from protocol.outcome import UNKNOWN
from tests.support.manual_sender import manual_bursts
from tests.support.steering import Noise, run, terms_for
from transmitter.parity import ParitySender


def bits_of(text):
    return bytes(int(digit) for digit in text if digit != " ")


def started(terms, message=0, number=0):
    sender = ParitySender(terms)
    sender.start(number, message)
    return sender


def test_the_worked_example_of_the_protocol_page():
    terms = terms_for(16, opening=20, repeat=1, low_margin=4, high_margin=4, growth=0, zones=1)
    terms.parameters.update(count_order=2, many=5, coarse_bits=2, fine_bits=5, hash_bits=13)
    rounds = [
        ("+--+--+----++-+++--+", "10 01001 10 00 11 01 10"),
        ("+-+-+", "110 1 0110100111010"),
        ("-", "10 110 00111 11100"),
        ("++", "110 010 1001110001110"),
        ("++", "111 1"),
        ("+", "0"),
    ]
    bursts = [bytes(symbol == "+" for symbol in burst) for burst, _ in rounds]
    packets = [bits_of(packet) for _, packet in rounds]
    by_hand = manual_bursts(16, terms.limit, terms.parameters, 0, 0xC0DE, iter(b"".join(packets)))
    assert list(map(bytes, by_hand)) == bursts
    sender = started(terms, 0xC0DE)
    for burst, packet in zip(bursts, packets, strict=True):
        assert sender.bursts() == sender.bursts() == (burst, [len(burst)])
        assert sender.cut(packet).lengths == [len(packet)]
        sender.hear(BitBatch.joined([packet]))
    assert not len(sender)


@pytest.mark.parametrize(
    ("bits", "variance", "options"),
    [
        (1, 1, {}),
        (7, 1, {}),
        (64, 1, {}),
        (64, 0.1, {}),
        (64, 1, {"scheme": "stop-feedback", "epsilon": "1e-30"}),
        (64, 1, {"steering_bits": 0}),
        (64, 1, {"steering_bits": 8, "epsilon": "1e-30"}),
        (64, 1, {"deadline": 120}),
        (400, 1, {}),
        (12, 1e4, {}),
    ],
)
def test_the_recorded_packets_alone_give_the_symbols(bits, variance, options):
    channel = Awgn(variance)
    terms = terms_for(bits, channel=channel, **options)
    for outcome in run(terms, 3, Noise(channel)):
        number, message, feedback = outcome.number, outcome.message, iter(outcome.feedback)
        by_hand = manual_bursts(bits, terms.limit, terms.parameters, number, message, feedback)
        assert b"".join(map(bytes, by_hand)) == outcome.sent
        assert not list(feedback)
        # It is told nothing of where a packet ends, and there is always more behind.
        sender, left, ended = started(terms, message, number), outcome.feedback + b"\1\0\1", {}
        while not ended:
            ended = sender.hear(packet := sender.cut(left))
            left = left[len(packet.bits) :]
        assert ended == {0: outcome._replace(decoded=UNKNOWN, posterior_error=0.0)}
        assert min(outcome.packets) >= 1
        assert sum(outcome.packets) == len(outcome.feedback)


@settings(max_examples=150)
@given(
    st.sampled_from([1, 5, 64, 300]),
    st.sampled_from([0, 5]),
    st.sampled_from([1, 10**6]),
    st.sampled_from([50, 10**8]),
    st.lists(st.sampled_from(["0", "1", "10", "110", "111", "0" * 15]), max_size=60),
)
def test_any_bits_give_symbols_or_our_error(bits, steering_bits, repeat, limit, pieces):
    terms = terms_for(bits, steering_bits=steering_bits, max_uses=limit, repeat=repeat)
    sender, left, uses = started(terms, 1), bits_of("1" + "".join(pieces)), 0
    with suppress(ProtocolError):
        while len(sender):
            symbols, [length] = sender.bursts()
            uses += length
            assert 1 <= length == len(symbols) <= 65_536
            assert uses <= limit
            assert not symbols.strip(b"\0\1")
            sender.hear(packet := sender.cut(left))
            [read] = packet.lengths
            assert read >= 1
            left = left[read:]


@pytest.mark.parametrize(
    ("packet", "complaint"),
    [
        ("", "ends inside"),
        ("10 101 0110", "ends inside"),
        ("10" + "0" * 100_000, "ends inside"),
        ("10 100", "no checks"),
        ("110" + "0" * 16 + "1" + "0" * 15 + "1", "over 65536"),
        ("111 1", "never asked"),
        ("2", "neither"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_packet_is_refused_and_moves_nothing(packet, complaint):
    sender = started(terms_for(64))
    sender.start(1, 99)
    before = sender.bursts()
    with pytest.raises(ProtocolError, match=complaint):
        sender.hear(BitBatch.joined([b"\0", bits_of(packet)]))
    assert sender.bursts() == before


def test_only_stop_may_follow_the_last_use():
    with pytest.raises(ProtocolError, match="limit"):
        started(terms_for(64, deadline=10)).hear(BitBatch.joined([b"\1"]))


@pytest.mark.parametrize("message", [-1, 256])
def test_a_message_must_fit(message):
    with pytest.raises(UsageError):
        started(terms_for(8), message)
