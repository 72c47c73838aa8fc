"""Hashes of a user's code and data, so that an edited scheme is never taken for the old one."""

import hashlib
import inspect
import pickle
import secrets
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from pmlink._siblings import PACKAGES, ROOT
from protocol.arrays import is_tensor, without_tensors
from protocol.errors import UsageError

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, np.generic)
# What Python, dataclasses and pickling add to a class, and what differs with where it was loaded.
_BOOKKEEPING = frozenset(
    [
        "__module__",
        "__doc__",
        "__dict__",
        "__weakref__",
        "__annotations__",
        "__firstlineno__",
        "__slotnames__",
        "__dataclass_fields__",
        "__dataclass_params__",
        "__repr__",
        "__abstractmethods__",
        "_abc_impl",
    ]
)


def digest(parts: Iterable[object]) -> str:
    """Twelve hexadecimal digits after an h, so that no spreadsheet takes them for a number."""
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update((part if isinstance(part, bytes) else repr(part).encode()) + b"\0")
    return "h" + hashed.hexdigest()[:12]


def file_of(module: str) -> Path | None:
    """The file that a module was loaded from. A notebook has none."""
    name = getattr(sys.modules.get(module), "__file__", None)
    return Path(name).resolve() if isinstance(name, str) and Path(name).is_file() else None


@cache
def is_installed(file: Path) -> bool:
    """Whether it is a part of Python, of a library or of pmlink."""
    folders = [Path(sysconfig.get_path(kind)).resolve() for kind in ("stdlib", "platstdlib")]
    folders += [ROOT / package for package in PACKAGES]
    return any(map(file.is_relative_to, folders)) or any(map(_holds_packages, file.parents))


@cache
def _holds_packages(folder: Path) -> bool:
    if folder.name in ("site-packages", "dist-packages"):
        return True
    return str(folder) in sys.path and any(folder.glob("*.dist-info/RECORD"))


class Fingerprint:
    """All that a value's behaviour rests on: its data, and the user's code that it can reach.

    `code` hashes that as it is in memory, so it sees a notebook's cells, and a file that changed
    after it was imported. `text` hashes the files that this code came from, and so is the same
    under any version of Python. Libraries count by name alone. `modules` are the user's.

    >>> Fingerprint(np.ones(2)).code == Fingerprint(np.ones(2)).code != Fingerprint(np.ones(3)).code
    True
    """

    def __init__(self, value: object, home: str = "") -> None:
        """The module `home` counts as the user's even if it is installed, as do its relatives."""
        self._package, self.modules = home.partition(".")[0], set[str]()
        self._seen: dict[int, object] = {}
        try:
            self.code = digest(self._parts(value))
        except RecursionError:  # too tangled to vouch for, so it equals no other
            self.code = digest([secrets.token_bytes()])

    def text(self, but: str = "") -> str | None:
        """None if no file holds the code. The module `but` is left out."""
        files = filter(None, map(file_of, self.modules - {but}))
        texts = sorted({file.read_bytes().replace(b"\r\n", b"\n") for file in files})
        return digest(texts) if texts else None

    def _is_users(self, module: object) -> bool:
        if not isinstance(module, str) or module.partition(".")[0] in sys.stdlib_module_names:
            return False
        file = file_of(module)
        is_home = module.partition(".")[0] == self._package not in PACKAGES
        is_users = is_home or module == "__main__" or (file is not None and not is_installed(file))
        if is_users:
            self.modules.add(module)
        return is_users

    def _parts(self, value: Any) -> Iterator[object]:
        if isinstance(value, _PLAIN):
            yield hex(value) if type(value) is int else value
        elif isinstance(value, tuple):  # Python shares equal ones at will
            yield from self._each(value)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value  # held, or its id could be used again
            yield type(value).__qualname__
            yield from self._content(value)

    def _each(self, values: Iterable[object]) -> Iterator[object]:
        for value in values:
            yield from self._parts(value)
        yield "end"

    def _content(self, value: Any) -> Iterator[object]:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield from (value.dtype.str, value.shape, value.tobytes())
        elif is_tensor(value) and hasattr(type(value), "tolist"):
            with suppress(UsageError):  # a sparse one, say, counts by its text
                value = without_tensors("a tensor", value)
            yield from self._parts(value if isinstance(value, np.ndarray) else repr(value))
        elif isinstance(value, set | frozenset):
            yield sorted(Fingerprint(each).code for each in value)
        elif isinstance(value, list | Mapping):
            yield from self._each(value.items() if isinstance(value, Mapping) else value)
        elif isinstance(value, CodeType):
            yield from self._each((value.co_code, value.co_names, value.co_consts))
        elif isinstance(value, ModuleType):
            self._is_users(value.__name__)
            yield value.__name__
        elif isinstance(value, type | FunctionType):
            yield value.__qualname__
            if self._is_users(value.__module__):
                yield from self._each(self._members(value))
        else:
            yield from self._each(_state(value))

    def _members(self, code: Any) -> Iterator[object]:
        """What a class holds, or what a function uses."""
        if isinstance(code, type):
            yield code.__bases__
            yield from (each for each in vars(code).items() if each[0] not in _BOOKKEEPING)
            return
        yield from (code.__code__, code.__defaults__, code.__kwdefaults__)
        for cell in code.__closure__ or ():
            with suppress(ValueError):  # an empty one
                yield cell.cell_contents
        names = sorted(_names_in(code.__code__))
        used = [code.__globals__[name] for name in names if name in code.__globals__]
        for module in [each for each in used if isinstance(each, ModuleType)]:
            if self._is_users(module.__name__):
                used += [vars(module)[name] for name in names if name in vars(module)]
        # In a file the text says how these begin, and a cache that fills up is no edit.
        is_in_a_file = code.__module__ != "__main__" and file_of(code.__module__)
        yield from (each for each in used if not (is_in_a_file and type(each) in (list, dict, set)))


def _names_in(code: CodeType) -> set[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*map(_names_in, inner))


def _state(value: Any) -> list[object]:
    """What any other object holds: the function that it wraps, or what a pickle would keep."""
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if inspect.getattr_static(value, "__wrapped__", None):
        return [value.__wrapped__]
    try:
        reduced = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    except Exception:  # an open file or a lock, whose state is no part of a scheme
        return []
    if isinstance(reduced, str):
        return [reduced]
    return [type(value), *reduced[1:3], *(list(items) for items in reduced[3:5] if items)]
