"""The entry points: pmlink, tx, channel and rx."""

import gc
import os
import signal
import sys
from typing import NoReturn

from pmlink._siblings import import_past_odd_entries
from pmlink.host.machine import fill_standard_descriptors, mark_as_command

_OBJECTS_BEFORE_FIRST_SEARCH, _OBJECTS_BETWEEN_SEARCHES = 300_000, 100_000


def _run(command: str | None) -> NoReturn:
    # Nothing here multiplies matrices, and idle BLAS threads slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Until the handlers are in place there is nothing to report or to clean up.
    signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    fill_standard_descriptors()
    mark_as_command()
    # Searching the libraries' objects for cycles is a large part of starting and of leaving.
    gc.set_threshold(_OBJECTS_BEFORE_FIRST_SEARCH)
    gc.callbacks.append(lambda *_: gc.set_threshold(_OBJECTS_BETWEEN_SEARCHES))
    import_past_odd_entries()
    from pmlink.cli.app import run

    status = run(sys.argv[1:], command)
    gc.freeze()
    sys.exit(status)


def main() -> NoReturn:
    _run(None)


def tx() -> NoReturn:
    _run("tx")


def channel() -> NoReturn:
    _run("channel")


def rx() -> NoReturn:
    _run("rx")


if __name__ == "__main__":
    main()
