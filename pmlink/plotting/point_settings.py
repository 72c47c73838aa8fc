"""A point's settings as a plot shows them: side by side, each under a name of its own."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import pairwise

from pmlink.files.results.merge import Result
from pmlink.files.results.rows import SETTINGS
from pmlink.plotting.quantities import RESULTS, SNRS, snr_db
from pmlink.reporting.reports import Report

Found = Result | Report
Value = float | str | None
Settings = dict[str, Value]

SOURCE = "scheme_source"
_SHOWN_APART = (
    *("scheme", "channel", "parameter", "channel_settings", "epsilon0"),
    *("scheme_settings", SOURCE),
)
OF_THE_CODE = ["scheme", *(name for name in SETTINGS if name not in _SHOWN_APART), "stop_at_zero"]
_TAKEN = {*OF_THE_CODE, "channel", "parameter", "variance", SOURCE, *SNRS, *RESULTS}
_TYPED_DIGITS, _HASH_DIGITS = 6, 7


def code_settings(point: Found) -> Settings:
    """The settings that pmlink declares, but the channel's. A switch is "on" or None."""
    settings = {name: getattr(point, name) for name in OF_THE_CODE}
    settings["stop_at_zero"] = bool(point.epsilon0)
    switches = {name: "on" if on else None for name, on in settings.items() if isinstance(on, bool)}
    return settings | switches


def scheme_settings(point: Found, of_the_channel: Collection[str]) -> Settings:
    """The settings of a user's scheme, and the start of the hash of its source."""
    own: Settings = {}
    for name, value in (point.scheme_settings or {}).items():
        is_number = type(value) in (int, float) and math.isfinite(value)
        key = f"scheme_{name}" if name in _TAKEN or name in of_the_channel else name
        own[key] = value if is_number or value is None else str(value)
    source = point.scheme_source
    return own | ({SOURCE: source[:_HASH_DIGITS]} if source else {})


def noise_in(point: Found, form: str) -> float | None:
    """The noise as a variance, as one of the SNRs, or as the channel's parameter."""
    return snr_db(point.variance) if form == "snr_db" else getattr(point, form)


def channel_settings(point: Found, noise: str) -> Settings:
    """The channel's name, the settings in its text "a=1 b=2", and its noise under that name."""
    own: Settings = {}
    for name, text in re.findall(r"(\w+)=(.*?)(?= \w+=|$)", point.channel_settings or ""):
        key = f"channel_{name}" if name in (*OF_THE_CODE, "channel", *RESULTS) else name
        own[key] = text
        with suppress(ValueError):
            if math.isfinite(float(text)):
                own[key] = int(text) if text.isdecimal() else float(text)
    value = noise_in(point, noise)
    is_repeated = value is None or value in own.values()
    return {"channel": point.channel} | own | ({} if is_repeated else {noise: value})


def noise_as_given(points: Sequence[Found]) -> str:
    """A guess, since only variances are stored: the form whose values look chosen."""
    if any(point.variance is None for point in points) or all(p.channel != "awgn" for p in points):
        return "parameter"
    esn0, snr, variances = (
        {noise_in(point, form) or 0 for point in points}
        for form in ("esn0_db", "snr_db", "variance")
    )
    if _look_typed(esn0):
        return "esn0_db"
    if _look_typed(variances) and not _are_even(snr):
        return "parameter"
    if _look_typed(snr):
        return "snr_db"
    return "parameter" if _are_even(variances) else "esn0_db"


def _look_typed(values: Collection[float]) -> bool:
    return all(math.isclose(v, float(f"{v:.{_TYPED_DIGITS}g}"), rel_tol=1e-11) for v in values)


def _are_even(values: Collection[float]) -> bool:
    steps = [high - low for low, high in pairwise(sorted(values))]
    return len(steps) > 1 and math.isclose(min(steps), max(steps), rel_tol=1e-6)
