"""How an option is declared: once, as a field of a frozen dataclass.

The field's name gives the flag and the keyword. Its declaration gives the default, the help, the
check, and whether it can be swept. docs/architecture.md has the recipe for adding one.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeVar

import numpy as np

from protocol.limits import Range, check_choice, flag, refuse

Unit = Literal["number", "decibels", "seconds", "share", "path"]
Group = TypeVar("Group", bound="Options")


@dataclass(frozen=True)
class Option:
    """What is known of an option, besides its name and its default.

    `metavar` stands for the value in the help; a switch has none. `allowed` is a range of numbers
    or a list of names, and either can be swept. `unit` says which suffixes a command reads, such
    as ms or %. An option that `tunes` a scheme trades one of its costs for another. `otherwise` is
    advice for a user whose scheme refuses the option. One that `is_open` takes other names than
    those listed, and one that `repeats` keeps all the values that it is given.
    """

    help: str
    metavar: str | None = None
    allowed: Range | Collection[str] | None = None
    unit: Unit = "number"
    tunes: bool = False
    otherwise: str = ""
    is_open: bool = False
    repeats: bool = False

    def check(self, name: str, value: object) -> Any:
        """The value as a plain Python one, or a UsageError that names the option."""
        if isinstance(self.allowed, Range):
            return self.allowed.check(name, value)
        if self.allowed is not None and not self.is_open:
            return check_choice(name, value, self.allowed)
        return value if self.metavar else check_switch(name, value)


def option(default: Any, *what: Any, **how: Any) -> Any:
    """A dataclass field that declares an option. The other arguments are those of `Option`."""
    return field(default=default, metadata={"option": Option(*what, **how)})


def declared(group: Any) -> dict[str, Option]:
    """The options of a dataclass, by name."""
    return {
        each.name: each.metadata["option"] for each in fields(group) if "option" in each.metadata
    }


def taken_from(source: Any, group: type[Group]) -> Group:
    """A group of options, each from the attribute of its name in a report, a frame or the like."""
    return group(**{name: getattr(source, name) for name in declared(group)})


def unchecked(group: type[Group], values: Mapping[str, Any]) -> Group:
    """A group that records what a run had, which need not be what a user may ask for."""
    record = object.__new__(group)
    vars(record).update({each.name: values[each.name] for each in fields(group)})
    return record


def changed(settings: Any) -> dict[str, Any]:
    """The options of a dataclass that are not at their defaults, with their values."""
    return {
        each.name: getattr(settings, each.name)
        for each in fields(settings)
        if getattr(settings, each.name) != each.default
    }


def check_switch(name: str, value: object) -> bool:
    """Only a real truth value will do: the text "False" would count as true.

    >>> check_switch("insecure", 1), check_switch("insecure", None)
    (True, False)
    """
    if isinstance(value, np.generic | np.ndarray) and value.shape == ():
        value = value.item()
    if value is None or (isinstance(value, int) and value in (0, 1)):
        return bool(value)
    raise refuse(name, "True or False", repr(value))


@dataclass(frozen=True)
class Options:
    """A group of options, which checks itself. One whose default is None may be left None."""

    def __post_init__(self) -> None:
        for name, declaration in declared(self).items():
            value = getattr(self, name)
            if value is not None or getattr(type(self), name) is not None:
                vars(self)[name] = declaration.check(flag(name), value)
