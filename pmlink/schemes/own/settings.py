"""The settings of a user's scheme: its dataclass's fields, to and from plain values."""

import dataclasses
import math
import re
import typing
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING
from enum import Enum
from fractions import Fraction
from pathlib import PurePath
from typing import Any

import numpy as np

from pmlink.schemes.own.fingerprint import Fingerprint
from pmlink.schemes.own.interface import Scheme
from protocol import limits
from protocol.errors import UsageError, printable
from protocol.referee import raised_by_user

_LONGEST_SHOWN = 200
_WORDS = {"true": True, "false": False, "none": None}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def fields_of(kind: type[Scheme]) -> dict[str, "dataclasses.Field[Any]"]:
    """The fields that are settings, by name."""
    found: Any = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {each.name: each for each in found if each.init and each.name != "name"}


def settings_of(scheme: Scheme) -> dict[str, Any]:
    """The settings as JSON can hold them. A large one, such as a model, is named by a hash."""
    return {name: _shown(getattr(scheme, name)) for name in fields_of(type(scheme))}


def is_plain(shown: object) -> bool:
    """Whether a value from `settings_of` is the setting itself, and not only a hash of it."""
    return not re.search(r"<\w+ h[0-9a-f]{12}>", str(shown))


def _shown(value: Any) -> Any:
    plain = _plain(value.item() if isinstance(value, np.generic) else value)
    if plain is ... or len(str(plain)) > _LONGEST_SHOWN:
        return f"<{type(value).__name__} {Fingerprint(value).code}>"
    return plain


def _plain(value: Any) -> Any:
    """An ellipsis stands for a value that is not plain."""
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, int) and value.bit_length() > 3 * _LONGEST_SHOWN:
        return ...
    if isinstance(value, tuple | list):
        return list(map(_shown, value))
    if isinstance(value, Fraction | PurePath):
        return str(value)
    return value if isinstance(value, int | str | None) else ...


def unknown_setting(name: str, kinds: Mapping[str, type[Scheme]]) -> UsageError:
    """The error for a setting that none of these schemes has, with the ones that they do have."""
    none = "none, since settings are the fields of a @dataclass"
    lists = [f"{title} has {', '.join(fields_of(kind)) or none}" for title, kind in kinds.items()]
    return UsageError(f"there is no setting '{printable(name, 40)}': {'; '.join(lists)}")


def required_settings(scheme: Scheme | type[Scheme]) -> list[str]:
    """The settings that a class has no default for."""
    fields = fields_of(scheme) if isinstance(scheme, type) else {}
    return [k for k, each in fields.items() if each.default is each.default_factory is MISSING]


def with_settings(scheme: Scheme | type[Scheme], given: Mapping[str, object]) -> Scheme:
    """The scheme with these settings changed, or a new one of a class.

    Each value is plain: text, or what `settings_of` gives. It is converted to its field's type.
    """
    kind = scheme if isinstance(scheme, type) else type(scheme)
    fields, values = fields_of(kind), {}
    for name, value in given.items():
        if name not in fields:
            raise unknown_setting(name, {kind.name: kind})
        values[name] = _converted(f"the setting {name} of {kind.name}", value, _types(kind, name))
    for name in required_settings(scheme):
        if name not in values:
            raise UsageError(f"the scheme {kind.name} needs a value: add --set {name}=VALUE")
    if not (values or scheme is kind):
        return typing.cast(Scheme, scheme)
    try:
        return kind(**values) if scheme is kind else dataclasses.replace(scheme, **values)  # type: ignore[type-var,return-value]
    except Exception as error:
        raise raised_by_user(f"the scheme {kind.name}", error) from error


def _types(kind: type[Scheme], name: str) -> list[Any]:
    """The types that a field may have, by its annotation or else its default. None: any."""
    hint: Any = fields_of(kind)[name].type
    with suppress(Exception):  # an annotation may name what only a type checker imports
        hint = typing.get_type_hints(kind)[name]
    if typing.get_origin(hint) is typing.Literal:
        return [type(each) for each in typing.get_args(hint)]
    is_generic = typing.get_origin(hint) in (tuple, list)
    choices = [typing.get_origin(hint)] if is_generic else typing.get_args(hint) or [hint]
    types = [typing.get_origin(each) or each for each in choices]
    if all(isinstance(each, type) and each not in (object, Any) for each in types):
        return types
    return [type(None), bool, int, float, str, tuple]


def _converted(name: str, value: object, types: list[Any]) -> Any:
    """Text comes last, since any value would pass for it."""
    if type(value) in types and not isinstance(value, str):
        return value
    for kind in sorted(types, key=lambda kind: kind is str):
        with suppress(ValueError, TypeError, KeyError, OverflowError):
            return _as(kind, value)
    allowed = [_KINDS.get(kind, kind.__name__) for kind in types if kind is not type(None)]
    raise limits.refuse(name, " or ".join(allowed), value)


def _as(kind: Any, value: Any) -> Any:
    if kind in (bool, type(None)):
        word = _WORDS[str(value).lower()]
        if type(word) is kind:
            return word
    elif kind in (int, float, Fraction) and not isinstance(value, bool):
        number = float(value) if value in ("inf", "-inf", "nan") else limits.exact("", value)
        if kind is not int or number == int(number):
            return kind(number)
    elif issubclass(kind, Enum):
        return kind[value]
    elif issubclass(kind, str | PurePath) and isinstance(value, str):
        return kind(value)
    elif kind is tuple and isinstance(value, list):
        return tuple(_as(tuple, each) if isinstance(each, list) else each for each in value)
    raise ValueError
