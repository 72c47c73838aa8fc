"""Finds the class that a user names. Only a user's own words come here, never a peer's."""

import importlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from pmlink.schemes.own.fingerprint import digest
from pmlink.schemes.own.interface import Scheme
from protocol.errors import UsageError, printable
from protocol.referee import raised_by_user

ENTRY_POINTS = "pmlink.schemes"
CLASSIC = {
    "chase": "pmlink.classic.chase:Chase",
    "horstein": "pmlink.classic.horstein:Horstein",
    "schalkwijk-kailath": "pmlink.classic.schalkwijk_kailath:SchalkwijkKailath",
}
"""The schemes that pmlink ships on the public interface."""
SOURCES: dict[str, tuple[str, bytes]] = {}
"""The path and the text of each file that was run, by the name of its module."""


def installed() -> dict[str, str]:
    """The schemes that other packages offer, each with its place as module:Class."""
    from importlib.metadata import entry_points  # slow, and seldom needed

    return {each.name: each.value for each in entry_points(group=ENTRY_POINTS)}


def place_of(name: str) -> str | None:
    """Where the scheme of this name is, or None if there is none."""
    if ":" in name or name.endswith(".py"):
        return name
    return CLASSIC.get(name) or installed().get(name)


def load(place: str) -> Scheme | type[Scheme]:
    """What FILE.py:Class or module:Class names. A file with one scheme needs no class."""
    where, _, attribute = (place + ":" if place.endswith(".py") else place).rpartition(":")
    module = _file(Path(where).expanduser()) if where.endswith(".py") else _module(where)
    schemes = [name for name, each in vars(module).items() if _is_scheme(each)]
    found = getattr(module, attribute or (schemes[0] if len(schemes) == 1 else ""), None)
    if _is_scheme(found):
        return found  # type: ignore[return-value]
    if found is not None:
        raise UsageError(f"--scheme {place}: {attribute} must be a subclass of pmlink.Scheme")
    lack = (
        f"there is no {printable(attribute, 60)}" if attribute else "name a class, as FILE.py:Class"
    )
    raise UsageError(f"--scheme {place}: {lack}; {where} has {', '.join(schemes) or 'no scheme'}")


def _is_scheme(value: Any) -> bool:
    is_class = isinstance(value, type) and issubclass(value, Scheme) and value is not Scheme
    return is_class or isinstance(value, Scheme)


def _module(name: str) -> ModuleType:
    if not all(map(str.isidentifier, name.split("."))):
        raise UsageError(
            f"--scheme: '{printable(name, 60)}' is neither FILE.py nor a module's name"
        )
    look_in(Path())  # as python -m would
    return _imported(name, lambda: importlib.import_module(name))


def _file(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise UsageError(f"--scheme: cannot read {path}: {error.strerror}") from error
    look_in(path.parent)  # for the modules beside it
    return _imported(str(path), lambda: run_file(str(path.resolve()), source))


@cache
def run_file(path: str, source: bytes) -> ModuleType:
    """The module of this text. It has a name of its own, since the file may be a channel.py."""
    module = ModuleType("_pmlink_scheme_" + digest([path, source]))
    module.__file__, sys.modules[module.__name__] = path, module
    SOURCES[module.__name__] = path, source
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def _imported(name: str, do_import: Callable[[], ModuleType]) -> ModuleType:
    try:
        return do_import()
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise UsageError(
                f"--scheme: there is no module {name}; for a file, write {name}.py"
            ) from None
        raise raised_by_user(f"--scheme: importing {name}", error) from error


def look_in(folder: Path) -> None:
    """Let imports find a folder's modules. It comes last, so that it hides no library."""
    with suppress(OSError):  # the working folder is gone
        if str(folder.resolve()) not in sys.path:
            sys.path.append(str(folder.resolve()))
