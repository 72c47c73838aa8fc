"""What was swept: the settings that tell some points apart, and the one to draw them against."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from channel.models.built_in import BUILT_IN
from pmlink.files.results.merge import scheme_rank
from pmlink.plotting.curves import CurveFile
from pmlink.plotting.headings import Vocabulary
from pmlink.plotting.point_settings import (
    OF_THE_CODE,
    SOURCE,
    Found,
    Value,
    channel_settings,
    code_settings,
    noise_as_given,
    noise_in,
    scheme_settings,
)
from pmlink.plotting.quantities import RESULTS, SNRS, measured
from pmlink.schemes import SCHEMES
from pmlink.schemes.particular_options import PARTICULAR
from protocol import limits
from protocol.errors import UsageError


@dataclass(frozen=True)
class Axis:
    """What x is, and its value at each point.

    The points of one curve differ in the setting `along`, and in no other. That is x itself, or
    what x follows from, as Eb/N0 does from the noise. It is empty if x follows from any setting,
    as a result does: then each scheme's points are joined along one that it has.
    """

    name: str
    along: str
    values: list[Value]


@dataclass(frozen=True)
class Series:
    """The points of one curve, by their numbers, in the order of the setting `along`.

    `names` are the settings that tell it from the other curves.
    """

    members: list[int]
    along: str
    names: list[str]


class Swept:
    """Some points, and what tells them apart.

    `settings` has each point's settings, with the noise in dB if that is how it was given, and
    `names` all their names. `varying` names those that were chosen to differ, and leaves out those
    that only follow from others. `of_the_scheme` names the settings of users' schemes.
    """

    def __init__(self, points: Sequence[Found]) -> None:
        self.points = points
        self._noise = noise_as_given(points)
        channels = [channel_settings(point, self._noise) for point in points]
        self._of_the_channel = [*dict.fromkeys(name for own in channels for name in own)]
        self._schemes = [scheme_settings(point, self._of_the_channel) for point in points]
        self.of_the_scheme = [*dict.fromkeys(name for own in self._schemes for name in own)]
        self.names = [*self._of_the_channel, "scheme", *self.of_the_scheme, *OF_THE_CODE[1:]]
        self.settings = [
            dict.fromkeys(self.names) | channel | scheme | code_settings(point)
            for point, channel, scheme in zip(points, channels, self._schemes, strict=True)
        ]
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

    def series(self, axis: Axis, groups: Sequence[str]) -> list[Series]:
        """Sort the points into curves. Those of different `groups`, such as files, never join."""
        joined: dict[tuple[str, Value], list[int]] = defaultdict(list)
        for n, point in enumerate(self.points):
            joined[groups[n], point.scheme].append(n)
        found: dict[tuple[Value, ...], Series] = {}
        for (group, _), members in joined.items():
            along = axis.along or self._traded(members)
            names = self.splitting(replace(axis, along=along))
            for n in members:
                key = group, along, *(self.settings[n][name] for name in names)
                found.setdefault(key, Series([], along, names)).members.append(n)
        for each in found.values():
            places = {n: rank(each.along, self.settings[n].get(each.along)) for n in each.members}
            each.members.sort(key=places.__getitem__)
        return sorted(found.values(), key=lambda each: min(each.members))

    def axes(self) -> list[Axis]:
        """What x can be, the likeliest first: swept settings, forms of the noise, and results."""
        names = self._likeliest_first(range(len(self.points))) or ["message_bits"]
        names += [name for name in self.of_the_scheme if name not in names]
        axes = [Axis(name, name, [settings[name] for settings in self.settings]) for name in names]
        along = self._noise if self._noise in names else ""
        for name in (*SNRS, "variance", "parameter") if along else SNRS:
            values: list[Value] = [noise_in(point, name) for point in self.points]
            if name not in names and None not in values:
                axes.append(Axis(name, along, values))
        return axes + [Axis(r, "", [measured(p, r).value for p in self.points]) for r in RESULTS]

    def is_edited(self, scheme: str) -> bool:
        """Whether the points come from several versions of this scheme's source."""
        return len({own.get(SOURCE) for own in self.settings if own["scheme"] == scheme}) > 1

    def _likeliest_first(self, members: Collection[int]) -> list[str]:
        """The settings that vary among these points: numbers before names, then by their count."""
        values = {name: {self.settings[n][name] for n in members} for name in self.varying}

        def likelihood(name: str) -> tuple[bool, bool, int, bool]:
            own = values[name]
            is_number = not any(isinstance(value, str) for value in own)
            return is_number, None not in own, len(own), name == "message_bits"

        return sorted(
            (name for name in values if len(values[name]) > 1), key=likelihood, reverse=True
        )

    def _traded(self, members: Collection[int]) -> str:
        """The number along which these points trade one result for another, if there is one.

        A trade is made on one channel, so the channel's settings come last.
        """
        numbers = [
            name
            for name in self._likeliest_first(members)
            if not any(isinstance(self.settings[n][name], str) for n in members)
        ]
        return min(numbers, key=lambda name: name in self._of_the_channel, default="")

    def _varies(self, name: str) -> bool:
        # A quantizer has the levels that its channel allows, and the design that suits those.
        causes = {
            "levels": [*self._of_the_channel, "assume_awgn"],
            "design": [*self._of_the_channel, "assume_awgn", "levels"],
            SOURCE: ["scheme"],
        }
        return not self._follows(name, causes.get(name, []))

    def _follows(self, name: str, causes: Collection[str]) -> bool:
        """Whether the points that have this setting, and agree in the causes, agree in it too."""
        seen: dict[tuple[Value, ...], Value] = {}
        for n, settings in enumerate(self.settings):
            value, key = settings[name], tuple(settings[cause] for cause in causes)
            has_it = value is not None or not self.lacks(n, name)
            if has_it and seen.setdefault(key, value) != value:
                return False
        return True

    def lacks(self, n: int, name: str) -> bool:
        """Whether an empty setting has no meaning at point `n`, rather than being switched off."""
        if name in self.of_the_scheme:
            return name not in self._schemes[n]
        scheme = SCHEMES.get(self.points[n].scheme)
        is_foreign = name in PARTICULAR and not (scheme and name in scheme.options)
        return is_foreign or name in self._of_the_channel


def x_named(asked: str, settings: Collection[str]) -> str:
    """Our name for what --x asks for. The `settings` go before other people's words for ours.

    >>> x_named("Eb/N0", []), x_named("K", []), x_named("k", ["k"]), x_named("mean-uses", [])
    ('ebn0_db', 'message_bits', 'k', 'mean_uses')
    """
    plain = asked.replace("-", "_")
    if plain in settings:
        return plain
    return Vocabulary(settings, "snr_db", RESULTS).read(asked).quantity or asked


def choose_axis(swept: Swept, files: Sequence[CurveFile], asked: str | None) -> Axis:
    """The axis that is `asked` for, or else the likeliest that all the curve files have too."""
    axes = swept.axes() if swept.points else [Axis(name, name, []) for name in files[0].axes()]
    names = [axis.name for axis in axes]
    if asked in RESULTS and f"channel_{asked}" in swept.varying:
        asked = f"channel_{asked}"  # the user's own word for what they swept comes first
    if asked is not None:
        axes = [axis for axis in axes if axis.name == asked]
        if not axes:
            here = ", ".join(name for name in names if name != SOURCE)
            raise limits.refuse("--x", f"an SNR, a swept setting or a result (here {here})", asked)
    for file in files:
        wanted = " or ".join(axis.name for axis in axes)
        axes = [axis for axis in axes if axis.name in file.axes()]
        if not axes:
            raise UsageError(
                f"{file.name} needs a column {wanted}, to be drawn with these{file.advice}"
            )
    return axes[0]


def rank(name: str, value: Value) -> tuple[bool, bool, float | str]:
    """A key that sorts the values of a setting: numbers, then names, then none.

    >>> sorted([None, "sed", 3], key=lambda value: rank("rule", value))
    [3, 'sed', None]
    """
    if name == "scheme":
        return False, False, f"{scheme_rank(str(value)):02} {value}"
    return value is None, isinstance(value, str), value or 0
