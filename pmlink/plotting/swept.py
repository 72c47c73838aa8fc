"""What was swept: the settings that tell some points apart, and the one to draw them against."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from channel.models.built_in import BUILT_IN
from pmlink.files.results.merge import Result, scheme_rank
from pmlink.files.results.rows import SETTINGS
from pmlink.plotting.curves import CurveFile
from pmlink.plotting.headings import read_heading
from pmlink.reporting.reports import Report
from pmlink.schemes import SCHEMES
from pmlink.schemes.particular_options import PARTICULAR
from protocol import limits
from protocol.errors import UsageError

Found = Result | Report
Value = float | str | None
Settings = dict[str, Value]

SNRS = ("esn0_db", "ebn0_db")
_SHOWN_APART = ("scheme", "channel", "parameter", "channel_settings", "epsilon0")
_OF_THE_CODE = ["scheme", *(name for name in SETTINGS if name not in _SHOWN_APART), "stop_at_zero"]
_TYPED_DIGITS = 6


@dataclass(frozen=True)
class Axis:
    """What x is, and its value at each point.

    The points of one curve differ in the setting `along`, and in no other. That is x itself, or
    what x follows from, as Eb/N0 does from the noise.
    """

    name: str
    along: str
    values: list[Value]


class Swept:
    """Some points, and what tells them apart.

    `settings` has each point's settings, with the noise in dB if that is how it was given, and
    `names` all their names. `varying` names those that were chosen to differ, and leaves out those
    that only follow from others.
    """

    def __init__(self, points: Sequence[Found]) -> None:
        self.points = points
        self._noise = "esn0_db" if _was_given_in_db(points) else "parameter"
        channels = [_channel_settings(point, self._noise) for point in points]
        self._of_the_channel = [*dict.fromkeys(name for own in channels for name in own)]
        self.settings = [
            {name: own.get(name) for name in self._of_the_channel} | _code_settings(point)
            for point, own in zip(points, channels, strict=True)
        ]
        self.names = [*self._of_the_channel, *_OF_THE_CODE]
        self.varying = [name for name in self.names if self._varies(name)]

    def splitting(self, axis: Axis) -> list[str]:
        """The settings that tell one curve from another."""
        names = [name for name in self.varying if name != axis.along]
        has_built_in = any(point.channel in BUILT_IN for point in self.points)
        if has_built_in or axis.along not in self._of_the_channel:
            return names
        # A user's channel may hold one number in two forms, or have it in its name.
        following = [name for name in self._of_the_channel if self._follows(name, [axis.along])]
        return [name for name in names if name not in following]

    def axes(self) -> list[Axis]:
        """What x can be, the likeliest first: numbers before names, then by count of values."""

        def likelihood(name: str) -> tuple[bool, bool, int, bool]:
            values = {settings[name] for settings in self.settings}
            is_number = not any(isinstance(value, str) for value in values)
            return is_number, None not in values, len(values), name == "message_bits"

        names = sorted(self.varying, key=likelihood, reverse=True) or ["message_bits"]
        axes = [Axis(name, name, [settings[name] for settings in self.settings]) for name in names]
        along = self._noise if self._noise in names else names[0]
        for name in (*SNRS, "variance", "parameter") if self._noise in names else SNRS:
            values = [getattr(point, name) for point in self.points]
            if name not in names and None not in values:
                axes.append(Axis(name, along, values))
        return axes

    def _varies(self, name: str) -> bool:
        # A quantizer has the levels that its channel allows, and the design that suits those.
        causes = {
            "levels": [*self._of_the_channel, "assume_awgn"],
            "design": [*self._of_the_channel, "assume_awgn", "levels"],
        }
        return not self._follows(name, causes.get(name, []))

    def _follows(self, name: str, causes: Collection[str]) -> bool:
        """Whether the points that have this setting, and agree in the causes, agree in it too."""
        seen: dict[tuple[Value, ...], Value] = {}
        for point, settings in zip(self.points, self.settings, strict=True):
            value, key = settings[name], tuple(settings[cause] for cause in causes)
            has_it = value is not None or not self._lacks(point, name)
            if has_it and seen.setdefault(key, value) != value:
                return False
        return True

    def _lacks(self, point: Found, name: str) -> bool:
        """Whether an empty setting has no meaning here, rather than being switched off."""
        scheme = SCHEMES.get(point.scheme)
        is_foreign = name in PARTICULAR and not (scheme and name in scheme.options)
        return is_foreign or name in self._of_the_channel


def choose_axis(swept: Swept, files: Sequence[CurveFile], asked: str | None) -> Axis:
    """The axis that is `asked` for, or else the likeliest that all the curve files have too."""
    axes = swept.axes() if swept.points else [Axis(name, name, []) for name in files[0].axes()]
    names = [axis.name for axis in axes]
    if asked is not None:
        meant = asked if asked in names else read_heading(asked, names).quantity
        axes = [axis for axis in axes if axis.name == meant]
        if not axes:
            here = ", ".join(names)
            raise limits.refuse("--x", f"an SNR or a swept setting (here {here})", asked)
    for file in files:
        wanted = " or ".join(axis.name for axis in axes)
        axes = [axis for axis in axes if axis.name in file.axes()]
        if not axes:
            raise UsageError(f"{file.name} needs a column {wanted}, to be drawn with these")
    return axes[0]


def rank(name: str, value: Value) -> tuple[bool, bool, float | str]:
    """A key that sorts the values of a setting: numbers, then names, then none.

    >>> sorted([None, "sed", 3], key=lambda value: rank("rule", value))
    [3, 'sed', None]
    """
    if name == "scheme":
        return False, False, scheme_rank(str(value))
    return value is None, isinstance(value, str), value or 0


def _code_settings(point: Found) -> Settings:
    settings: Settings = {name: getattr(point, name) for name in _OF_THE_CODE}
    return settings | {"stop_at_zero": "on" if point.epsilon0 else None}


def _channel_settings(point: Found, noise: str) -> Settings:
    """The channel's name, the settings in its text "a=1 b=2", and its noise under that name."""
    own: Settings = {}
    for name, text in re.findall(r"(\w+)=(.*?)(?= \w+=|$)", point.channel_settings or ""):
        key = f"channel_{name}" if name in (*_OF_THE_CODE, "channel") else name
        own[key] = text
        with suppress(ValueError):
            if math.isfinite(float(text)):
                own[key] = int(text) if text.isdecimal() else float(text)
    value = getattr(point, noise)
    is_repeated = value is None or value in own.values()
    return {"channel": point.channel} | own | ({} if is_repeated else {noise: value})


def _was_given_in_db(points: Sequence[Found]) -> bool:
    """A guess, since only variances are stored: dB, unless only the variances look typed in."""
    decibels = {point.esn0_db for point in points if point.esn0_db is not None}
    variances = {point.variance for point in points if point.variance is not None}
    if any(point.variance is None for point in points) or all(p.channel != "awgn" for p in points):
        return False
    return _look_chosen(decibels) or not _look_chosen(variances)


def _look_chosen(values: Collection[float]) -> bool:
    """Whether they are short enough to have been typed, or evenly spaced."""
    steps = [high - low for low, high in pairwise(sorted(values))]
    if len(steps) > 1 and math.isclose(min(steps), max(steps), rel_tol=1e-6):
        return True
    return all(math.isclose(v, float(f"{v:.{_TYPED_DIGITS}g}"), rel_tol=1e-11) for v in values)
