"""Hands a code to the compiled kernel, and settles the rare steps that it cannot."""

from array import array
from functools import partial

from protocol.code.code import RULES, Code
from protocol.code.kernel import CONTRADICTION, Kernel
from protocol.code.partition import partition
from protocol.code.prior import Groups
from protocol.errors import LossOfStep


def native_kernel(code: Code) -> Kernel:
    from protocol.code._native import NativeKernel

    lattice, start = code.lattice, code.start.groups
    numerator, denominator = lattice.weight_base.as_integer_ratio()
    return NativeKernel(
        message_bits=code.message_bits,
        rule=RULES.index(code.rule),
        max_uses=code.max_uses,
        epsilon=float(code.epsilon),
        numerator=numerator,
        denominator=denominator,
        delta=lattice.delta,
        conclusive=lattice.conclusive,
        labels=array("q", lattice.labels).tobytes(),
        start_labels=array("q", start.labels).tobytes(),
        start_counts=start.counts,
        settle=partial(_settle, code),
        contradiction=partial(LossOfStep, CONTRADICTION),
    )


def _settle(code: Code, labels: list[int], counts: list[int]) -> list[int] | None:
    return partition(code, Groups(labels, counts))
