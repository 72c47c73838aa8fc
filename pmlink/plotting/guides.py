"""The bounds and targets that a panel shows beside its curves."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from channel.models.additive import capacity_at_power
from pmlink.counts.tally import Tally
from pmlink.files.results.merge import Result
from pmlink.plotting.parts import Guide
from pmlink.plotting.point_settings import Found
from pmlink.plotting.quantities import ERROR_RATE, RATE, Line
from pmlink.reporting.reports import Report, report_of
from pmlink.schemes.choosing import is_ours
from pmlink.schemes.planning import plan_both_ends
from pmlink.settings import CodeSettings
from pmlink.theory.comparisons import source_entropy
from protocol import limits
from protocol.declarations import taken_from
from protocol.errors import UsageError
from protocol.link import ReturnLink
from receiver.settings import DESIGNS, QuantizerSettings

TARGET, REAL_CAPACITY = "target ε", "capacity, real symbols of power 1"
_STAND_IN = "steered"  # like a user's scheme, it has no quantizer and no theorem
_BOUNDS = {"converse": "converse", "theorem1": "Theorem 1", "repetition": "repeating each bit"}
_BOUNDED = RATE, "mean_uses"

Placed = list[tuple[float, Found]]
"""The points of one curve, each with its x."""


def guides_of(curves: Sequence[Placed], x: str, panels: Sequence[str]) -> dict[str, list[Guide]]:
    """The guides of each panel, by its quantity. `x` is the name of the other axis."""
    needed = set(_BOUNDED) & {x, *panels}
    lengths = [[_applicable_lengths(p) if needed else {} for _, p in own] for own in curves]

    if any(point.real_messages for own in curves for _, point in own):
        lengths = [[*map(_marked_as_binary, own)] for own in lengths]

    def bounds(y: str) -> list[Guide]:
        return _merged([_bounds(*own, x, y) for own in zip(curves, lengths, strict=True)])

    guides = {y: bounds(y) if y in _BOUNDED else [] for y in panels}
    if ERROR_RATE in panels:
        targets = [{TARGET: [(at, point.epsilon) for at, point in own]} for own in curves]
        guides[ERROR_RATE] = _merged(targets)
        levels = [guide for guide in bounds(x) if guide.is_level] if x in _BOUNDED else []
        guides[ERROR_RATE] += [g._replace(is_level=False, is_upright=True) for g in levels]
    return guides


def _marked_as_binary(lengths: dict[str, float]) -> dict[str, float]:
    return {k if k == REAL_CAPACITY else f"{k}, symbols of ±1": v for k, v in lengths.items()}


def _bounds(placed: Placed, lengths: list[dict[str, float]], x: str, y: str) -> dict[str, Line]:
    """The bounds along one curve, by name. Where one does not apply it has a gap."""
    lines = defaultdict(list)
    for name in dict.fromkeys(name for own in lengths for name in own):
        for (at, point), own in zip(placed, lengths, strict=True):
            length = own.get(name) or math.nan
            energy = (point.mean_uses or math.nan) * (point.mean_power or 1)
            # At another length a point has another rate, and a bit another energy.
            moved = {
                RATE: point.message_bits / length,
                "mean_uses": length,
                "ebn0_db": at + 10 * math.log10(length / energy),
            }
            lines[name].append((moved.get(x, at), moved[y]))
    return lines


def _merged(by_curve: list[dict[str, Line]]) -> list[Guide]:
    """Merge the lines that several curves share. One that is flat for all becomes a level."""
    guides = []
    for name in dict.fromkeys(name for lines in by_curve for name in lines):
        lines = {n: own[name] for n, own in enumerate(by_curve) if name in own}
        heights = {f"{y:.9g}" for line in lines.values() for _, y in line}
        if len(heights) == 1 and len(lines) == len(by_curve):
            guides.append(Guide(name, lines[0], None, is_level=True))
            continue
        owners = defaultdict(list)
        for n, line in lines.items():
            owners[" ".join(f"{x:.6g},{y:.6g}" for x, y in line)].append(n)
        for first, *others in owners.values():
            is_alone = not others and len(by_curve) > 1
            guides.append(Guide(name, lines[first], first if is_alone else None))
    return guides


def _applicable_lengths(point: Found) -> dict[str, float]:
    """The mean length at capacity, and by each bound that applies to the point, by its label.

    The bounds are for a given ε. A deadline does not keep ε, so there only capacity is left.
    """
    report = point if isinstance(point, Report) else _planned_again(point)
    if report is None:
        return {}
    entropy = source_entropy(report.message_bits, report.source_bias)
    if report.real_messages:  # no other bound here holds for them
        nats = report.variance and capacity_at_power(report.channel, report.variance, 1)
        return {REAL_CAPACITY: entropy / nats} if nats else {}
    capacity = "capacity" if report.source_bias is None else "capacity / entropy of a source bit"
    lengths = {capacity: entropy / report.channel_capacity_nats}
    for name, label in _BOUNDS.items():
        if report.applicable(name) and not report.deadline:
            lengths[label] = getattr(report, name)
    return lengths


def _planned_again(result: Result) -> Report | None:
    """The report of a stored point, for its bounds. None if its settings do not make a run.

    What a file names is never imported, so one of our schemes stands in for any other.
    """
    channel = result.built_in()
    if not channel:
        return None
    # A stored design may be a fallback that the quantizer chose, which no option names.
    design = result.design if result.design in DESIGNS else None
    try:
        quantizer = QuantizerSettings(result.levels, design, result.assume_awgn)
        code = taken_from(result, CodeSettings)
        if not is_ours(code.scheme):
            code = replace(code, scheme=_STAND_IN, max_uses=int(limits.MAX_USES.high))
        run_plan, _ = plan_both_ends(channel, code, quantizer, ReturnLink())
    except UsageError:
        return None
    tally = Tally(
        errors=result.errors,
        truncated=result.truncated,
        real_messages=result.real_messages,
        posterior_error_sum=(result.posterior_error or math.nan) * result.counted_messages,
        lengths=Counter(result.lengths or {round(result.mean_uses or 0): result.counted_messages}),
    )
    report = report_of(run_plan, ReturnLink(), tally, seed=0, elapsed=0)
    return replace(report, scheme_source=result.scheme_source)
