"""From what a user names to a scheme: one of ours, one that we ship, or their own."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pmlink.schemes import SCHEMES, BatchScheme
from pmlink.schemes.own.adapter import SHIPPED, OwnScheme
from pmlink.schemes.own.interface import Scheme
from pmlink.schemes.own.loading import CLASSIC, installed, load, place_of
from pmlink.schemes.own.settings import is_plain, required_settings, with_settings
from protocol import limits
from protocol.errors import PeerError, UsageError, printable
from protocol.terms import Terms


def scheme_named(choice: object) -> BatchScheme:
    """The scheme for a value of --scheme, which from Python may be a `Scheme`.

    >>> scheme_named("robust").sealed, scheme_named("chase").is_own
    (True, True)
    """
    if isinstance(choice, BatchScheme):
        return choice
    return SCHEMES[choice] if is_ours(choice) else own_scheme(choice, {})  # type: ignore[index]


def is_ours(choice: object) -> bool:
    """Whether it names one of the schemes in the table, which have no settings."""
    return isinstance(choice, str) and choice in SCHEMES


def name_of(choice: object) -> str:
    """The name that reports give to a value of --scheme."""
    scheme = scheme_named(choice)
    if isinstance(scheme, OwnScheme):
        return scheme.name
    return next(name for name, each in SCHEMES.items() if each is scheme)


def users_class(choice: object) -> Any:
    """The `Scheme`, or its class, that a value of --scheme stands for."""
    if isinstance(choice, OwnScheme):
        return choice.scheme
    if isinstance(choice, Scheme) or (isinstance(choice, type) and issubclass(choice, Scheme)):
        return choice
    if not isinstance(choice, str):
        raise limits.refuse("--scheme", "a name, or a subclass of pmlink.Scheme", repr(choice))
    place = place_of(choice)
    if place is None:
        names = ", ".join(dict.fromkeys([*SCHEMES, *CLASSIC, *installed()]))
        raise limits.refuse("--scheme", f"one of {names}, FILE.py:Class or module:Class", choice)
    return load(place)


def own_scheme(choice: object, assigned: Mapping[str, object]) -> OwnScheme:
    """A scheme on the public interface, with these settings changed."""
    words = ["--scheme", choice] if isinstance(choice, str) else []
    for name, value in assigned.items():
        words += ["--set", f"{name}={value}"]
    scheme = OwnScheme(with_settings(users_class(choice), assigned), words)
    if scheme.name in SCHEMES:
        raise UsageError(f"a scheme of your own cannot be called {scheme.name}: set another name")
    return scheme


class ExpectedScheme:
    """What `rx` or `replay`, named by `who`, was told with --scheme and --set, if anything.

    A peer or a file only says which scheme it has. Nothing that it names is ever imported.
    """

    def __init__(
        self, who: str, choice: object = None, pinned: Mapping[str, str] | None = None
    ) -> None:
        self._who, self._pinned = who, dict(pinned or {})
        self._expected = choice if choice is None or is_ours(choice) else users_class(choice)
        self._whole = choice if isinstance(choice, OwnScheme) else None

    def matching(self, terms: Terms, other: str) -> BatchScheme:
        """The scheme for the terms that `other` has, or a PeerError that says what differs."""
        name, expected = printable(terms.scheme, 64), self._expected
        if expected is None and terms.scheme_source == SHIPPED and terms.scheme in CLASSIC:
            expected = load(CLASSIC[terms.scheme])
        if expected is None and terms.is_own:
            raise PeerError(
                f"{other} has a user's own scheme, {name}: give {self._who} the same code, "
                "with --scheme FILE.py:Class"
            )
        own_name = getattr(expected, "name", expected)
        if expected is not None and own_name != terms.scheme:
            raise PeerError(f"{other} has the scheme {name}, but {self._who} has {own_name}")
        if expected is None and terms.scheme not in SCHEMES:
            raise PeerError(f"{self._who} does not know the scheme {name}")
        scheme = SCHEMES.get(terms.scheme) or self._with_settings_of(expected, terms, other)
        if not scheme.can_use(terms):
            raise PeerError(f"the plan is for a wire that the scheme {name} cannot use")
        return scheme

    def _with_settings_of(self, expected: Any, terms: Terms, other: str) -> OwnScheme:
        """The other's settings are taken over, unless they are pinned here or are not plain."""
        theirs, who = terms.scheme_settings or {}, self._who
        needed = {name: theirs[name] for name in required_settings(expected) if name in theirs}
        scheme = self._whole or OwnScheme(with_settings(expected, needed | self._pinned))
        if scheme.source != terms.scheme_source:
            raise PeerError(
                f"the source of the scheme {scheme.name} differs between {other} and {who}: "
                "both need the same version of its files"
            )
        plain = {k: v for k, v in theirs.items() if is_plain(v) and k not in self._pinned}
        free = {k: v for k, v in plain.items() if v != scheme.settings.get(k, v)}
        if free and not self._whole:
            with suppress(UsageError):
                scheme = OwnScheme(with_settings(scheme.scheme, free))
        for name in {**theirs, **scheme.settings}:
            here, there = scheme.settings.get(name), theirs.get(name)
            if here != there:
                raise PeerError(
                    f"the setting {printable(name, 40)} of {scheme.name} is "
                    f"{printable(str(there), 60)} in {other}, but {here} in {who}"
                )
        return scheme
