"""The compiled burst kernel against the Python one, bit for bit."""

from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmlink import Code, Lattice
from protocol.posterior.burst.kernels import burst_kernel
from tests.support.kernels import LATTICES, assert_kernels_agree
from tests.support.reference import AWGN_31, BSC_011


def kernel_with(haste=1, confirm_gain=370_000):
    return partial(burst_kernel, haste=haste, confirm_gain=confirm_gain)


@pytest.mark.slow
@settings(max_examples=100)
@given(
    bits=st.integers(1, 40) | st.sampled_from([63, 64, 65, 127, 128]),
    lattice=st.sampled_from(LATTICES),
    epsilon=st.sampled_from(["0.49", "1/10", "1e-3", "1e-60"]),
    haste=st.integers(0, 8),
    gain=st.sampled_from([1, 20_000, 370_000, 2**40]),
    honesty=st.sampled_from([1, 1.44, 0, -1]),
    seed=st.integers(0, 2**32),
)
def test_any_code_and_any_feedback(bits, lattice, epsilon, haste, gain, honesty, seed):
    code = Code(lattice, bits, epsilon, max_uses=40 + 2 * bits)
    assert_kernels_agree(code, seed, honesty, new_kernel=kernel_with(haste, gain))


@pytest.mark.parametrize(
    ("bits", "lattice"),
    [
        (191, AWGN_31),
        (192, AWGN_31),
        (400, AWGN_31),
        (1024, BSC_011),
        (2048, LATTICES[-1]),
        (12, Lattice([-4096, -1500, 0, 1500, 4096], "1001/1000")),
    ],
)
def test_long_messages_and_large_labels(bits, lattice):
    assert_kernels_agree(Code(lattice, bits), 1, 1.44, lanes=1, new_kernel=kernel_with())


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(1, 70), st.sampled_from(LATTICES), st.floats(-2, 2))
def test_priors(bits, lattice, nats_a_bit):
    prior = [round(nats_a_bit * weight / lattice.delta) for weight in range(bits + 1)]
    code = Code(lattice, bits, max_uses=150, prior=prior)
    assert_kernels_agree(code, bits, 1, new_kernel=kernel_with())
