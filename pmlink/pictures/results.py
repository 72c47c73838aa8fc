"""The points of a results file: rate and errors against whichever setting was swept."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from pmlink.files.merge import MergedPoint, varying_fields
from pmlink.pictures.canvas import LEVELS, RATE, new_figure, save, style
from pmlink.reporting.tally import rate_bars

_AXES = {
    "message_bits": "message size K (bits)",
    "parameter": "channel parameter (noise variance or probability)",
    "levels": LEVELS,
    "epsilon": "target error probability ε",
    "source_bias": "source bias (probability of a 1)",
    "assume_awgn": "assumed noise variance σ²",
    "max_uses": "limit on one message (channel uses)",
}
_PARAMETERS = {"bsc": "crossover probability", "bec": "erasure probability"}
_SYMBOLS = {"message_bits": "K", "levels": "B", "epsilon": "ε"}


def draw_results(points: list[MergedPoint], path: Path) -> None:
    x_name = max(_AXES, key=lambda name: _distinct_values(points, name))
    varying = [name for name in varying_fields(points) if name != x_name]
    curves = defaultdict(list)
    for merged in sorted(points, key=lambda merged: getattr(merged.point, x_name)):
        curves[_describe(merged, varying, x_name)].append(merged)
    shared = [
        n for n in ("channel", "parameter", "message_bits", "levels", "epsilon") if n not in varying
    ]
    figure, (rates, errors) = new_figure(_describe(points[0], shared, x_name), panels=2)
    for series, (label, curve) in enumerate(curves.items()):
        x = [getattr(merged.point, x_name) for merged in curve]
        found = [merged.estimates for merged in curve]
        values, bars = (
            [f.rate or np.nan for f in found],
            np.transpose([rate_bars(f) for f in found]),
        )
        rates.errorbar(x, values, bars, capsize=3, label=label or "simulated", **style(series))
        if any(f.truncated for f in found):
            delivered = [f.delivered_rate or 0 for f in found]
            name = f"{label or 'simulated'}: correct messages only, since some were cut off"
            rates.plot(x, delivered, label=name, **style(series, alpha=0.45))
        _draw_errors(errors, x, curve, series, len(curves))
    if any(not merged.estimates.errors for merged in points):
        errors.plot([], [], "v", color="0.3", label="no errors seen: upper limit")
    rates.set_ylabel(f"{RATE}, with 95% interval")
    errors.set(ylabel="error rate (per message), with 95% interval", yscale="log")
    for axes in (rates, errors):
        _label_x(axes, x_name, points)
    highs = [merged.estimates.error_rate_high for merged in points]
    lows = [merged.estimates.error_rate_low or np.inf for merged in points]
    errors.set(xlim=rates.get_xlim(), ylim=(min(*lows, min(highs) / 4) / 2, 2 * max(highs)))
    save(figure, path)


def _distinct_values(points: list[MergedPoint], name: str) -> int:
    values = {getattr(merged.point, name) for merged in points}
    return 0 if None in values else len(values)


def _describe(merged: MergedPoint, names: list[str], x_name: str) -> str:
    parts = []
    for name in names:
        value = getattr(merged.point, name)
        if name == "epsilon0":  # it follows from the other settings, so it must not split curves
            parts += ["stop at zero"] if value else []
        elif isinstance(value, str):
            parts.append(value)
        elif value is not None and name != x_name:
            parameter = "p" if merged.point.channel in _PARAMETERS else "σ²"
            symbol = (_SYMBOLS | {"parameter": parameter}).get(name, name.replace("_", " "))
            parts.append(f"{symbol} = {value:g}")
    return ", ".join(parts)


def _draw_errors(
    axes: Axes, x: list[float], curve: list[MergedPoint], series: int, curves: int
) -> None:
    # Curves often have the same count of errors, so each is set a few points aside.
    aside = ScaledTranslation((series - (curves - 1) / 2) * 5 / 72, 0, axes.figure.dpi_scale_trans)
    look = style(series, linestyle="none", transform=axes.transData + aside)
    for place, found in zip(x, (merged.estimates for merged in curve), strict=True):
        if rate := found.error_rate:
            bars = [[rate - found.error_rate_low], [found.error_rate_high - rate]]
            axes.errorbar(place, rate, bars, capsize=3, **look)
        else:
            axes.errorbar(
                place, found.error_rate_high, found.error_rate_high / 2, uplims=True, **look
            )


def _label_x(axes: Axes, x_name: str, points: list[MergedPoint]) -> None:
    channels = {merged.point.channel for merged in points}
    label = _AXES[x_name]
    if x_name == "parameter" and len(channels) == 1:
        label = _PARAMETERS.get(channels.pop(), "noise variance σ²")
    values = [getattr(merged.point, x_name) for merged in points]
    axes.set_xlabel(label)
    if min(values) > 0 and max(values) / min(values) > 30:
        axes.set_xscale("log")
    elif isinstance(values[0], int):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
