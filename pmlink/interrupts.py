"""Ctrl-C in the API."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interruptible() -> Iterator[None]:
    """A KeyboardInterrupt leaves with a `report`, as a PmlinkError does: None if it has none."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        vars(interrupt).setdefault("report", None)
        raise
