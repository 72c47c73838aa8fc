"""The posterior of `steered` and `stop-feedback`: against brute force, and between the kernels."""

import math
from array import array

import numpy as np
import pytest
from scipy.special import logsumexp

from channel.models.built_in import Awgn, Bec, Bsc
from protocol.errors import ProtocolError
from protocol.halves import BitBatch
from protocol.parity.code import ParityCode
from receiver.parity._native import NativeKernel
from receiver.parity.kernel import Choice, Evidence
from receiver.parity.python_kernel import PythonTrellisKernel
from receiver.parity.receiver import ParityReceiver
from tests.support.steering import POINT, SCHEMES, Noise, as_given, run, signs, terms_for
from transmitter.parity import ParitySender


def assert_likeliest(logs, message, error):
    assert logs[message] == pytest.approx(logs.max(), abs=1e-9)
    expected = math.exp(logsumexp(np.delete(logs, message)) - logsumexp(logs))
    assert error == pytest.approx(expected, rel=1e-6, abs=1e-40)


def follow_by_brute_force(terms, number, medium):
    """One sender for every message hears the same feedback. Returns the packets' first bits."""
    count = 2**terms.message_bits
    everyone, receiver = ParitySender(terms), ParityReceiver(terms, as_given)
    for message in range(count):
        everyone.start(number, message)
    receiver.start(number)
    logs, kinds = np.zeros(count), []
    while len(receiver):
        assert_likeliest(logs, *receiver.guess(0))
        symbols = signs(everyone.bursts().bits).reshape(count, -1)
        llrs = medium(symbols[37 * number % count], [number], receiver.lengths())
        logs -= np.logaddexp(0, -symbols * llrs).sum(1)
        packet = receiver.hear(llrs, [len(llrs)]).bits
        kinds.append(packet[:3])
        everyone.hear(BitBatch.joined([packet] * count))
        ended = receiver.close(receiver.stopped())
    assert_likeliest(logs, ended[0].decoded, ended[0].posterior_error)
    assert ended[0].posterior_error <= terms.epsilon or ended[0].uses == terms.limit
    return kinds


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("bits", "epsilon", "channel", "deadline"),
    [
        (1, "1e-3", POINT, None),
        (2, "1e-30", POINT, None),
        (3, "0.49", Awgn(4), None),
        (4, "1e-3", Awgn(1e4), None),
        (5, "1e-3", Bec(0.5), None),
        (6, "1e-30", Awgn(0.1), None),
        (6, "1e-9", POINT, 14),
        (7, "1e-9", Bsc(0.11), None),
        (8, "0.1", POINT, None),
    ],
)
def test_bayes_rule(kernel, scheme, bits, epsilon, channel, deadline):
    terms = terms_for(bits, epsilon, channel, scheme, deadline=deadline)
    for number in range(2):
        follow_by_brute_force(terms, number, Noise(channel))


def test_bayes_rule_when_several_leaders_are_rejected(kernel):
    terms = terms_for(6, "1e-12", opening=2, lead=100_000)
    kinds = [follow_by_brute_force(terms, number, Noise()) for number in range(4)]
    assert max(packets.count(b"\1\1\0") for packets in kinds) >= 4


def random_evidence(code, checks, scale, seed, exact=False):
    """Checks anywhere, and three named messages, of which two share most of a path."""
    generator, bits = np.random.default_rng(seed), code.message_bits
    positions = generator.integers(bits + code.memory, size=checks)
    taps = generator.integers(2 << code.memory, size=checks)
    llrs = generator.normal(-(scale**2) / 2, scale, checks)
    weights = {0: 1e-20, 1 << bits - 1: 30.0, 1: 0.5}
    named = b"".join(message.to_bytes((bits + 7) // 8, "little") for message in weights)
    packed = np.column_stack([positions, taps]).astype(np.uint16).tobytes()
    factors = array("d", weights.values()).tobytes()
    return Evidence(packed, llrs.tobytes(), named, factors, seed, exact), weights


def kernels(code):
    shape = code.message_bits, code.memory, code.parameters.zones
    return PythonTrellisKernel(code), NativeKernel(*shape), NativeKernel(*shape, portable=True)


@pytest.mark.parametrize(("checks", "scale"), [(10, 2), (60, 2), (100, 4), (900, 0.3)])
def test_a_message_longer_than_the_window_by_brute_force(checks, scale):
    code = ParityCode(terms_for(14))
    evidence, weights = random_evidence(code, checks, scale, 1, exact=True)
    messages, logs = np.arange(2**14), np.zeros(2**14)
    pairs = np.frombuffer(evidence.checks, np.uint16).reshape(-1, 2).tolist()
    for (position, taps), llr in zip(pairs, np.frombuffer(evidence.llrs), strict=True):
        logs += llr * (np.bitwise_count(messages << 10 >> position & taps) % 2)
    logs[list(weights)] += np.log(list(weights.values()))
    for kernel in kernels(code):
        [(leader, odds, _, _)] = kernel.survey([evidence])
        assert_likeliest(logs, int.from_bytes(leader, "little"), 1 / (1 + odds))
    posterior = np.exp(logs - logsumexp(logs))
    surveys = kernel.survey([evidence._replace(key=key << 20, exact=False) for key in range(100)])
    ones = np.bitwise_count([np.frombuffer(draws, np.uint64) for *_, draws in surveys]) / 64
    marginals = posterior @ (messages[:, None] >> np.arange(14) & 1)
    assert ones.mean(0) == pytest.approx(marginals, abs=4 * 0.5 / math.sqrt(6400))


@pytest.mark.parametrize(("bits", "zones"), [(2, 1), (4, 1), (11, 1), (64, 1), (100, 3)])
@pytest.mark.parametrize(("density", "scale"), [(1.5, 2), (8, 1), (50, 0.3)])
def test_the_kernels_agree_with_vector_instructions_and_without(bits, zones, density, scale):
    code = ParityCode(terms_for(bits, zones=zones))
    python, native, portable = kernels(code)
    assert not portable.uses_avx2
    batch = [random_evidence(code, int(density * bits), scale, n, n == 1)[0] for n in range(2)]
    surveys = native.survey(batch)
    assert portable.survey(batch) == surveys
    for (leader, odds, entropies, draws), twin in zip(python.survey(batch), surveys, strict=True):
        assert (leader, pytest.approx(odds, rel=1e-9), draws) == (twin[0], twin[1], twin[3])
        assert np.frombuffer(entropies) == pytest.approx(np.frombuffer(twin[2]), abs=1e-9)
    choices = [Choice(draws, p.start, len(p), 7, 6, 4, 0.37) for p in code.zone_positions]
    assert python.choose(choices) == native.choose(choices) == portable.choose(choices)


@pytest.mark.parametrize("channel", [POINT, Bec(0.3)])
def test_the_kernels_send_the_same_packets(monkeypatch, channel):
    def outcomes(kernel):
        monkeypatch.setenv("PMLINK_KERNEL", kernel)
        return run(terms_for(24, channel=channel), 5, Noise(channel))

    for one, other in zip(outcomes("python"), outcomes("native"), strict=True):
        assert one._replace(posterior_error=pytest.approx(one.posterior_error, 1e-9, 0)) == other


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("bits", [1, 6, 16])
@pytest.mark.parametrize("values", [[-np.inf, np.inf], [-4e10, 0, 4e10], [0], [-np.inf]], ids=str)
def test_senseless_samples_still_give_a_result(kernel, scheme, bits, values):
    def medium(symbols, numbers, lengths):
        return np.random.default_rng(len(symbols)).choice(np.array(values, float), len(symbols))

    terms = terms_for(bits, "1e-30", scheme=scheme, haste=8, max_uses=300, opening=200)
    for outcome in run(terms, 2, medium):
        assert 0 <= outcome.posterior_error <= 1
        assert 0 <= outcome.decoded < 2**bits
        assert outcome.truncated == (outcome.posterior_error > 1e-30)


def test_a_sender_that_rejects_every_leader_does_not_fill_the_receiver():
    receiver = ParityReceiver(terms_for(16, max_uses=600, lead=100_000), as_given)
    receiver.start(0)
    generator, packet, questions = np.random.default_rng(1), b"", 0
    while len(receiver):
        [length] = receiver.lengths()
        asked = packet[:2] == b"\1\1"
        llrs = np.full(length, -50.0) if asked else generator.normal(0, 1, length)
        packet = receiver.hear(llrs, [length]).bits
        questions += packet[:3] == b"\1\1\0"
        receiver.close(receiver.stopped())
    assert questions == 64


@pytest.mark.parametrize("samples", [np.zeros(3), np.full(4, np.nan)])
def test_bad_samples_are_refused(samples):
    receiver = ParityReceiver(terms_for(8, opening=4), as_given)
    receiver.start(0)
    with pytest.raises(ProtocolError):
        receiver.hear(samples, [4])
