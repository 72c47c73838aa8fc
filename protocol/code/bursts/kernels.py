"""The two kernels of the burst code."""

from functools import partial

from protocol import limits
from protocol.code.bursts.code import BurstCode
from protocol.code.bursts.lane import BurstLane
from protocol.code.code import Code
from protocol.code.kernel import Kernel, kernel_name, native_setting
from protocol.code.python_kernel import PythonKernel


def burst_kernel(code: Code, haste: int, confirm_gain: int, name: str | None = None) -> Kernel:
    own = BurstCode(code, haste, confirm_gain)
    if (name or kernel_name()) == "python":
        return PythonKernel(code, partial(BurstLane, own))
    from protocol.code._native import bursts

    rules = own.haste, own.confirm_gain, limits.LONGEST_BURST, code.prior is None, own.log_target
    return bursts(native_setting(code), *rules, own.epsilon, own.ratio)
