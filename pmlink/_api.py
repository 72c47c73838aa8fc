"""The functions of the public API. Their keywords are the commands' options."""

import inspect
import re
from collections.abc import Callable
from fractions import Fraction
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import ParamSpec, TypeVar

from channel.feedback import FeedbackLimits
from channel.models import BUILT_IN, Awgn, Bec, Bsc, Channel, Emulated, Laplace, Rayleigh
from pmlink.emulation.processes import LinkTest, run_link
from pmlink.observer import Observer
from pmlink.reporting.reports import LinkReport, Report, SimulationReport
from pmlink.settings import DEFAULT_EPSILON, DEFAULT_MESSAGES, CodeSettings, Effort, Traffic
from pmlink.simulation.point import plan_experiment
from pmlink.simulation.sweep import run_sweep
from pmlink.theory.summary import Bounds, channel_bounds
from protocol import limits
from protocol.code.code import DEFAULT_MAX_USES, Code
from protocol.code.lattice import Lattice
from protocol.errors import PmlinkError, UsageError
from receiver.decoder import Decoder
from receiver.design.choice import choose_quantizer
from receiver.quantizer import Quantizer
from receiver.settings import QuantizerSettings
from transmitter.encoder import Encoder

__all__ = [
    "Awgn", "Bec", "Bounds", "Bsc", "Channel", "Code", "Decoder", "Encoder", "Laplace", "Lattice",
    "LinkReport", "PmlinkError", "Quantizer", "Rayleigh", "Report", "SimulationReport",
    "UsageError", "bounds", "design_quantizer", "link", "simulate",
]  # fmt: skip

_Epsilon = Fraction | str | float
_File = str | PathLike[str] | None
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _naming_keywords(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Errors are worded for the commands. Here each option in one becomes its keyword."""
    keywords = {limits.flag(name): name for name in inspect.signature(function).parameters}

    @wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        try:
            return function(*args, **kwargs)
        except PmlinkError as error:
            text = re.sub(r"(?<![^\s(])--[\w-]+", lambda m: keywords.get(m[0], m[0]), str(error))
            error.args = (text,)
            raise

    return call


@_naming_keywords
def design_quantizer(
    channel: Channel, levels: int | None = None, design: str | None = None
) -> Quantizer:
    """An exact-lattice quantizer with at most `levels` labels (default 31).

    `design` is "paper" (Algorithm 5; the default for odd `levels`) or "free".

    >>> design_quantizer(Awgn(1.0), levels=7).lattice.labels
    (-4, -2, -1, 0, 1, 2, 4)
    """
    return choose_quantizer(_checked(channel), QuantizerSettings(levels, design))


@_naming_keywords
def bounds(
    channel: Channel,
    message_bits: int = 64,
    epsilon: _Epsilon = DEFAULT_EPSILON,
    *,
    levels: int | None = None,
    design: str | None = None,
    source_bias: float | None = None,
    mean_uses: float | None = None,
) -> Bounds:
    """Theorem 1 and its neighbours; for the quantized channel if `levels` or `design` is given.

    With `mean_uses`, also the largest message that Theorem 1 guarantees within that mean length.

    >>> round(bounds(Bsc(0.11), message_bits=64).theorem1, 4)
    140.5928
    """
    code = CodeSettings(message_bits, limits.exact("--epsilon", epsilon), source_bias=source_bias)
    mean_uses = limits.MEAN_USES.check_optional("--mean-uses", mean_uses)
    theory = channel_bounds(_checked(channel), QuantizerSettings(levels, design))
    return theory.at(code.message_bits, float(code.epsilon), code.source_bias, mean_uses)


@_naming_keywords
def simulate(
    channel: Channel,
    message_bits: int = 64,
    epsilon: _Epsilon = DEFAULT_EPSILON,
    *,
    messages: int = DEFAULT_MESSAGES,
    seed: int | None = None,
    rule: str = "sed",
    max_uses: int = DEFAULT_MAX_USES,
    stop_at_zero: bool = False,
    source_bias: float | None = None,
    levels: int | None = None,
    design: str | None = None,
    assume_awgn: float | None = None,
    feedback_bits: int | None = None,
    max_errors: int | None = None,
    max_time: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: _File = None,
    trace: _File = None,
) -> SimulationReport:
    """Monte Carlo at one point, without sockets. One seed gives the same messages as `link`.

    >>> simulate(Bec(0), message_bits=8, messages=10).mean_uses
    8.0
    """
    exact = limits.exact("--epsilon", epsilon)
    experiment = plan_experiment(
        _checked(channel),
        CodeSettings(message_bits, exact, rule, max_uses, stop_at_zero, source_bias),
        QuantizerSettings(levels, design, assume_awgn),
        Effort(messages, max_errors, max_time, seed),
        FeedbackLimits(feedback_bits).feedback_bits,
    )
    [report] = run_sweep(
        [experiment],
        Observer(),
        workers=limits.WORKERS.check_optional("--workers", workers),
        scheduler=scheduler,
        out=_path("out", out),
        trace=_path("trace", trace),
    )
    return report


@_naming_keywords
def link(
    channel: Channel,
    message_bits: int = 64,
    epsilon: _Epsilon = DEFAULT_EPSILON,
    *,
    messages: int | None = None,
    seed: int | None = None,
    lanes: int = Traffic.lanes,
    rule: str = "sed",
    max_uses: int = DEFAULT_MAX_USES,
    stop_at_zero: bool = False,
    source_bias: float | None = None,
    levels: int | None = None,
    design: str | None = None,
    assume_awgn: float | None = None,
    feedback_bits: int | None = None,
    feedback_rate: float | None = None,
    feedback_delay: float = 0.0,
    timeout: float = limits.DEFAULT_TIMEOUT,
    trace: _File = None,
    file: _File = None,
    output: _File = None,
) -> LinkReport:
    """Run tx, channel and rx as three processes, and wait for their report.

    It sends 1000 random messages unless `messages` or `file` says otherwise. Times are in seconds.
    """
    if not isinstance(channel, Emulated) or type(channel) not in BUILT_IN.values():
        raise UsageError("link runs only the built-in channels; simulate takes one of your own")
    exact = limits.exact("--epsilon", epsilon)
    test = LinkTest(
        channel,
        CodeSettings(message_bits, exact, rule, max_uses, stop_at_zero, source_bias),
        Traffic(messages, lanes, seed),
        QuantizerSettings(levels, design, assume_awgn),
        FeedbackLimits(feedback_bits, feedback_rate, feedback_delay),
        limits.TIMEOUT.check("--timeout", timeout),
        _path("trace", trace),
        _path("file", file),
        _path("output", output),
    )
    return run_link(test, Observer())


def _checked(channel: Channel) -> Channel:
    if not isinstance(channel, Channel):
        raise limits.refuse("channel", "a pmlink.Channel, such as Awgn(1.0)", channel)
    return channel


def _path(name: str, file: _File) -> Path | None:
    if not isinstance(file, str | PathLike | None):
        raise limits.refuse(name, "a path", file)
    return None if file is None else Path(file)
