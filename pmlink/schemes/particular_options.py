"""The options that only some schemes have."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from pmlink.schemes import SCHEMES
from pmlink.schemes.choosing import name_of, scheme_named
from pmlink.settings import CodeSettings
from protocol.declarations import changed, declared
from protocol.errors import UsageError
from protocol.limits import flag
from protocol.link import ReturnLink
from receiver.settings import QuantizerSettings

T = TypeVar("T")

PARTICULAR = frozenset(name for scheme in SCHEMES.values() for name in scheme.options)
"""The options that not every scheme has."""
TUNING = [name for name, option in declared(CodeSettings).items() if option.tunes]
"""Those of them that trade one of a scheme's costs for another."""


def foreign(scheme: object, settings: Any) -> dict[str, Any]:
    """The options that are set in this dataclass and that the scheme lacks, with their defaults."""
    lacking = PARTICULAR - scheme_named(scheme).options.keys()
    return {name: getattr(type(settings), name) for name in changed(settings) if name in lacking}


def meaningless(names: Iterable[str], schemes: Sequence[object]) -> UsageError:
    """The error for options that none of these schemes has. It names the schemes that do."""
    name = min(names)
    options = declared(CodeSettings) | declared(QuantizerSettings) | declared(ReturnLink)
    advice = options[name].otherwise
    owners = [title for title, scheme in SCHEMES.items() if name in scheme.options]
    names_of = " or ".join(dict.fromkeys(map(name_of, schemes)))
    return UsageError(
        f"{flag(name)} has no meaning for the scheme {names_of}; "
        f"it is for {', '.join(owners)}" + (f"; {advice}" if advice else "")
    )


def check_options(scheme: object, *groups: Any) -> None:
    """Refuse any option in these groups of settings that the scheme does not have."""
    scheme = scheme_named(scheme)
    names = [name for settings in groups for name in foreign(scheme, settings)]
    if names:
        raise meaningless(names, [scheme])


def with_defaults(code: CodeSettings) -> CodeSettings:
    """The settings, with the scheme's own default for each tuning option that was not set."""
    check_options(code.scheme, code)
    own = scheme_named(code.scheme).options
    unset = [name for name in TUNING if name in own and getattr(code, name) is None]
    return replace(code, **{name: own[name] for name in unset})


def fitted_to_schemes(points: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """In a sweep over schemes each keeps the options that it has, and repeats are left out.

    A point is a tuple of settings, one of them a CodeSettings. An option that none has is refused.
    """
    fitted: dict[tuple[Any, ...], None] = {}
    schemes: dict[object, None] = {}
    dropped: set[str] = set()
    for point in points:
        scheme = next(part.scheme for part in point if isinstance(part, CodeSettings))
        lacks = [foreign(scheme, part) for part in point]
        parts = zip(point, lacks, strict=True)
        fitted[tuple(replace(part, **own) if own else part for part, own in parts)] = None
        schemes[scheme] = None
        dropped.update(*lacks)
    unused = dropped.difference(*(scheme_named(scheme).options for scheme in schemes))
    if unused:
        raise meaningless(unused, list(schemes))
    return list(fitted)
