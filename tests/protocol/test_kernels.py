"""The compiled kernel against the Python one, bit for bit."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmlink import Code, Lattice, UsageError
from protocol.kernels import kernel_name
from protocol.posterior.paper.kernels import paper_kernel
from tests.support.kernels import LATTICES, assert_kernels_agree
from tests.support.reference import AWGN_31, BSC_011

RULES = st.sampled_from(["sed", "sead", "naghshvar"])


@pytest.mark.slow
@settings(max_examples=250)
@given(
    bits=st.integers(1, 40) | st.sampled_from([31, 32, 63, 64, 65, 95, 96, 127, 128]),
    lattice=st.sampled_from(LATTICES),
    epsilon=st.sampled_from(["1/4", "1/10", "1e-3", "1e-30"]),
    rule=RULES,
    honesty=st.sampled_from([1, 1, 0, -1]),
    seed=st.integers(0, 2**32),
)
def test_any_code_and_any_feedback(bits, lattice, epsilon, rule, honesty, seed):
    assert_kernels_agree(Code(lattice, bits, epsilon, rule, max_uses=40 + 2 * bits), seed, honesty)


@pytest.mark.parametrize(("bits", "honesty"), [(3, 1), (12, -1), (64, 1)])
def test_labels_so_large_that_cached_weights_collide(bits, honesty):
    lattice = Lattice([-4096, -1500, 0, 1500, 4096], "1001/1000")
    assert_kernels_agree(Code(lattice, bits, max_uses=40 + bits), bits, honesty, lanes=1)


@pytest.mark.slow
@pytest.mark.parametrize("bits", [63, 64, 65, 128, 191, 192])
@pytest.mark.parametrize("rule", ["sed", "sead", "naghshvar"])
def test_limb_boundaries(bits, rule):
    assert_kernels_agree(Code(AWGN_31, bits, rule=rule), seed=bits, honesty=1, lanes=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bits", "lattice", "rule", "max_uses"),
    [
        (1024, BSC_011, "sed", 10**5),
        (1024, AWGN_31, "naghshvar", 400),
        (1024, LATTICES[2], "sead", 400),
        (4096, AWGN_31, "sed", 120),
    ],
)
def test_long_messages(bits, lattice, rule, max_uses):
    assert_kernels_agree(
        Code(lattice, bits, rule=rule, max_uses=max_uses), seed=1, honesty=1.44, lanes=1
    )


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(8, 70), st.sampled_from(LATTICES), RULES, st.floats(-0.7, 0.7))
def test_priors(bits, lattice, rule, nats_a_bit):
    prior = [round(nats_a_bit * weight / lattice.delta) for weight in range(bits + 1)]
    assert_kernels_agree(Code(lattice, bits, rule=rule, max_uses=150, prior=prior), bits, 1)


def test_an_index_off_the_lattice_is_refused_before_any_memory_is_touched():
    kernel = paper_kernel(Code(BSC_011, 8), "native")
    kernel.start(5)
    with pytest.raises(IndexError):
        kernel.advance(b"\2", [1], False)
    with pytest.raises(ValueError, match="must divide the indices"):
        kernel.advance(b"\1", [2], False)
    with pytest.raises(ValueError, match="too many bits"):
        kernel.start(256)


def test_the_choice_of_kernel(monkeypatch):
    monkeypatch.delenv("PMLINK_KERNEL", raising=False)
    assert kernel_name() == "native"
    monkeypatch.setenv("PMLINK_KERNEL", "fortran")
    with pytest.raises(UsageError, match="PMLINK_KERNEL must be one of python, native"):
        kernel_name()
