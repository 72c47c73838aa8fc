"""The words of a picture: its title, the names of its curves, and the label of x."""

from collections.abc import Iterable, Sequence
from dataclasses import fields

from pmlink.counts.point import PointKeys
from pmlink.plotting.labels import axis_label
from pmlink.plotting.overlay import Overlay
from pmlink.plotting.point_settings import SOURCE, Found, Value
from pmlink.plotting.swept import Axis, Series, Swept, rank
from pmlink.schemes import SCHEMES

_PROBABILITIES = {"bsc": "crossover probability", "bec": "erasure probability"}
_WORDS = {
    "channel": "{}",
    "scheme": "{}",
    "esn0_db": "Es/N0 = {} dB",
    "snr_db": "SNR = {} dB",
    "message_bits": "K = {}",
    "levels": "B = {}",
    "epsilon": "ε = {}",
    "design": "{} design",
    "stop_at_zero": "stop at zero",
    "rare": "rare",
    SOURCE: "source {}",
}


def title(swept: Swept, series: Sequence[Series], *, with_ranges: bool) -> str:
    """The settings that all points share: the main ones, and any other not at its default.

    `with_ranges` adds what changes along the curves, for an x that does not show it.
    """
    point, first = swept.points[0], swept.settings[0]
    usual = {field.name: field.default for field in fields(PointKeys) if field.name not in _WORDS}
    usual |= SCHEMES[point.scheme].options if point.scheme in SCHEMES else {}
    along = dict.fromkeys(each.along for each in series if each.along)
    names = [name for name in first if name not in (*along, "design", SOURCE)]
    shared = [name for name in names if all(own[name] == first[name] for own in swept.settings)]
    words = _describe(point, first, [name for name in shared if first[name] != usual.get(name)])
    ranges = "; ".join(_range(swept, name, series) for name in along) if with_ranges else ""
    return words + (f"\nalong a curve: {ranges}" if ranges else "")


def curve_label(overlay: Overlay, series: Series) -> str:
    """What tells a curve from the others.

    A user's scheme is given with all its settings that the title and x do not show, and with its
    power if that is more than the SNR allows for.
    """
    swept, first = overlay.swept, series.members[0]
    point, own = swept.points[first], swept.settings[first]
    unshared = [k for k in swept.of_the_scheme if any(o[k] != own[k] for o in swept.settings)]
    shown = {*series.names, *(() if series.along == "scheme" else unshared)} - {series.along}
    if not swept.is_edited(point.scheme):
        shown.discard(SOURCE)
    words = _describe(point, own, [name for name in swept.names if name in shown])
    file = overlay.files[first] if len(set(overlay.files)) > 1 else ""
    power = max(_excessive_power(swept.points[n]) for n in series.members)
    label = ": ".join(filter(None, (file, words))) or "simulated"
    return label + (f" (mean power up to {power:.3g})" if power else "")


def x_label(axis: Axis, points: Sequence[Found]) -> str:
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


def written(value: Value) -> str:
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)


def _excessive_power(point: Found) -> float:
    """The mean power, if it is clearly above 1. Otherwise 0."""
    power = point.mean_power or 0
    return power if power - 4 * (point.mean_power_se or 0) > 1.01 else 0


def _range(swept: Swept, name: str, series: Sequence[Series]) -> str:
    members = [n for each in series if each.along == name for n in each.members]
    values = sorted({swept.settings[n][name] for n in members}, key=lambda v: rank(name, v))
    ends = " to ".join(dict.fromkeys(map(written, (values[0], values[-1]))))
    return _describe(swept.points[members[0]], {name: ends}, [name])


def _describe(point: Found, settings: dict[str, Value], names: Iterable[str]) -> str:
    parameter = "σ²" if point.variance else "p" if point.channel in _PROBABILITIES else "parameter"
    words = _WORDS | {"parameter": f"{parameter} = {{}}"}
    return ", ".join(
        words.get(name, f"{name.replace('_', ' ')} = {{}}").format(written(settings[name]))
        for name in names
        if settings[name] is not None
    )
