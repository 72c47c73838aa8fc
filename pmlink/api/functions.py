"""The functions of the public API. Their keywords are the commands' options."""

import warnings
from typing import Any, TypeVar

from channel.models.base import Channel
from channel.models.built_in import Awgn, Bec, Bsc, Laplace, Rayleigh
from pmlink.api.keywords import (
    Epsilon,
    File,
    FilePath,
    as_keywords,
    checked_channel,
    checked_path,
    exact_epsilon,
    group_of,
    naming_keywords,
    required_path,
    taking,
)
from pmlink.api.plots import plot
from pmlink.api.transceiver.batch import Sent
from pmlink.api.transceiver.transceiver import Transceiver
from pmlink.files.results import file as results_files
from pmlink.files.results.merge import Result
from pmlink.plotting.overlay import results_in
from pmlink.reporting.caveats import mismatches
from pmlink.reporting.observer import Observer
from pmlink.reporting.reports import LinkReport, Report, SimulationReport
from pmlink.runs.emulation.link import LinkTest, run_link
from pmlink.runs.emulation.streams.settings import StreamInput, StreamOutput
from pmlink.runs.simulation.experiment import plan_experiment
from pmlink.runs.simulation.sweep import run_sweep
from pmlink.schemes.own.interface import Scheme, Setup
from pmlink.settings import (
    DEFAULT_EPSILON,
    CodeSettings,
    Effort,
    MediumSettings,
    RecordSettings,
    Traffic,
)
from pmlink.theory.summary import Bounds, ChannelBounds
from protocol import limits
from protocol.errors import MismatchWarning, PmlinkError, UsageError
from protocol.link import ReturnLink, TimedLink
from protocol.posterior.code import Code
from protocol.posterior.lattice import Lattice
from receiver.decoder import Decoder
from receiver.quantizer.choice import choose_quantizer
from receiver.quantizer.quantizer import Quantizer
from receiver.settings import QuantizerSettings
from transmitter.encoder import Encoder

__all__ = [
    "Awgn", "Bec", "Bounds", "Bsc", "Channel", "Code", "Decoder", "Encoder", "Laplace", "Lattice",
    "LinkReport", "MismatchWarning", "PmlinkError", "Quantizer", "Rayleigh", "Report", "Result",
    "Scheme", "Sent", "Setup", "SimulationReport", "Transceiver", "UsageError", "bounds",
    "design_quantizer", "link", "plot", "read_results", "simulate",
]  # fmt: skip

_AnyReport = TypeVar("_AnyReport", bound=Report)


@naming_keywords
def design_quantizer(
    channel: Channel, levels: int | None = None, design: str | None = None
) -> Quantizer:
    """The quantizer that the receiver would use: it turns each sample into one of `levels` labels.

    Each label's log-likelihood ratio is a whole multiple of one step, so that both ends can keep
    the posterior exactly. `levels` is 31 unless set. `design` is "paper", the default for odd
    `levels`, or "free", which chooses the labels too and loses less capacity.

    >>> design_quantizer(Awgn(1.0), levels=7).lattice.labels
    (-4, -2, -1, 0, 1, 2, 4)
    """
    return choose_quantizer(checked_channel(channel), QuantizerSettings(levels, design))


@naming_keywords
def bounds(
    channel: Channel,
    message_bits: int = 64,
    epsilon: Epsilon = DEFAULT_EPSILON,
    *,
    levels: int | None = None,
    design: str | None = None,
    source_bias: float | None = None,
    mean_uses: float | None = None,
) -> Bounds:
    """Bounds on the mean channel uses for a message of `message_bits`, with the error `epsilon`.

    The paper's code needs at most `theorem1`, and no code needs less than `converse`. They are for
    the quantized channel if `levels` or `design` is given. With `mean_uses`, it also finds the
    largest message that Theorem 1 guarantees within that mean length.

    >>> round(bounds(Bsc(0.11), message_bits=64).theorem1, 4)
    140.5928
    """
    code = CodeSettings(message_bits, exact_epsilon(epsilon), source_bias=source_bias)
    mean_uses = limits.MEAN_USES.check_optional("--mean-uses", mean_uses)
    theory = ChannelBounds(checked_channel(channel), QuantizerSettings(levels, design))
    return theory.at(code.message_bits, float(code.epsilon), code.source_bias, mean_uses)


@naming_keywords
@taking(Effort, CodeSettings, QuantizerSettings, ReturnLink)
def simulate(
    channel: Channel,
    message_bits: int = 64,
    epsilon: Epsilon = DEFAULT_EPSILON,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    out: File = None,
    trace: File = None,
    **options: Any,
) -> SimulationReport:
    """Send random messages through a channel in this process, and report on them.

    The keywords are the options of `pmlink simulate`. One seed gives the same messages, noise and
    results as `link` does. If the errors contradict the assumed channel, it warns.

    >>> simulate(Bec(0), message_bits=8, messages=10).mean_uses
    8.0
    """
    experiment = plan_experiment(
        checked_channel(channel),
        group_of(CodeSettings, options, message_bits=message_bits, epsilon=epsilon),
        group_of(QuantizerSettings, options),
        group_of(Effort, options),
        group_of(ReturnLink, options),
    )
    [report] = run_sweep(
        [experiment],
        Observer(),
        workers=workers,
        scheduler=scheduler,
        out=checked_path("out", out),
        trace=checked_path("trace", trace),
    )
    return _with_warnings(report)


@naming_keywords
@taking(
    Traffic,
    CodeSettings,
    QuantizerSettings,
    TimedLink,
    MediumSettings,
    RecordSettings,
    StreamInput,
    StreamOutput,
)
def link(
    channel: Channel,
    message_bits: int = 64,
    epsilon: Epsilon = DEFAULT_EPSILON,
    *,
    timeout: float = limits.DEFAULT_TIMEOUT,
    trace: File = None,
    file: File = None,
    output: File = None,
    **options: Any,
) -> LinkReport:
    """Run tx, channel and rx as three processes, and wait for their report.

    It sends 1000 random messages unless `messages`, `file` or `stream_in` says otherwise. With a
    stream, `epsilon` is 1e-9 unless it is given. Times are in seconds.

    >>> link(Bec(0), message_bits=8, messages=10).channel_uses
    80
    """
    source = group_of(StreamInput, options)
    code = group_of(CodeSettings, options, message_bits=message_bits, epsilon=epsilon)
    is_set = epsilon is not DEFAULT_EPSILON  # an equal value that the caller gave is another object
    test = LinkTest(
        checked_channel(channel),
        source.with_epsilon(code, code.epsilon if is_set else None),
        group_of(Traffic, options),
        group_of(QuantizerSettings, options),
        group_of(TimedLink, options),
        timeout,
        checked_path("trace", trace),
        checked_path("file", file),
        checked_path("output", output),
        group_of(RecordSettings, options),
        group_of(MediumSettings, options),
        source,
        group_of(StreamOutput, options),
    )
    return _with_warnings(run_link(test, Observer()))


def read_results(path: FilePath) -> list[Result]:
    """The points of a results file, each added up over its rows and seeds.

    `pandas.DataFrame(read_results(path))` is a table of them, as it is of a list of reports.

    >>> import tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> out = f"{folder.name}/results.csv"
    >>> for seed in (1, 2):
    ...     report = simulate(Bec(0), message_bits=8, messages=10, seed=seed, out=out)
    >>> [(point.messages, point.seeds) for point in read_results(out)]
    [(20, [1, 2])]
    >>> folder.cleanup()
    """
    file = required_path("path", path)
    return results_in(results_files.read_results(file), str(file), warnings.warn)


def _with_warnings(report: _AnyReport) -> _AnyReport:
    for text in mismatches(report):
        warnings.warn(as_keywords(text, simulate), MismatchWarning, stacklevel=5)
    return report
