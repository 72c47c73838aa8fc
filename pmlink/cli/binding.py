"""Gives a typer command its options, from the names and types of its function's parameters.

A parameter is one option from the table; a settings dataclass is one option for each field; a
list of either is a sweep over all the values given. A positional-only one is a file argument, or
a list of them. A parameter with the name of a dataclass's field takes that option over.
"""

import dataclasses
import inspect
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any, get_args, get_origin

import typer

from pmlink._version import __version__
from pmlink.cli.console import Console
from pmlink.cli.panels import OPTIONS, PANEL_OF, option_in
from pmlink.cli.sweeps import Sweep, written
from pmlink.cli.values import values_of
from pmlink.reporting.layout import spelled
from protocol.limits import flag

Parameter = inspect.Parameter


def _show_help(context: typer.Context, asked: bool) -> None:
    if asked:
        print(context.get_help())
        raise typer.Exit


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pmlink {__version__}")
        raise typer.Exit


def _keyword(name: str, kind: Any, info: Any, default: Any) -> Parameter:
    """A parameter of the function that typer sees."""
    annotation = Annotated[kind, info]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


# Typer's own --help has no -h, and shows its type as <bool>.
_eager = partial(typer.Option, is_eager=True, metavar=" ")
_HELP = _eager("--help", "-h", help="Show this help.", callback=_show_help)
_VERSION = _eager("--version", help="Show the version.", callback=_show_version)


def _call(function: Callable[..., None], given: dict[str, Any], console: Console) -> None:
    parameters = inspect.signature(function).parameters.values()
    files = [given[p.name] for p in parameters if p.kind == p.POSITIONAL_ONLY]
    named = {
        p.name: console if p.annotation is Console else _value(function, p, given, console)
        for p in parameters
        if p.kind != p.POSITIONAL_ONLY
    }
    function(*files, **named)


def bind(function: Callable[..., None]) -> Callable[..., None]:
    """The function as typer wants it: with one annotated keyword for each option."""

    def command(context: typer.Context, **given: Any) -> None:
        _call(function, given, context.obj)

    declared = [Parameter("context", Parameter.KEYWORD_ONLY, annotation=typer.Context)]
    for parameter in inspect.signature(function).parameters.values():
        declared += _keywords(function, parameter)
    declared += [_keyword("help", bool, _HELP, False), _keyword("version", bool, _VERSION, False)]
    vars(command).update(__signature__=inspect.Signature(declared))
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in declared}
    command.__doc__ = spelled(function.__doc__ or "")
    return command


def _unwrap(parameter: Parameter) -> tuple[Any, bool]:
    """The type of one value, and whether the parameter takes a list of them."""
    swept = get_origin(parameter.annotation) is list
    return get_args(parameter.annotation)[0] if swept else parameter.annotation, swept


def _defaults(function: Callable[..., None], parameter: Parameter) -> dict[str, Any]:
    """The options that one parameter stands for, with their defaults."""
    kind, swept = _unwrap(parameter)
    if kind is Console:
        return {"json": False}
    if dataclasses.is_dataclass(kind):
        others = inspect.signature(function).parameters.values()
        own = {other.name for other in others if not dataclasses.is_dataclass(_unwrap(other)[0])}
        return {
            field.name: field.default for field in dataclasses.fields(kind) if field.name not in own
        }
    return {parameter.name: parameter.default[0] if swept else parameter.default}


def _keywords(function: Callable[..., None], parameter: Parameter) -> Iterator[Parameter]:
    if parameter.kind == parameter.POSITIONAL_ONLY:
        argument = typer.Argument(metavar=parameter.name.upper(), hidden=True)
        # A list may be empty here: the usage line that typer writes for a required one is garbled.
        default: Any = [] if _unwrap(parameter)[1] else Parameter.empty
        yield _keyword(parameter.name, parameter.annotation, argument, default)
        return
    for name, default in _defaults(function, parameter).items():
        option, panel = option_in(function.__name__, name), PANEL_OF[name]
        text, metavar = spelled(option.help), option.metavar or " "
        info = typer.Option(flag(name), help=text, metavar=metavar, rich_help_panel=panel)
        # An option with a value collects all that are given, so that `values_of` can see a repeat.
        kind = list[str] | None if option.metavar else bool
        yield _keyword(name, kind, info, _as_given(name, default))


def _as_given(name: str, default: Any) -> Any:
    """A default, as if the user had typed it."""
    return [written(default)] if OPTIONS[name].metavar and default is not None else default


def _value(
    function: Callable[..., None], parameter: Parameter, given: dict[str, Any], console: Console
) -> Any:
    kind, swept = _unwrap(parameter)
    names = _defaults(function, parameter)
    choices = {name: values_of(name, given[name], swept, console.say) for name in names}

    def build(*chosen: Any) -> Any:
        is_group = bool(dataclasses.is_dataclass(kind))
        return kind(**dict(zip(choices, chosen, strict=True))) if is_group else chosen[0]

    built = list(Sweep(fit=list, **choices).each(build))
    return built if swept else built[0]
