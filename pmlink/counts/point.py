"""The settings of a run, as every report and every row of a results file repeats them."""

import math
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from channel.custom.formula import Formula
from channel.models.base import Channel
from channel.models.built_in import BUILT_IN, ChannelOptions, Noisy, channel_named
from pmlink.schemes import SCHEMES
from pmlink.schemes.own.adapter import OwnScheme
from pmlink.schemes.planning import RunPlan
from pmlink.settings import CodeSettings
from protocol.declarations import changed, taken_from, unchecked
from protocol.link import LinkCosts, ReturnLink
from receiver.settings import QuantizerSettings


@dataclass(frozen=True, kw_only=True)
class ChannelName(ChannelOptions):
    """`channel_settings` describes a user's own channel, by its public numbers and names."""

    channel: str
    parameter: float | None
    channel_settings: str | None = None

    def built_in(self) -> Channel | None:
        """The channel itself. A name alone cannot bring back a user's own."""
        if self.channel not in BUILT_IN or self.parameter is None or self.channel_settings:
            return None
        options = changed(taken_from(self, ChannelOptions))
        return channel_named(self.channel, self.parameter, options)


@dataclass(frozen=True, kw_only=True)
class ChannelFacts(ChannelName):
    """With the noise in the three forms that people quote, where the channel adds noise."""

    variance: float | None
    sigma: float | None
    esn0_db: float | None


def channel_name(channel: Channel) -> ChannelName:
    """What a results file keeps of a channel."""
    return ChannelName(
        channel=channel.name,
        parameter=channel.parameter,
        channel_settings=channel.settings if isinstance(channel, Formula) else None,
        **channel.options,
    )


def channel_facts(channel: Channel) -> ChannelFacts:
    """What a report says of a channel."""
    variance = channel.parameter if isinstance(channel, Noisy) else None
    return ChannelFacts(
        **vars(channel_name(channel)),
        variance=variance,
        sigma=variance and math.sqrt(variance),
        esn0_db=variance and round(-10 * math.log10(2 * variance), 10) + 0.0,  # never −0.0
    )


@dataclass(frozen=True, kw_only=True)
class OwnCode:
    """Of a scheme on the public interface: its settings, and a hash of its code. Else None."""

    scheme_settings: dict[str, Any] | None = field(default=None, hash=False)
    scheme_source: str | None = None


@dataclass(frozen=True)
class Point:
    """One experiment: every group of settings that can change a result.

    So a new option is reported, stored and hashed as soon as it is declared. The quantizer and
    `stop_at_zero` are as they came out, and `epsilon0` is the share of messages left unsent.
    A `rare` point has weighted scores, which must never be added to plain counts.
    """

    channel: ChannelName
    code: CodeSettings
    quantizer: QuantizerSettings
    link: LinkCosts
    own: OwnCode
    epsilon0: float
    rare: bool = False

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Point":
        """The inverse of `settings`. One that no group has is a TypeError: none goes unhashed."""
        given = vars(PointKeys(**settings))
        return cls(
            unchecked(ChannelName, given),
            unchecked(CodeSettings, given),
            unchecked(QuantizerSettings, given),
            unchecked(LinkCosts, given),
            OwnCode(scheme_settings=given["scheme_settings"], scheme_source=given["scheme_source"]),
            given["epsilon0"],
            given["rare"],
        )

    @cached_property
    def settings(self) -> dict[str, Any]:
        """All of them by name, as reports and results files have them."""
        groups = self.channel, self.code, self.quantizer, self.link, self.own
        return dict(ChainMap(*map(vars, groups)), epsilon0=self.epsilon0, rare=self.rare)


@dataclass(frozen=True, kw_only=True)
class PointKeys(OwnCode, LinkCosts, QuantizerSettings, CodeSettings, ChannelName):
    """A point's settings side by side, as the attributes and the JSON keys of a report."""

    epsilon: float  # type: ignore[assignment]
    epsilon0: float
    rare: bool = False

    def __post_init__(self) -> None:
        """What came out, such as the design "rounded", need not be what can be asked for."""

    @property
    def is_sealed(self) -> bool:
        """Whether the scheme keeps its wrong deliveries within ε on any channel."""
        return self.scheme in SCHEMES and SCHEMES[self.scheme].sealed


def point_of(
    run_plan: RunPlan, link: ReturnLink, design: QuantizerSettings, *, rare: bool = False
) -> Point:
    """A run's settings as a Point."""
    asked = vars(run_plan.settings) | vars(design) | vars(taken_from(link, ReturnLink))
    del asked["feedback_bits"]  # the link's width acts only through the levels
    came_out: dict[str, Any] = {
        "epsilon": float(run_plan.settings.epsilon),
        "rare": rare,
        "epsilon0": run_plan.epsilon0,
        "stop_at_zero": run_plan.epsilon0 > 0,
        "levels": len(run_plan.offer.labels) if run_plan.offer else None,
        "design": run_plan.offer.design if run_plan.offer else None,
    }
    if isinstance(scheme := run_plan.scheme, OwnScheme):
        came_out |= {"scheme_settings": scheme.settings, "scheme_source": scheme.version}
    return Point.of(asked | came_out | vars(channel_name(run_plan.channel)))
