"""Takes a user's scheme to another process, which need not be able to import it."""

import io
import pickle
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from pmlink.schemes.own.fingerprint import file_of, is_installed
from pmlink.schemes.own.interface import Scheme
from pmlink.schemes.own.loading import SOURCES, look_in, run_file
from protocol.errors import SchemeError, UsageError, printable

_LOCK = threading.Lock()  # cloudpickle has one list of modules for all threads
_CACHED_FUNCTION = type(lru_cache(len))


@dataclass(frozen=True)
class Parcel:
    """A pickled scheme, the `files` that --scheme ran for it, and the `folders` of its imports.

    It only ever goes to a process that the user started, and never over the wire.
    """

    name: str
    pickled: bytes
    files: tuple[tuple[str, bytes], ...]
    folders: tuple[str, ...]

    @classmethod
    def of(cls, scheme: Scheme, modules: Iterable[str]) -> "Parcel":
        """`modules` are the user's. Their code goes along if it can, and otherwise their names."""
        modules = sorted(modules)
        folders = [each for each in sys.path if isinstance(each, str)]
        copied = [name for name in modules if name not in (*SOURCES, "__main__")]
        copied = [name for name in copied if (file := file_of(name)) and not is_installed(file)]
        try:
            pickled = _dumps(scheme, copied)
        except UsageError:
            pickled = _dumps(scheme, [])
        sources = tuple(SOURCES[name] for name in modules if name in SOURCES)
        return cls(scheme.name, pickled, sources, tuple(folders))

    def opened(self) -> Scheme:
        try:
            for folder in self.folders:
                look_in(Path(folder))
            for path, source in self.files:
                run_file(path, source)
            scheme: Scheme = pickle.loads(self.pickled)
        except Exception as error:
            cause = printable(f"{type(error).__name__}: {error}", 200)
            raise SchemeError(f"the scheme {self.name} cannot be loaded here: {cause}") from error
        return scheme


def _dumps(scheme: Scheme, copied: list[str]) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            """Two of the standard library's caches, which cloudpickle cannot copy."""
            if isinstance(value, cached_property):
                return _cached_property, (value.func, value.attrname)
            if isinstance(value, _CACHED_FUNCTION) and value.__module__ in (*copied, "__main__"):
                return _cached_function, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    stream = io.BytesIO()
    with _LOCK, ExitStack() as cleanup:
        for name in set(copied) - set(cloudpickle.list_registry_pickle_by_value()):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            cleanup.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            Pickler(stream).dump(scheme)
        except Exception as error:  # a user's own __reduce__ may raise anything
            raise UsageError(
                f"the scheme {scheme.name} cannot go to another process "
                f"({printable(str(error), 100)}): make what cannot be pickled inside its ends"
            ) from error
    return stream.getvalue()


def _cached_property(function: Callable[[Any], Any], name: str) -> Any:
    made = cached_property(function)
    made.attrname = name
    return made


def _cached_function(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
