"""What the API's functions share: their keywords are the commands' options."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from fractions import Fraction
from functools import wraps
from inspect import Parameter
from os import PathLike
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from channel.custom.formula import dependable
from channel.models.base import Channel
from pmlink._siblings import import_past_odd_entries
from protocol import limits
from protocol.declarations import Group, Options, declared
from protocol.errors import PmlinkError

Epsilon = Fraction | str | float
FilePath = str | PathLike[str]
File = FilePath | None
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])


def as_keywords(text: str, function: Callable[..., object]) -> str:
    """Messages are worded for the commands. This turns each flag into the function's keyword."""
    keywords = {limits.flag(name): name for name in inspect.signature(function).parameters}
    return re.sub(r"(?<![^\s(])--[\w-]+", lambda flag: keywords.get(flag[0], flag[0]), text)


def naming_keywords(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Words a function's errors for the API.

    A KeyboardInterrupt leaves it with a `report`, as a PmlinkError does: None if there is none.
    """

    @wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        import_past_odd_entries()
        try:
            return function(*args, **kwargs)
        except PmlinkError as error:
            error.args = (as_keywords(str(error), function),)
            raise
        except KeyboardInterrupt as interrupt:
            vars(interrupt).setdefault("report", None)
            raise

    return call


def taking(*groups: type[Options], but: Collection[str] = ()) -> Callable[[_Function], _Function]:
    """Lets a function's **options be those of these groups, and no others.

    Its signature shows each with its default. `group_of` turns them into a group again.

    >>> from protocol.link import ReturnLink
    >>> @taking(ReturnLink)
    ... def width(**options):
    ...     return group_of(ReturnLink, options).feedback_bits
    >>> width(feedback_bits=3), inspect.signature(width).parameters["feedback_loss"].default
    (3, 0.0)
    """

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        own = {name: p for name, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}
        added = [
            Parameter(each.name, Parameter.KEYWORD_ONLY, default=each.default, annotation=each.type)
            for group in groups
            for each in fields(group)
            if each.name not in (*own, *but)
        ]
        signature = signature.replace(parameters=[*own.values(), *added])

        @wraps(function)
        def call(*args: Any, **options: Any) -> Any:
            for name in options.keys() - signature.parameters.keys():
                raise TypeError(
                    f"{function.__qualname__}() got an unexpected keyword argument {name!r}"
                )
            return function(*args, **options)

        vars(call)["__signature__"] = signature
        return call

    return decorate


def group_of(group: type[Group], options: Mapping[str, Any], **others: Any) -> Group:
    """One group of settings, from those of a call's keywords that belong to it."""
    given = {**options, **others}
    for name, option in declared(group).items():
        if option.unit == "path" and name in given:
            given[name] = checked_path(name, given[name])
    return group(**{name: given[name] for name in declared(group) if name in given})


def exact_epsilon(epsilon: Epsilon) -> Fraction:
    """ε as the fraction that its decimal spells, so that 1e-3 is exactly 1/1000."""
    exact: Fraction = limits.EPSILON.check("--epsilon", epsilon)
    return exact


def checked_channel(channel: Channel) -> Channel:
    """The channel that a user passed, in a form that pmlink can depend on."""
    if not isinstance(channel, Channel):
        raise limits.refuse("channel", "a pmlink.Channel, such as Awgn(1.0)", channel)
    return dependable(channel)


def checked_path(name: str, file: File) -> Path | None:
    """As `required_path`, for a file that may be left out."""
    return None if file is None else required_path(name, file)


def required_path(name: str, file: FilePath) -> Path:
    """The path that the keyword `name` was given, as text or as a path object."""
    if not isinstance(file, str | PathLike):
        raise limits.refuse(name, "a path", file)
    return Path(file)
