"""Every failure that pmlink reports, with the exit status it stands for."""

import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

DEBUG = "PMLINK_DEBUG"


class PmlinkError(Exception):
    """A run failed. The text is one line, written for the user.

    `report`, if not None, covers the messages that had finished.
    """

    exit_status = 1
    report: Any = None


class UsageError(PmlinkError, ValueError):
    """The caller asked for something that is not allowed. It is a ValueError too."""

    exit_status = 2


class PeerError(PmlinkError):
    """Another process went away, fell silent or refused us."""


class ProtocolError(PeerError):
    """Another process sent something that the protocol forbids."""


class LossOfStep(PeerError):
    """The two ends no longer hold the same posterior."""

    def __init__(self, sign: str) -> None:
        super().__init__(f"loss of step: {sign}")


class UnexpectedBurst(LossOfStep):
    """A receiver that cannot bear wrong feedback got a burst that it had not asked for."""

    def __init__(self) -> None:
        super().__init__("tx and rx disagree on the lengths of the bursts")


class OverlongPacket(ProtocolError):
    """A packet that delimits itself has `given` bits, and ends after `read` of them."""

    def __init__(self, given: int, read: int) -> None:
        super().__init__(f"it has {given} bits, and should end after {read}")
        self.read = read


class FileError(PmlinkError):
    """A file cannot be read, understood or written."""


class SchemeError(PmlinkError):
    """A user's scheme broke a rule, or raised an exception. Its traceback is then a note."""


class SchemeRefusal(SchemeError, UsageError):
    """A user's scheme says that it cannot serve these settings."""


class MismatchWarning(UserWarning):
    """The data contradict the channel that was assumed, so ε and the estimates may not hold."""


class Interrupted(PmlinkError):
    """Ctrl-C."""

    exit_status = 130

    def __init__(self) -> None:
        super().__init__("interrupted")


class Terminated(PmlinkError):
    """SIGTERM."""

    def __init__(self) -> None:
        super().__init__("stopped by SIGTERM")


@contextmanager
def file_errors(action: str) -> Iterator[None]:
    """Turn an OSError into "cannot <action>: <reason>"."""
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot {action}: {error.strerror or error}") from error


@contextmanager
def needing_extra(option: str, package: str, extra: str) -> Iterator[None]:
    """Turn the failed import of an optional package into advice on how to install it."""
    try:
        yield
    except ImportError as error:
        advice = f"install pmlink with its extra, [{extra}]"
        raise UsageError(f"{option} needs {package}: {advice}") from error


def as_pmlink_error(error: Exception) -> PmlinkError:
    """No traceback reaches a user, even for a mistake of ours, unless DEBUG asks for it."""
    if isinstance(error, PmlinkError):
        return error
    if isinstance(error, MemoryError):
        return PmlinkError("out of memory")
    text = f"internal error: {printable(repr(error))}"
    if os.environ.get(DEBUG, "") in ("", "0"):
        return PmlinkError(f"{text}; for a bug report, run it again with {DEBUG}=1")
    traceback.print_exception(error)
    return PmlinkError(text)


def traceback_of(error: PmlinkError) -> str:
    """The traceback in a user's code that goes with an error, or nothing."""
    return "\n".join(getattr(error, "__notes__", ()))


def with_traceback(error: PmlinkError, text: str | None) -> PmlinkError:
    """The error with the traceback that came with it from another process, if one did."""
    if text:
        error.add_note(text)
    return error


def printable(text: str, longest: int = 400) -> str:
    """Foreign text, cut short and with nothing in it that a terminal would act on."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:longest])
    return shown + "..." if len(text) > longest else shown
