"""A new Python interpreter that runs this copy of pmlink, and how objects are sent to it.

It imports none of the user's code, so a script needs no `__main__` guard. It is in a process group
of its own, so Ctrl-C reaches only its parent.
"""

import importlib
import io
import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from operator import attrgetter
from types import FunctionType
from typing import IO, Any

from pmlink._siblings import PACKAGES, ROOT
from protocol.errors import PmlinkError

_ROOT = str(ROOT)


def start_interpreter(
    purpose: str, main: Callable[[int], None], argument: int, **streams: Any
) -> "subprocess.Popen[bytes]":
    """Start a process that calls `main(argument)`. `streams` go to Popen.

    `purpose` completes "cannot start ..." in the PmlinkError, if that fails.
    """
    if getattr(sys, "frozen", False) or not sys.executable:
        cause = "it is frozen" if sys.executable else "sys.executable is empty"
        raise PmlinkError(f"cannot start {purpose}: this program has no Python to run ({cause})")
    # The path goes in as arguments, because PYTHONPATH cannot hold a name with a colon.
    script = (
        "import gc, sys; gc.set_threshold(100_000); sys.path[:0] = sys.argv[1:]; "
        f"from {main.__module__} import {main.__name__} as main; main({argument})"
    )
    # Python cannot start with a relative PYTHONPATH in a working folder that is gone.
    named = _real(filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)))
    try:
        return subprocess.Popen(
            # -P keeps the working folder, and any channel.py in it, off the import path.
            [sys.executable, "-P", "-c", script, *_import_path()],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(named), "OPENBLAS_NUM_THREADS": "1"},
            process_group=0,
            **streams,
        )
    except OSError as error:
        raise PmlinkError(f"cannot start {purpose}: {sys.executable}: {error.strerror}") from error


def blocking_socket_pair() -> tuple[socket.socket, socket.socket]:
    """Two connected sockets that wait for ever, whatever default time-out the program has set."""
    ends = socket.socketpair()
    for end in ends:
        end.setblocking(True)
    return ends


def _import_path() -> list[str]:
    """Where we find pmlink and its libraries, but not the user's scripts."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    theirs = {*_real(["."]), *map(os.path.dirname, _real([script]))} - {_ROOT}
    folders = [folder for folder in _real(sys.path) if folder not in theirs]
    copies = (n for n, folder in enumerate(folders) if os.access(f"{folder}/pmlink", os.F_OK))
    folders.insert(next(copies, 0), _ROOT)  # ahead of any other copy
    return list(dict.fromkeys(folders))


def _real(entries: Iterable[object]) -> Iterator[str]:
    """As absolute paths, without those that `import` would pass over."""
    for entry in entries:
        if isinstance(entry, str):
            with suppress(OSError):  # it is relative, and the working folder is gone
                yield os.path.realpath(entry)


def dumps(value: object) -> bytes:
    """The value as bytes for `load`. Of classes and functions, it takes pmlink's and NumPy's.

    >>> load(io.BytesIO(dumps([PmlinkError, 1])))
    [<class 'protocol.errors.PmlinkError'>, 1]
    """
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()


def load(stream: IO[bytes]) -> Any:
    """The next value that `dumps` has made."""
    return _Unpickler(stream).load()


class _Pickler(pickle.Pickler):
    """Names classes and functions itself. For one in `channel.models`, plain pickle would import
    `channel`, and so run a user's own channel.py."""

    def persistent_id(self, obj: object) -> tuple[str, str] | None:
        if not isinstance(obj, type | FunctionType):
            return None
        package = obj.__module__.partition(".")[0]
        if package in sys.stdlib_module_names or package in ("numpy", "scipy"):
            return None
        if package not in PACKAGES or "." not in obj.__module__ or "<" in obj.__qualname__:
            raise PmlinkError(f"another process cannot run {obj.__qualname__}")
        return obj.__module__, obj.__qualname__


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, pid: tuple[str, str]) -> object:
        module, name = pid
        return attrgetter(name)(importlib.import_module(module))
