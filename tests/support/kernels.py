"""Holds a compiled kernel against its Python twin."""

import random

from pmlink import Lattice
from protocol.posterior.paper.kernels import paper_kernel
from tests.support.reference import AWGN_31, BSC_011

LATTICES = [
    AWGN_31,
    BSC_011,
    Lattice([-1, 1], 2),  # whole bases meet exact ties
    Lattice([-1, 0, 1], 3),
    Lattice([-2, -1, 1, 2], "3/2"),
    Lattice([-32, -9, 9, 32], "1093/1000"),
    Lattice([-1, 1], 2**64 - 1),
    Lattice([-3, -1, 1, 3], f"{2**64 - 1}/{2**63 + 1}"),
    Lattice([-1, 0, 1], None),
]


def plus_indices(lattice, generator, count, honesty):
    """At honesty 1 the labels are about as likely as they claim; at -1 they mostly lie."""
    if lattice.conclusive:
        return bytes(generator.choices([1, 2], k=count))
    odds = [1 / (1 + 2 ** (-honesty * k * lattice.delta)) for k in lattice.labels]
    return bytes(generator.choices(range(lattice.levels), odds, k=count))


def assert_kernels_agree(code, seed, honesty, lanes=2, new_kernel=paper_kernel):
    generator = random.Random(seed)
    kernels = [new_kernel(code, name=name) for name in ("python", "native")]
    for position in [generator.getrandbits(code.message_bits) for _ in range(lanes)]:
        for kernel in kernels:
            kernel.start(position)
    stops = []
    while flying := len(kernels[0].bursts()[1]):
        assert kernels[0].bursts() == kernels[1].bursts()
        shares = [generator.choice([1, 7]) for _ in range(flying)]
        indices = plus_indices(code.lattice, generator, sum(shares), honesty)
        ended = kernels[0].advance(indices, shares, True)
        assert ended == kernels[1].advance(indices, shares, True)
        stops += ended
    for _, position, *_, feedback, _ in stops:
        decoded = []
        for kernel in kernels[code.message_bits > 200 :]:  # the encoders have been compared
            kernel.start(None)
            decoded.append(kernel.advance(feedback, [len(feedback)], False))
        assert decoded[0] == decoded[-1]
        assert position in (None, decoded[0][0][1])
