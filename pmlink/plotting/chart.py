"""Turns points into the curves, bounds and words of their picture."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path

from pmlink.counts.point import PointKeys
from pmlink.counts.tally import Tally, rate_bars
from pmlink.files.results.merge import Result
from pmlink.plotting.canvas import RATE, Figure, check_picture
from pmlink.plotting.curves import Line
from pmlink.plotting.labels import axis_label
from pmlink.plotting.overlay import Overlay
from pmlink.plotting.picture import Chart, Curve, Guide, Interval, Mark, draw_results
from pmlink.plotting.swept import SNRS, Axis, Found, Settings, Swept, Value, rank
from pmlink.reporting.reports import Report, report_of
from pmlink.schemes import SCHEMES
from pmlink.schemes.planning import plan_both_ends
from pmlink.settings import CodeSettings
from pmlink.theory.comparisons import source_entropy
from protocol.declarations import taken_from
from protocol.errors import UsageError
from protocol.link import ReturnLink
from receiver.settings import DESIGNS, QuantizerSettings

_PROBABILITIES = {"bsc": "crossover probability", "bec": "erasure probability"}
_WORDS = {
    "channel": "{}",
    "scheme": "{}",
    "esn0_db": "Es/N0 = {} dB",
    "message_bits": "K = {}",
    "levels": "B = {}",
    "epsilon": "ε = {}",
    "design": "{} design",
    "stop_at_zero": "stop at zero",
}
_DELIVERED = "delivered rate (correct bits per channel use)"
_BOUNDS = {"converse": "converse", "theorem1": "Theorem 1", "repetition": "repeating each bit"}


def draw_overlay(overlay: Overlay, path: Path, option: str) -> Figure:
    """Draw the picture, and save it. `option` is the user's name for `path`, for errors."""
    inputs = {*overlay.files, *overlay.quoted} - {""}
    if any(path.resolve() == Path(name).resolve() for name in inputs):
        raise UsageError(f"the picture would overwrite the results; choose another with {option}")
    check_picture(path, option)
    return draw_results(chart_of(overlay), path)


def chart_of(overlay: Overlay) -> Chart:
    """Sort the points into curves, and give them their bounds and their labels."""
    swept, axis = overlay.swept, overlay.axis
    points, splitting = swept.points, swept.splitting(axis)
    places, ticks = _places(axis)
    quoted = [curve for curves in overlay.quoted.values() for curve in curves]
    all_x = places + [x for curve in quoted for x, _ in curve.rates + curve.errors]
    if ticks and quoted:
        raise UsageError(
            f"a curve cannot be drawn against {axis.name}, which is not always a number"
        )
    # Where messages are guessed, cut off or mostly wrong, the plain rate counts lost bits.
    delivered = any(
        point.deadline or point.truncated or not point.rate_is_earned for point in points
    )
    members = defaultdict(list)
    for n, (file, settings) in enumerate(zip(overlay.files, swept.settings, strict=True)):
        members[file, *(settings[name] for name in splitting)].append(n)
    curves, rate_guides, error_guides = [], [], []
    for own in members.values():
        own.sort(key=lambda n: rank(axis.along, swept.settings[n][axis.along]))
        words = _describe(points[own[0]], swept.settings[own[0]], splitting)
        file = overlay.files[own[0]] if len(set(overlay.files)) > 1 else ""
        label = ": ".join(filter(None, (file, words))) or "simulated"
        curves.append(Curve(label, [_mark(places[n], points[n], delivered) for n in own]))
        rate_guides.append(_bounds([(places[n], points[n]) for n in own], axis))
        error_guides.append({"target ε": [(places[n], points[n].epsilon) for n in own]})
    return Chart(
        title=_title(swept, axis) if points else ", ".join(overlay.quoted),
        x_label=_x_label(axis, points),
        rate_label=_DELIVERED if delivered else RATE,
        ticks=ticks,
        is_logarithmic=axis.name not in SNRS and not ticks and 0 < 30 * min(all_x) < max(all_x),
        curves=curves,
        rate_guides=_guides(rate_guides),
        error_guides=_guides(error_guides),
        quoted=quoted,
    )


def _places(axis: Axis) -> tuple[list[float], list[str]]:
    """Each point's x, and the names of the ticks if the values are not all numbers."""
    numbers = [value for value in axis.values if isinstance(value, int | float)]
    if len(numbers) == len(axis.values):
        return numbers, []
    values = sorted(set(axis.values), key=lambda value: rank(axis.name, value))
    return [values.index(value) for value in axis.values], [*map(_written, values)]


def _mark(x: float, point: Found, delivered: bool) -> Mark:
    rate, (below, above) = point.rate or math.nan, rate_bars(point)
    errors = Interval(point.error_rate or 0, point.error_rate_low, point.error_rate_high)
    lost = errors if delivered else Interval(0, 0, 0)
    rates = Interval(
        rate * (1 - lost.value), (rate - below) * (1 - lost.high), (rate + above) * (1 - lost.low)
    )
    claimed = None if "posterior_error" in point.not_applicable else point.posterior_error
    return Mark(x, rates, errors, claimed or math.nan)


def _bounds(placed: list[tuple[float, Found]], axis: Axis) -> dict[str, Line]:
    """The bounds along one curve, by name, as rates. Where one does not apply it has a gap."""
    lengths = [_applicable_lengths(point) for _, point in placed]
    lines = defaultdict(list)
    for name in dict.fromkeys(name for own in lengths for name in own):
        for (x, point), own in zip(placed, lengths, strict=True):
            length = own.get(name, math.nan)
            if axis.name == "ebn0_db":  # at another rate, a bit has another energy
                x += 10 * math.log10(length / (point.mean_uses or math.nan))
            lines[name].append((x, point.message_bits / length))
    return lines


def _guides(by_curve: list[dict[str, Line]]) -> list[Guide]:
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


def _title(swept: Swept, axis: Axis) -> str:
    """The settings that all points share: the main ones, and any other not at its default."""
    point, first = swept.points[0], swept.settings[0]
    usual = {field.name: field.default for field in fields(PointKeys) if field.name not in _WORDS}
    usual |= SCHEMES[point.scheme].options if point.scheme in SCHEMES else {}
    names = [name for name in first if name not in (axis.along, "design")]
    shared = [name for name in names if all(own[name] == first[name] for own in swept.settings)]
    return _describe(point, first, [name for name in shared if first[name] != usual.get(name)])


def _describe(point: Found, settings: Settings, names: Iterable[str]) -> str:
    parameter = "σ²" if point.variance else "p" if point.channel in _PROBABILITIES else "parameter"
    words = _WORDS | {"parameter": f"{parameter} = {{}}"}
    return ", ".join(
        words.get(name, f"{name.replace('_', ' ')} = {{}}").format(_written(settings[name]))
        for name in names
        if settings[name] is not None
    )


def _written(value: Value) -> str:
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)


def _x_label(axis: Axis, points: Sequence[Found]) -> str:
    if axis.name == "ebn0_db" and points:
        return "Eb/N0 (dB), at the mean length"
    if axis.name != "parameter":
        return axis_label(axis.name)
    variance = axis_label("variance")
    meanings = (
        variance if p.variance else _PROBABILITIES.get(p.channel, "channel parameter")
        for p in points
    )
    return " or ".join(dict.fromkeys(meanings)) or "channel parameter"


def _applicable_lengths(point: Found) -> dict[str, float]:
    """The mean length at capacity, and by each bound that applies to the point, by its label.

    The bounds are for a given ε. A deadline does not keep ε, so there only capacity is left.
    """
    report = point if isinstance(point, Report) else _planned_again(point)
    if report is None:
        return {}
    entropy = source_entropy(report.message_bits, report.source_bias)
    capacity = "capacity" if report.source_bias is None else "capacity / entropy of a source bit"
    lengths = {capacity: entropy / report.channel_capacity_nats}
    for name, label in _BOUNDS.items():
        if report.applicable(name) and not report.deadline:
            lengths[label] = getattr(report, name)
    return lengths


def _planned_again(result: Result) -> Report | None:
    """The report of a stored point, for its bounds. None if its settings do not make a run."""
    channel = result.built_in()
    if not channel:
        return None
    # A stored design may be a fallback that the quantizer chose, which no option names.
    design = result.design if result.design in DESIGNS else None
    try:
        quantizer = QuantizerSettings(result.levels, design, result.assume_awgn)
        code = taken_from(result, CodeSettings)
        run_plan, _ = plan_both_ends(channel, code, quantizer, ReturnLink())
    except UsageError:
        return None
    tally = Tally(
        errors=result.errors,
        truncated=result.truncated,
        posterior_error_sum=(result.posterior_error or 0) * result.messages,
        lengths=Counter(result.lengths),
    )
    return report_of(run_plan, ReturnLink(), tally, seed=0, elapsed=0)
