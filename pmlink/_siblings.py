"""Keeps what a user has on the import path from spoiling our imports.

Their own channel.py or protocol.py must stay apart from our packages of the same names.
A script's folder comes first on the import path. If it hides one of our packages, all our modules
are imported at once, and the bare name is then given back. Their dotted names stay in sys.modules,
where every later `from channel.models import ...` finds them.
"""

import importlib
import pkgutil
import sys
from importlib.machinery import PathFinder
from pathlib import Path

_SIBLINGS = ("protocol", "channel", "transmitter", "receiver")
PACKAGES = ("pmlink", *_SIBLINGS)
ROOT = Path(__file__).resolve().parent.parent
"""The folder that holds all our `PACKAGES`."""


def _is_hidden(name: str) -> bool:
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None) or ""
    elif spec := PathFinder.find_spec(name):
        origin = spec.origin or ""
    else:
        return False
    return not origin or Path(origin).resolve().parent != ROOT / name


def import_past_namesakes() -> None:
    hidden = [name for name in _SIBLINGS if _is_hidden(name)]
    if not hidden:
        return
    theirs = {name: sys.modules.pop(name) for name in hidden if name in sys.modules}
    sys.path.insert(0, str(ROOT))
    try:
        for package in map(importlib.import_module, _SIBLINGS):
            for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
                importlib.import_module(module.name)
        # Our own modules say `from protocol import limits`, which needs the bare name too.
        for module in pkgutil.walk_packages([str(ROOT / "pmlink")], "pmlink."):
            if module.name != "pmlink.__main__":
                importlib.import_module(module.name)
    finally:
        sys.path.remove(str(ROOT))
        for name in hidden:
            sys.modules.pop(name, None)
        sys.modules.update(theirs)


def import_past_odd_entries() -> None:
    """Python passes over a None in sys.path, but SciPy fails to load. So load it now, without."""
    entries = sys.path
    names = [entry for entry in entries if isinstance(entry, str)]
    if len(names) < len(entries) and "scipy.special" not in sys.modules:
        sys.path = names
        try:
            importlib.import_module("scipy.special")
        finally:
            sys.path = entries
