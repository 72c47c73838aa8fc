import copy
import pickle
from collections import deque

import numpy as np
import pytest
from scipy import stats

import pmlink
from pmlink import Awgn, Bec, Bsc, Laplace, Rayleigh, Transceiver, UsageError
from pmlink.schemes import SCHEMES
from tests.support.channels import TwoBscs
from tests.support.manual_sender import manual_bursts
from transmitter.sources import RandomMessages

pytestmark = pytest.mark.filterwarnings("error::pmlink.MismatchWarning")

ALL = list(SCHEMES)
IN_STEP = [name for name, scheme in SCHEMES.items() if not scheme.framed]


def simulated_messages(seed, message_bits, count):
    messages = RandomMessages(seed, message_bits)
    return [[int(b) for b in f"{messages.message(n):0{message_bits}b}"] for n in range(count)]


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
    assert receiver.posterior_error <= 1e-6 or scheme not in IN_STEP
    assert len({(end.uses, end.rounds, end.feedback_bits) for end in (sender, receiver)}) == 1
    with pytest.raises(UsageError, match="has ended"):
        receiver.hear([1.0]) if scheme in IN_STEP else sender.hear([0])


@pytest.mark.parametrize("scheme", ALL)
def test_copies_pickles_and_refused_input_leave_an_end_as_it_was(scheme):
    radio = Transceiver(Awgn(1.0), 24, 1e-20, scheme=scheme)
    ends = radio.sender(5, number=7), radio.receiver(number=7)
    exchange(*ends, np.random.default_rng(1), rounds=1)
    pairs = [ends, [*map(copy.copy, ends)], pickle.loads(pickle.dumps(ends))]
    packet = copy.copy(ends[1]).hear(ends[0].symbols)
    in_step = scheme in IN_STEP
    for wrong in [[2] * len(packet), [packet]] + in_step * [packet[:-1], [*packet, 0]]:
        with pytest.raises(UsageError):
            ends[0].hear(wrong)
    symbols = ends[0].symbols
    for wrong in [symbols * np.nan, symbols + 0j, [symbols]] + in_step * [[], [*symbols, 1]]:
        with pytest.raises(UsageError):
            ends[1].hear(wrong)
    for pair in pairs:
        exchange(*pair, np.random.default_rng(2))
    assert len({(r.decoded, r.uses, r.posterior_error, s.feedback_bits) for s, r in pairs}) == 1
    assert ends[1].decoded == 5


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
    bits = simulated_messages(4, 13, 100)
    sent = Transceiver(channel, 13, 0.4, scheme=scheme).send(bits, seed=4)
    report = pmlink.simulate(channel, 13, 0.4, scheme=scheme, messages=100, seed=4)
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


@pytest.mark.slow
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


@pytest.mark.parametrize("scheme", IN_STEP)
@pytest.mark.parametrize("channel", [Awgn(0.7), Laplace(1.0), Bsc(0.11), Bec(0.3)], ids=repr)
def test_exact_llrs_give_what_the_samples_would(scheme, channel):
    def send(llrs):
        generator = np.random.default_rng(1)

        def medium(x):
            samples = x * channel.sample(generator.random(len(x)))
            return channel.llrs(samples) if llrs else samples

        return Transceiver(channel, 12, 0.1, scheme=scheme, llrs=llrs).send(bits, medium)

    bits = simulated_messages(1, 12, 30)
    for plain, of_llrs in zip(vars(send(False)).values(), vars(send(True)).values(), strict=True):
        assert np.array_equal(plain, of_llrs)


@pytest.mark.parametrize("scheme", ALL)
def test_llrs_may_be_infinite_or_the_channels_own_but_not_nan(scheme):
    radio, bits = Transceiver(Awgn(1.0), 12, scheme=scheme, llrs=True), simulated_messages(1, 12, 9)
    assert (radio.send(bits, lambda x: x * np.inf).decoded == bits).all()
    assert (radio.send(bits, seed=1).decoded == bits).all()
    with pytest.raises(UsageError, match="not nan"):
        radio.send(bits, lambda x: x * np.nan)


def test_llrs_is_a_switch():
    with pytest.raises(UsageError, match=r"^llrs must be True or False"):
        Transceiver(Awgn(1.0), llrs="False")


def test_the_manuals_sender_needs_only_the_parameters_and_the_number():
    radio, message = Transceiver(Awgn(1.0), scheme="steered"), 0xC0FFEE0123456789
    assert (radio.lattice, Transceiver(Bsc(0.1)).lattice.labels) == (None, (-1, 1))
    sender, receiver, feedback = radio.sender(message, 7), radio.receiver(7), deque()
    bits_back = iter(feedback.popleft, None)
    for burst in manual_bursts(64, 10**5, radio.parameters, 7, message, bits_back):
        assert burst == (sender.symbols > 0).tolist()
        packet = receiver.hear(0.4 * sender.symbols)
        sender.hear(packet)
        feedback += packet.tolist()
    assert (receiver.done, receiver.decoded) == (True, message)
    for wrong in (-1, 0.5, "1"):
        with pytest.raises(UsageError, match=r"^number must be"):
            radio.receiver(wrong)


def test_robust_by_hand_bears_wrong_feedback_and_repeats_its_stop():
    radio = Transceiver(Awgn(1.0), 24, scheme="robust", feedback_flips=0.05)
    generator, spoilt = np.random.default_rng(1), 0
    for number in range(15):
        sender, receiver = radio.sender(0xC0FFEE, number), radio.receiver(number)
        while not sender.done:
            spoilt += len(sender.symbols) != receiver.expected
            packet = receiver.hear(sender.symbols + generator.normal(size=len(sender.symbols)))
            sender.hear(packet ^ (generator.random(len(packet)) < 0.15))  # to spoil some heads
        assert (receiver.done, receiver.truncated, receiver.decoded) == (True, False, 0xC0FFEE)
    assert spoilt > 0
    uses = receiver.uses
    for end in (pickle.loads(pickle.dumps(receiver)), receiver):
        for samples in ([], [-9.0] * 50):
            assert np.array_equal(end.hear(samples), packet)
        assert (end.done, end.decoded, end.uses) == (True, 0xC0FFEE, uses + 50)


def test_robust_takes_any_lengths_and_a_false_stop_seals_nothing():
    radio = Transceiver(Awgn(1.0), 24, scheme="robust", feedback_flips=0.01, max_uses=400)
    sender, receiver = radio.sender(5), radio.receiver()
    sender.hear([1] * 5000)
    assert len(sender.symbols) > 0
    sender.hear([0])  # filled up with zeros, which is a stop
    assert (sender.done, receiver.done) == (True, False)
    for count in [1, 3, *[0] * 400]:
        receiver.hear(np.ones(count))
    assert (receiver.done, receiver.truncated, receiver.expected) == (True, True, 0)


def test_send_flips_feedback_as_the_simulator_does_and_a_seed_repeats_it():
    options = {"scheme": "robust", "feedback_flips": 0.05}
    radio, bits = Transceiver(Awgn(1.0), 13, **options), simulated_messages(4, 13, 40)
    report = pmlink.simulate(Awgn(1.0), 13, messages=40, seed=4, **options)
    assert radio.send(bits, seed=4).uses.sum() == report.channel_uses
    first = radio.send(bits, lambda x: x)
    again, other = (radio.send(bits, lambda x: x, seed=first.seed ^ n).uses for n in (0, 1))
    assert first.uses.tolist() == again.tolist() != other.tolist()
    with pytest.raises(UsageError, match=r"^feedback_flips has no meaning"):
        Transceiver(Awgn(1.0), feedback_flips=0.01)


def faded_by_hand(radio, coherence, count, generator):
    """Each message's uses, and whether it failed, under block fading and noise of variance 0.5."""
    for number in range(count):
        message = int(generator.integers(2**radio.message_bits))
        sender, receiver = radio.sender(message, number), radio.receiver(number)
        blocks = np.hypot(*generator.normal(0, np.sqrt(0.5), (2, 100)))
        while not receiver.done:
            x = sender.symbols
            h = blocks[(sender.uses + np.arange(len(x))) // coherence]
            sender.hear(receiver.hear(h * (h * x + generator.normal(0, np.sqrt(0.5), len(x)))))
        yield receiver.uses, receiver.truncated or receiver.decoded != message


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ALL)
def test_the_simulators_block_fading_is_that_of_a_loop_written_apart(scheme):
    def simulate(coherence, messages):
        channel = Rayleigh(0.5, coherence=coherence)
        return pmlink.simulate(channel, 8, 0.2, scheme=scheme, messages=messages, seed=1)

    count, radio = 200, Transceiver(Rayleigh(0.5), 8, 0.2, scheme=scheme)
    uses, failed = np.array([*faded_by_hand(radio, 64, count, np.random.default_rng(1))]).T
    report, margin = simulate(64, 600), 3 * np.sqrt(1 / count + 1 / 600)
    assert abs(uses.mean() - report.mean_uses) < margin * uses.std()
    assert abs(uses.mean() - simulate(1, 200).mean_uses) > margin * uses.std()
    table = [[failed.sum(), count - failed.sum()], [report.errors, 600 - report.errors]]
    assert stats.fisher_exact(table).pvalue > 0.003  # three standard errors, for small counts
