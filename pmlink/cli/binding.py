"""Gives a typer command its options, from the names and types of its function's parameters.

A parameter is one option from the table; a settings dataclass is one option for each field; a
list of either is a sweep over all the values given. A positional-only one is a file argument.
"""

import dataclasses
import inspect
import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer

from pmlink.cli import values
from pmlink.cli.console import Console
from pmlink.cli.options import OPTIONS
from pmlink.settings import flag
from protocol import limits
from protocol.errors import UsageError

Parameter = inspect.Parameter


def bind(function: Callable[..., None]) -> Callable[..., None]:
    parameters = inspect.signature(function).parameters.values()

    def command(context: typer.Context, **given: Any) -> None:
        files = [given[p.name] for p in parameters if p.kind == p.POSITIONAL_ONLY]
        named = {
            p.name: context.obj if p.annotation is Console else _value(p, given)
            for p in parameters
            if p.kind != p.POSITIONAL_ONLY
        }
        function(*files, **named)

    declared = [Parameter("context", Parameter.KEYWORD_ONLY, annotation=typer.Context)]
    for parameter in parameters:
        declared += _declarations(parameter)
    vars(command).update(__signature__=inspect.Signature(declared))
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in declared}
    command.__doc__ = function.__doc__
    return command


def _unwrap(parameter: Parameter) -> tuple[Any, bool]:
    swept = get_origin(parameter.annotation) is list
    return get_args(parameter.annotation)[0] if swept else parameter.annotation, swept


def _defaults(parameter: Parameter) -> dict[str, Any]:
    kind, swept = _unwrap(parameter)
    if kind is Console:
        return {"json": False}
    if dataclasses.is_dataclass(kind):
        return {field.name: field.default for field in dataclasses.fields(kind)}
    return {parameter.name: parameter.default[0] if swept else parameter.default}


def _declarations(parameter: Parameter) -> list[Parameter]:
    if parameter.kind == parameter.POSITIONAL_ONLY:
        argument = Annotated[
            Path, typer.Argument(metavar=parameter.name.upper(), show_default=False)
        ]
        return [Parameter(parameter.name, Parameter.KEYWORD_ONLY, annotation=argument)]
    return [_declaration(name, default) for name, default in _defaults(parameter).items()]


def _declaration(name: str, default: Any) -> Parameter:
    option = OPTIONS[name]
    info = typer.Option(
        flag(name), help=option.help, metavar=option.metavar or " ", rich_help_panel=option.panel
    )
    annotation: Any = Annotated[str | None, info] if option.metavar else Annotated[bool, info]
    if option.metavar and default is not None:
        default = f"{float(default):g}" if isinstance(default, float | Fraction) else str(default)
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _value(parameter: Parameter, given: dict[str, Any]) -> Any:
    kind, swept = _unwrap(parameter)
    choices = {name: _read(name, given[name], swept) for name in _defaults(parameter)}
    points = [dict(zip(choices, chosen, strict=True)) for chosen in combinations(*choices.values())]
    is_group = bool(dataclasses.is_dataclass(kind))
    built = [kind(**point) if is_group else point[parameter.name] for point in points]
    return built if swept else built[0]


def _read(name: str, text: str | bool | None, swept: bool) -> list[Any]:
    option = OPTIONS[name]
    if not isinstance(text, str):
        return [text]
    if option.allowed is None:
        if not text:
            raise UsageError(f"{flag(name)} must not be empty")
        return [option.read(text)]
    read = []
    for item in values.sweep(flag(name), text) if swept else [text]:
        if not option.allowed.holds(value := option.read(item)):
            raise limits.refuse(flag(name), str(option.allowed), item)
        read.append(value)
    return read


def combinations(*choices: list[Any]) -> list[tuple[Any, ...]]:
    if (count := math.prod(map(len, choices))) > limits.SWEEP_POINTS:
        raise UsageError(f"a sweep may have at most {limits.SWEEP_POINTS} points, not {count}")
    return list(itertools.product(*choices))
