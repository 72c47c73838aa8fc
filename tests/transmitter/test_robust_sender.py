"""The sender of `robust`, and the packets that it reads."""

import random
from dataclasses import replace
from itertools import combinations

import pytest

from channel.noise import SeededFlips
from protocol.errors import UsageError
from protocol.halves import BitBatch
from protocol.robust.code import RobustCode
from protocol.robust.packets import Kind, Part
from tests.support.manual_robust import manual_robust_bursts
from tests.support.robust import noisy, robust_receiver, robust_terms, send
from transmitter.robust import RobustSender


def bursts_for(terms, number, message, packets):
    sender = RobustSender(terms)
    sender.start(number, message)
    for packet in packets:
        yield list(sender.bursts().bits)
        if sender.hear(BitBatch(bytes(packet), [len(packet)])):
            return


@pytest.mark.parametrize(("bits", "flips"), [(1, 0), (64, 0), (64, 0.05), (300, 0.01)])
def test_real_runs_agree_with_the_protocol_page(bits, flips):
    terms = robust_terms(bits, flips=flips)
    for outcome in send(terms, noisy(), 3, return_path=SeededFlips(flips, 1)):
        heard = iter(outcome.feedback)
        packets = [[next(heard) for _ in range(length)] for length in outcome.packets]
        arguments = bits, terms.limit, terms.parameters, outcome.number, outcome.message
        bursts = list(manual_robust_bursts(*arguments, packets))
        assert b"".join(map(bytes, bursts)) == outcome.sent
        assert len(bursts) == outcome.rounds and outcome.uses >= len(outcome.sent)


@pytest.mark.parametrize("seed", range(30))
def test_any_bits_make_the_packet_that_the_protocol_page_says(seed):
    choose = random.Random(seed)
    bits = choose.choice([1, 2, 7, 8, 11, 64, 130])
    terms = robust_terms(
        bits,
        max_uses=choose.choice([50, 10**8, 10**8]),
        opening=choose.randint(1, 300),
        repeat=choose.choice([1, 1, 3, 256]),
        low_margin=choose.randint(0, 10),
        high_margin=choose.randint(0, 10),
        zones=choose.randint(1, min(bits, 32)),
        coarse_bits=choose.randint(0, 8),
        fine_bits=choose.randint(0, 8),
        spacing=choose.randint(0, 12),
        mark_bits=choose.randint(2, 6),
        word_code=seed % 5,
    )
    packets = [choose.choices((0, 1), k=choose.choice([3, 12, 40, 900])) for _ in range(8)]
    number, message = choose.getrandbits(70), choose.getrandbits(bits)
    manual = manual_robust_bursts(bits, terms.limit, terms.parameters, number, message, packets)
    assert list(bursts_for(terms, number, message, packets)) == list(manual)


def test_a_wrong_packet_spoils_one_burst_and_no_other():
    terms, choose = robust_terms(), random.Random(1)
    packets = [[1, *choose.choices((0, 1), k=60)] for _ in range(8)]
    spoiled = [*packets[:3], [1, *choose.choices((0, 1), k=60)], *packets[4:]]
    right, wrong = (bursts_for(terms, 5, 2**63 + 12345, each) for each in (packets, spoiled))
    assert [a == b for a, b in zip(right, wrong, strict=True)] == [r != 4 for r in range(8)]


@pytest.mark.parametrize(("word_code", "errors"), [(1, 1), (2, 2), (3, 3), (4, 5)])
def test_a_word_survives_as_many_wrong_bits_as_its_code_promises(word_code, errors):
    packets = RobustCode(robust_terms(word_code=word_code)).packets
    parts = [[Part(Kind.FIXED, 1, place)] for place in range(128)]
    written = [packets.write(each, 1) for each in parts]
    numbers = list(map(int.from_bytes, written))
    assert min((a ^ b).bit_count() for a, b in combinations(numbers, 2)) > 2 * errors
    for packet, asked in zip(written, parts, strict=True):
        assert packets.read(packet[:-errors] + bytes(1 - b for b in packet[-errors:]), 1) == asked


@pytest.mark.parametrize("flips", [1e-9, 0.001, 0.0018, 0.01, 0.0149, 0.05])
@pytest.mark.parametrize("epsilon", ["0.49", "1e-3", "1e-30"])
def test_a_false_stop_in_thirty_rounds_is_rarer_than_epsilon_and_than_one_in_ten_thousand(
    flips, epsilon
):
    packets = RobustCode(robust_terms(64, epsilon, flips=flips)).packets
    mark = len(packets.stop)
    assert all(packets.read(bytes(one) + b"\1", 1) for one in range(mark))
    assert 30 * flips**mark <= min(1e-4, float(epsilon))


@pytest.mark.parametrize("half", [RobustSender, robust_receiver])
@pytest.mark.parametrize(
    "change",
    [{"zones": 9}, {"repeat": 257}, {"word_code": 5}, {"mark_bits": 0}, {"opening": 1.5}, {"x": 1}],
    ids=str,
)
def test_both_halves_refuse_bad_parameters_by_name(half, change):
    with pytest.raises(UsageError, match=f"parameter {next(iter(change))}"):
        half(robust_terms(8, **change))
    with pytest.raises(UsageError, match="needs the parameter"):
        half(replace(robust_terms(8), parameters={}))


@pytest.mark.parametrize("message", [-1, 256])
def test_a_message_that_does_not_fit_is_refused(message):
    with pytest.raises(UsageError, match="from 0 to 2"):
        RobustSender(robust_terms(8)).start(0, message)
