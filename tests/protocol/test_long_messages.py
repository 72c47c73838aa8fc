"""The compiled kernel where groups are many: it keeps their sums in blocks, and adds limbs late."""

import hashlib
import random

import pytest

from pmlink import Code, Lattice
from protocol.posterior.paper import kernels
from tests.support.kernels import assert_kernels_agree, plus_indices
from tests.support.reference import AWGN_31, BSC_011

FAINT = Lattice([-40, -23, -7, 7, 23, 40], "201/200")
NEARLY_NOISELESS = Lattice([-9, -7, 7, 9], "1001/7")
ERASURES = Lattice([-1, 0, 1], None)


@pytest.fixture
def python_steps(monkeypatch):
    """The steps that C hands to Python, which would agree with Python whatever C had summed."""
    steps, settle = [], kernels._settle

    def counted(code, labels, counts):
        steps.append(labels)
        return settle(code, labels, counts)

    monkeypatch.setattr(kernels, "_settle", counted)
    return steps


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bits", "rule", "honesty"),
    [(256, "sed", 1.44), (257, "naghshvar", 1.44), (319, "sead", 1.44), (130, "sed", -1)],
)
def test_lanes_that_share_a_kernel_keep_their_own_sums(python_steps, bits, rule, honesty):
    assert_kernels_agree(Code(AWGN_31, bits, rule=rule, max_uses=3 * bits), bits, honesty)
    assert not python_steps


@pytest.mark.parametrize("bits", [20, 64, 200])
def test_a_faint_channel_whose_bins_interleave_over_many_blocks(python_steps, bits):
    assert_kernels_agree(Code(FAINT, bits, max_uses=400), bits, 1.44, lanes=1)
    assert not python_steps


@pytest.mark.parametrize("bits", [64, 100])
def test_a_nearly_noiseless_channel_that_cuts_most_groups(bits):
    assert_kernels_agree(Code(NEARLY_NOISELESS, bits, rule="naghshvar"), bits, 1.44, lanes=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lattice", "step"), [(AWGN_31, -3), (BSC_011, 1), (ERASURES, -2)], ids=["awgn", "bsc", "bec"]
)
def test_a_prior_that_starts_with_many_blocks(lattice, step):
    prior = [step * weight for weight in range(193)]
    assert_kernels_agree(Code(lattice, 192, prior=prior), seed=1, honesty=1.44, lanes=1)


def test_a_whole_message_of_1024_bits(python_steps):
    """The digest is of the Python kernel's symbols, which take it too long to make here."""
    generator, kernel = random.Random(1), kernels.paper_kernel(Code(AWGN_31, 1024), "native")
    position = generator.getrandbits(1024)
    kernel.start(position)
    indices = plus_indices(AWGN_31, generator, 5000, 1.44)
    [(_, _, _, error, symbols, feedback, _)] = kernel.advance(indices, [5000], True)
    assert hashlib.sha256(symbols).hexdigest()[:16] == "63cec7500e78d175"
    kernel.start(None)
    [decoded] = kernel.advance(feedback, [len(feedback)], False)
    assert decoded[1:4] == (position, False, error)
    assert not python_steps
