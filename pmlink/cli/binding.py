"""Gives a typer command its options, from the names and types of its function's parameters.

A parameter is one option from the table; a settings dataclass is one option for each field; a
list of either is a sweep over all the values given. A positional-only one is a file argument. A
parameter with the name of a dataclass's field takes that option over.
"""

import dataclasses
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer

from pmlink._version import __version__
from pmlink.cli import values
from pmlink.cli.console import Console
from pmlink.cli.layout import spelled
from pmlink.cli.options import OPTIONS, option_in
from pmlink.cli.sweeps import Sweep, written
from pmlink.settings import flag
from protocol import limits
from protocol.errors import UsageError

Parameter = inspect.Parameter


def _show_help(context: typer.Context, asked: bool) -> None:
    if asked:
        print(context.get_help())
        raise typer.Exit


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pmlink {__version__}")
        raise typer.Exit


def _answer(*flags: str, help: str, callback: Callable[..., None]) -> Any:
    """Typer's own --help has no -h, and shows its type as <bool>."""
    info = typer.Option(*flags, help=help, callback=callback, is_eager=True, metavar=" ")
    return Annotated[bool, info]


_ANSWERS = {
    "help": _answer("--help", "-h", help="Show this help.", callback=_show_help),
    "version": _answer("--version", help="Show the version.", callback=_show_version),
}


def bind(function: Callable[..., None]) -> Callable[..., None]:
    parameters = inspect.signature(function).parameters.values()
    own = {
        parameter.name
        for parameter in parameters
        if not dataclasses.is_dataclass(_unwrap(parameter)[0])
    }

    def command(context: typer.Context, **given: Any) -> None:
        files = [given[p.name] for p in parameters if p.kind == p.POSITIONAL_ONLY]
        named = {
            p.name: context.obj if p.annotation is Console else _value(p, own, given, context.obj)
            for p in parameters
            if p.kind != p.POSITIONAL_ONLY
        }
        function(*files, **named)

    declared = [Parameter("context", Parameter.KEYWORD_ONLY, annotation=typer.Context)]
    for parameter in parameters:
        declared += _declarations(function.__name__, parameter, own)
    for name, annotation in _ANSWERS.items():
        declared.append(
            Parameter(name, Parameter.KEYWORD_ONLY, default=False, annotation=annotation)
        )
    vars(command).update(__signature__=inspect.Signature(declared))
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in declared}
    command.__doc__ = spelled(function.__doc__ or "")
    return command


def _unwrap(parameter: Parameter) -> tuple[Any, bool]:
    swept = get_origin(parameter.annotation) is list
    return get_args(parameter.annotation)[0] if swept else parameter.annotation, swept


def _defaults(parameter: Parameter, own: set[str]) -> dict[str, Any]:
    kind, swept = _unwrap(parameter)
    if kind is Console:
        return {"json": False}
    if dataclasses.is_dataclass(kind):
        return {
            field.name: field.default for field in dataclasses.fields(kind) if field.name not in own
        }
    return {parameter.name: parameter.default[0] if swept else parameter.default}


def _declarations(command: str, parameter: Parameter, own: set[str]) -> list[Parameter]:
    if parameter.kind == parameter.POSITIONAL_ONLY:
        argument = Annotated[Path, typer.Argument(metavar=parameter.name.upper(), hidden=True)]
        return [Parameter(parameter.name, Parameter.KEYWORD_ONLY, annotation=argument)]
    return [
        _declaration(command, name, default) for name, default in _defaults(parameter, own).items()
    ]


def _declaration(command: str, name: str, default: Any) -> Parameter:
    """An option with a value collects all that are given, so that `_read` can see a repeat."""
    option = option_in(command, name)
    info = typer.Option(
        flag(name),
        help=spelled(option.help),
        metavar=option.metavar or " ",
        rich_help_panel=option.panel,
    )
    annotation: Any = Annotated[list[str] | None, info] if option.metavar else Annotated[bool, info]
    if option.metavar and default is not None:
        default = [written(default)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _value(parameter: Parameter, own: set[str], given: dict[str, Any], console: Console) -> Any:
    kind, swept = _unwrap(parameter)
    choices = {name: _read(name, given[name], swept, console) for name in _defaults(parameter, own)}

    def build(*chosen: Any) -> Any:
        is_group = bool(dataclasses.is_dataclass(kind))
        return kind(**dict(zip(choices, chosen, strict=True))) if is_group else chosen[0]

    built = list(Sweep(fit=list, **choices).each(build))
    return built if swept else built[0]


def _read(name: str, texts: list[str] | bool | None, swept: bool, console: Console) -> list[Any]:
    option = OPTIONS[name]
    if not isinstance(texts, list):
        return [texts]
    text = texts[-1]
    if len(set(texts)) > 1:
        can_list = swept and bool(option.allowed or option.names)
        advice = f"; to run them all, write {flag(name)} {','.join(texts)}" if can_list else ""
        console.say(f"{flag(name)} is given {len(texts)} times, and only {text} is used{advice}")
    if option.allowed is None:
        if not text:
            raise UsageError(f"{flag(name)} must not be empty")
        if swept and option.names:
            given = option.names if text == "all" else map(str.strip, text.split(","))
            return [limits.check_choice(flag(name), item, option.names) for item in given]
        return [option.read(text)]
    read = []
    for item in values.sweep(flag(name), text, option.read, console.say) if swept else [text]:
        if (value := option.allowed.plain(option.read(item))) is None:
            raise limits.refuse(flag(name), str(option.allowed), item)
        read.append(value)
    return read
