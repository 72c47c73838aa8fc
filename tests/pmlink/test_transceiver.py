import copy
import pickle

import numpy as np
import pytest

import pmlink
from pmlink import Awgn, Bec, Transceiver, UsageError
from tests.pmlink.test_schemes import ALL
from tests.support.channels import TwoBscs
from transmitter.sources import RandomMessages


def exchange(sender, receiver, generator, rounds=10**6):
    while not receiver.done and receiver.rounds < rounds:
        assert receiver.expected == len(sender.symbols)
        packet = receiver.hear(sender.symbols + generator.normal(size=receiver.expected))
        assert set(packet.tolist()) <= {0, 1}
        sender.hear(packet)


@pytest.mark.parametrize("scheme", ALL)
def test_the_two_ends_by_hand(scheme):
    radio = Transceiver(Awgn(1.0), message_bits=24, epsilon=1e-6, scheme=scheme)
    sender, receiver = radio.sender(0xC0FFEE), radio.receiver()
    assert receiver.posterior_error == pytest.approx(1 - 2**-24, abs=1e-6)
    assert 0 <= receiver.decoded < 2**24
    exchange(sender, receiver, np.random.default_rng(1))
    assert (receiver.decoded, sender.done, len(sender.symbols)) == (0xC0FFEE, True, 0)
    assert receiver.posterior_error <= 1e-6
    assert [(e.uses, e.rounds, e.feedback_bits) for e in (sender,)] == [
        (receiver.uses, receiver.rounds, receiver.feedback_bits)
    ]
    with pytest.raises(UsageError, match="has ended"):
        receiver.hear([1.0])


@pytest.mark.parametrize("scheme", ALL)
def test_copies_pickles_and_refused_input_leave_an_end_as_it_was(scheme):
    radio = Transceiver(Awgn(1.0), 24, 1e-20, scheme=scheme)
    ends = radio.sender(5), radio.receiver()
    exchange(*ends, np.random.default_rng(1), rounds=1)
    pairs = [ends, [*map(copy.copy, ends)], pickle.loads(pickle.dumps(ends))]
    packet = copy.copy(ends[1]).hear(ends[0].symbols)
    for wrong in (packet[:-1], [*packet, 0], [2] * len(packet)):
        with pytest.raises(UsageError):
            ends[0].hear(wrong)
    for wrong in ([], [*ends[0].symbols, 1], ends[0].symbols * np.nan, ends[0].symbols + 0j):
        with pytest.raises(UsageError):
            ends[1].hear(wrong)
    for pair in pairs:
        exchange(*pair, np.random.default_rng(2))
    assert len({(r.decoded, r.uses, r.posterior_error, s.feedback_bits) for s, r in pairs}) == 1


def test_a_message_is_an_int_or_bytes_or_bits():
    radio, bits = Transceiver(Bec(0), 12, scheme="burst"), [int(b) for b in f"{0xA5C:012b}"]
    for message in (0xA5C, np.uint16(0xA5C), b"\x0a\x5c", bits, np.array(bits, bool)):
        assert radio.sender(message).symbols.tolist() == [2 * bit - 1 for bit in bits]
    for wrong in (-1, 2**12, 1.5, b"\x5c", b"\xff\xff", bits[1:], [2] * 12, "A5C", None):
        with pytest.raises(UsageError, match="the message must"):
            radio.sender(wrong)


@pytest.mark.parametrize("scheme", ALL)
@pytest.mark.parametrize("channel", [Awgn(1.0), TwoBscs(0.25, 0.1)], ids=["awgn", "own"])
def test_sending_with_a_seed_is_the_simulator(scheme, channel):
    messages = RandomMessages(4, 13)
    bits = [[int(b) for b in f"{messages.message(n):013b}"] for n in range(300)]
    sent = Transceiver(channel, 13, 0.1, scheme=scheme).send(bits, seed=4)
    report = pmlink.simulate(channel, 13, 0.1, scheme=scheme, messages=300, seed=4)
    assert (sent.decoded != bits).any(axis=1).sum() == report.errors > 0
    assert (sent.uses.sum(), sent.feedback_bits.sum()) == (
        report.channel_uses,
        report.feedback_bits,
    )
    assert sent.rounds.mean() == pytest.approx(report.mean_rounds)


def test_a_medium_gets_flat_symbols_and_must_answer_each():
    radio, seen = Transceiver(Bec(0), 8, scheme="burst"), []
    bits = np.random.default_rng(1).integers(0, 2, (5, 8))
    assert (radio.send(bits, medium=lambda x: seen.append(x) or x).decoded == bits).all()
    assert np.array_equal(seen, [2 * bits.ravel() - 1])
    assert radio.send(bits[:0]).decoded.shape == (0, 8)
    for wrong in (
        {"medium": lambda x: x[1:]},
        {"medium": 3},
        {"medium": lambda x: x, "seed": 1},
        {"bits": bits.T},
    ):
        with pytest.raises(UsageError):
            radio.send(**{"bits": bits} | wrong)
    with pytest.raises(UsageError, match=r"^haste has no meaning"):
        Transceiver(Bec(0), haste=2)


@pytest.mark.parametrize("scheme", ["burst", "steered"])
def test_a_measured_channel_keeps_epsilon_on_fresh_impulsive_noise(scheme):
    generator = np.random.default_rng(1)

    def medium(x):
        return 300 * (x + generator.normal(0, np.where(generator.random(len(x)) < 0.05, 5, 0.7)))

    symbols = generator.choice([-1.0, 1.0], 20_000)
    radio = Transceiver(
        pmlink.Channel.from_samples(symbols, medium(symbols)), 16, 0.02, scheme=scheme
    )
    bits = generator.integers(0, 2, (1500, 16))
    assert (radio.send(bits, medium).decoded != bits).any(axis=1).sum() <= 0.02 * 1500
