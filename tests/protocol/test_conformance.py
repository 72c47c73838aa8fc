import json
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmlink import Code, Decoder, Encoder, Lattice, PmlinkError, UsageError
from tests.support.brute_force import BruteForce
from tests.support.reference import BSC_011, TRACES


def test_all_reference_traces_are_here():
    assert len(TRACES) == 14


@pytest.mark.parametrize("path", TRACES, ids=lambda path: path.stem)
def test_reference_trace(path, kernel):
    header, *records = map(json.loads, path.read_text().splitlines())
    lattice = Lattice(header["labels"], header["base"])
    code = Code(lattice, header["message_bits"], header["epsilon"], header["rule"])
    for record in records:
        encoder, decoder, sent = Encoder(code, int(record["message"], 16)), Decoder(code), ""
        for label in record["feedback"]:
            sent += "+" if encoder.symbol > 0 else "-"
            encoder.update(label)
            decoder.update(label)
        assert sent == record["sent"]
        assert encoder.decoded == decoder.decoded == int(record["decoded"], 16)


@pytest.mark.slow
@settings(max_examples=60)
@given(
    bits=st.integers(1, 8),
    base=st.sampled_from(["2", "3", "3/2", "89/11", "83921/61883"]),
    labels=st.sampled_from([(-1, 1), (-1, 0, 1), (-5, -2, 2, 5), (-4, -2, -1, 0, 1, 2, 4)]),
    epsilon=st.sampled_from(["1/4", "1/10", "1/1000"]),
    rule=st.sampled_from(["sed", "sead", "naghshvar"]),
    slope=st.sampled_from([None, None, -1, 0.4]),
    random=st.randoms(use_true_random=True),
)
def test_groups_equal_one_posterior_for_each_message(
    kernel, bits, base, labels, epsilon, rule, slope, random
):
    prior = slope and [round(slope * weight) for weight in range(bits + 1)]
    code = Code(Lattice(labels, base), bits, epsilon, rule, max_uses=25, prior=prior)
    oracle = BruteForce(bits, base, epsilon, rule, prior)
    messages = random.sample(range(2**bits), min(2**bits, 24))
    encoders, decoder = [Encoder(code, message) for message in messages], Decoder(code)
    while not oracle.done and decoder.uses < 25:
        minus, label = oracle.minus_bin(), random.choice(labels)
        assert [encoder.symbol < 0 for encoder in encoders] == [m in minus for m in messages]
        oracle.update(minus, label)
        for end in (*encoders, decoder):
            end.update(label)
    assert {end.decoded for end in (*encoders, decoder)} == {oracle.order[0]}
    assert decoder.truncated == (not oracle.done)
    assert decoder.posterior_error == pytest.approx(float(oracle.posterior_error), rel=1e-12)


def test_a_posterior_of_exactly_one_minus_epsilon_stops(kernel):
    for epsilon, uses in [(Fraction(1, 10), 1), (Fraction(1, 10) - Fraction(1, 10**25), 2)]:
        decoder = Decoder(Code(Lattice([-1, 1], 9), 1, epsilon))
        while not decoder.done:
            decoder.update(-1)
        assert decoder.uses == uses


def test_posterior_error_keeps_its_digits_far_below_float_resolution(kernel):
    decoder = Decoder(Code(Lattice([-1, 1], 10**7), 1, "1e-30"))
    while not decoder.done:
        decoder.update(-1)
    assert decoder.posterior_error == pytest.approx(1e-35, rel=1e-12, abs=0)


def test_conclusive_labels_repeat_each_bit_until_it_arrives(kernel):
    code = Code(Lattice([-1, 0, 1], None), 4)
    encoder, decoder, sent = Encoder(code, 0b1001), Decoder(code), []
    for arrives in (0, 1, 1, 0, 0, 1, 1):
        sent.append(encoder.symbol)
        decoder.update(arrives * sent[-1])
        encoder.update(arrives * sent[-1])
    assert sent == [1, 1, -1, -1, -1, -1, 1]
    assert (decoder.decoded, decoder.posterior_error) == (0b1001, 0)
    with pytest.raises(PmlinkError, match="rules out the message"):
        Encoder(code, 0b1001).update(-1)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: Lattice([-1, 2], 2),
        lambda: Lattice([-1, 1, 1], 2),
        lambda: Lattice([-4097, 4097], 2),
        lambda: Lattice([-1, 1], 1),
        lambda: Lattice([-1, 1], 2**64),
        lambda: Code(BSC_011, 4097),
        lambda: Code(BSC_011, 8, 0.5),
        lambda: Code(BSC_011, 8, "1e-999999999"),
        lambda: Code(BSC_011, 8, prior=[0, 1]),
        lambda: Code(BSC_011, 1, prior=[0, 2**30]),
        lambda: Encoder(Code(BSC_011, 8), 256),
        lambda: Encoder(Code(BSC_011, 8), -1),
        lambda: Decoder(Code(BSC_011, 8)).update(0),
        lambda: Decoder(Code(BSC_011, 8)).decoded,
    ],
)
def test_misuse_is_refused(misuse):
    with pytest.raises(UsageError):
        misuse()
