"""Gives the values of --set to the schemes of --scheme that have such a setting."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pmlink.cli.values import texts_of
from pmlink.reporting.observer import Say
from pmlink.schemes.choosing import ExpectedScheme, is_ours, own_scheme, users_class
from pmlink.schemes.own.settings import fields_of, unknown_setting
from pmlink.settings import CodeSettings, OwnSettings
from protocol import limits
from protocol.errors import UsageError


def schemes_of(
    names: Sequence[Any], own: OwnSettings, say: Say, *, swept: bool
) -> dict[Any, list[Any]]:
    """For each name, the schemes that it stands for: one for each combination of its settings.

    Ours have none, and stay names.
    """
    texts, kinds = _assignments(own, say), _classes(names)
    _check_known(texts, kinds, names)
    values = {
        k: texts_of(f"--set {k}", text, say) if swept else [text] for k, text in texts.items()
    }
    if math.prod(map(len, values.values())) > limits.SWEEP_POINTS:
        raise UsageError(f"a sweep may have at most {limits.SWEEP_POINTS} points")
    schemes = {name: [name] for name in names}
    for name, kind in kinds.items():
        keys = [key for key in values if key in fields_of(kind)]
        combinations = itertools.product(*(values[key] for key in keys))
        schemes[name] = [own_scheme(name, dict(zip(keys, c, strict=True))) for c in combinations]
    return schemes


def swept_codes(codes: list[CodeSettings], own: OwnSettings, say: Say) -> list[CodeSettings]:
    """The codes of a sweep, with each user's scheme at each of its settings."""
    schemes = schemes_of([*dict.fromkeys(code.scheme for code in codes)], own, say, swept=True)
    return [replace(code, scheme=scheme) for code in codes for scheme in schemes[code.scheme]]


def one_code(code: CodeSettings, own: OwnSettings, say: Say) -> CodeSettings:
    """The code of a single run, with a user's scheme at its settings."""
    if not own.set:
        return code
    [[scheme]] = schemes_of([code.scheme], own, say, swept=False).values()
    return replace(code, scheme=scheme)


def expected_scheme(who: str, choice: object, own: OwnSettings, say: Say) -> ExpectedScheme:
    """For `rx` and `replay`, where --set pins what would otherwise be taken from the other side."""
    pinned = _assignments(own, say)
    if pinned and choice is None:
        raise UsageError("--set goes with --scheme")
    if pinned:
        _check_known(pinned, _classes([choice]), [choice])
    return ExpectedScheme(who, choice, pinned)


def _classes(names: Sequence[Any]) -> dict[Any, Any]:
    found = {name: users_class(name) for name in names if not is_ours(name)}
    return {name: each if isinstance(each, type) else type(each) for name, each in found.items()}


def _assignments(own: OwnSettings, say: Say) -> dict[str, str]:
    texts: dict[str, str] = {}
    for assignment in own.set or ():
        name, equals, text = assignment.partition("=")
        name = name.strip().replace("-", "_")
        if not (name and equals):
            raise limits.refuse("--set", "NAME=VALUE", assignment)
        if texts.get(name, text) != text:
            say(f"--set {name} is given more than once, and only {text} is used")
        texts[name] = text
    return texts


def _check_known(texts: dict[str, str], kinds: dict[Any, Any], names: Sequence[Any]) -> None:
    for key in texts:
        if not kinds:
            raise UsageError(
                f"--set {key} has no meaning for the scheme {' or '.join(names)}, which has only "
                "the options in --help; it is for a scheme of your own"
            )
        if not any(key in fields_of(kind) for kind in kinds.values()):
            raise unknown_setting(key, {kind.name: kind for kind in kinds.values()})
