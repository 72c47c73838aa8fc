"""One end of a user's scheme, seen through a referee who checks all that it hands over."""

import traceback
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from protocol.arrays import without_tensors
from protocol.errors import SchemeError, SchemeRefusal, UsageError, printable
from protocol.terms import Terms

T = TypeVar("T")

_ABSENT: Any = object()


class Rules(NamedTuple):
    """What the referee must know of a run. They travel as the `parameters` of its terms.

    `real_symbols`: the channel takes other symbols than ±1. `flips`: feedback may arrive wrong, so
    the ends may disagree. `must_stop`: nothing but a bug could take message 0 to the limit.
    """

    real_symbols: int
    flips: int
    must_stop: int

    @classmethod
    def of(cls, terms: Terms) -> "Rules":
        if set(terms.parameters) != set(cls._fields):
            raise UsageError(f"the scheme's parameters must be: {', '.join(cls._fields)}")
        return cls(**terms.parameters)


def raised_by_user(where: str, error: BaseException) -> SchemeError:
    """The error for an exception in a user's code, with the traceback from that code on.

    A UsageError is how a scheme refuses a setting, and stays one.
    """
    frames = error.__traceback__ and error.__traceback__.tb_next
    if isinstance(error, UsageError):
        return SchemeRefusal(f"{where}: {error}")
    what = printable(f"{type(error).__name__}: {error}".removesuffix(": "), 200)
    failure = SchemeError(f"{where} raised {what}")
    if frames:
        failure.add_note("".join(traceback.format_exception(type(error), error, frames)).rstrip())
    return failure


class RefereedEnd:
    """A user's sender or receiver for one message. `make` is the scheme's method of that `role`.

    Every failure names the scheme, the member, the message and the round.
    """

    def __init__(self, scheme: str, role: str, number: int, make: Callable[[], Any]) -> None:
        self._scheme, self._role, self.number = scheme, role, number
        self.round = 1
        try:
            self._end = make()
        except (Exception, SystemExit) as error:
            raise raised_by_user(self._where(f"{role}()"), error) from error
        if self._end is None:
            raise SchemeError(f"{self._where(f'{role}()')} returned None, and must return the end")

    def get(self, member: str, default: Any = _ABSENT) -> Any:
        """A member's value. Without a `default`, the end must have it."""
        try:
            return getattr(self._end, member)
        except (Exception, SystemExit) as error:
            return self._instead(member, error, default)

    def hear(self, heard: object) -> tuple[Any, bool]:
        """What the end answers, and whether it is then done. It runs for every burst and packet."""
        member = "hear"
        try:
            answer = self._end.hear(heard)
            member = "done"
            done = self._end.done
        except (Exception, SystemExit) as error:
            self._instead(member, error, _ABSENT)
        return answer, done if type(done) is bool else self.checked("done", done, _truth)

    def is_done(self) -> bool:
        done = self.get("done")
        return done if type(done) is bool else self.checked("done", done, _truth)

    def checked(self, member: str, value: object, check: Callable[[str, Any], T]) -> T:
        """The value as `check(name, value)` gives it back. A UsageError becomes a mistake."""
        if callable(value):
            raise self.mistake(member, "is a method, and must be a value: add @property")
        try:
            return check(f"{self._role}.{member}", value)
        except UsageError as error:
            raise SchemeError(self._where(str(error))) from None

    def mistake(self, member: str, complaint: str) -> SchemeError:
        return SchemeError(self._where(f"{self._role}.{member} {complaint}"))

    def _instead(self, member: str, error: BaseException, default: Any) -> Any:
        """The `default` if the error only says that the member is missing. Otherwise it raises."""
        if not (isinstance(error, AttributeError) and _lacks(self._end, member, error)):
            raise raised_by_user(self._where(f"{self._role}.{member}"), error) from error
        if default is _ABSENT:
            lack = f"is missing from the class {type(self._end).__name__}"
            raise self.mistake(member, lack) from None
        return default

    def _where(self, text: str) -> str:
        return f"the scheme {self._scheme}, message {self.number}, round {self.round}: {text}"


def _lacks(end: object, member: str, error: AttributeError) -> bool:
    """It is not so if the end's own code asked another object for a member of that name."""
    return error.name == member and (error.obj is end or not hasattr(type(end), member))


def _truth(name: str, value: object) -> bool:
    plain = without_tensors(name, value)
    if isinstance(plain, np.generic | np.ndarray) and plain.size == 1:
        plain = plain.item()
    if isinstance(plain, int) and plain in (0, 1):
        return bool(plain)
    raise UsageError(f"{name} must be True or False, not {printable(repr(value), 60)}")
