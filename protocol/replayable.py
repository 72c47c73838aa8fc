"""One end of one message, stepped by hand, which can be copied or pickled at any point."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, Generic, TypeVar

from protocol.errors import UsageError
from protocol.outcome import Outcome

Heard = TypeVar("Heard")


class Replayable(ABC, Generic[Heard]):
    """An end that keeps all that its half has heard, round by round.

    Its half of the scheme may live in compiled code, which cannot be copied. So a copy leaves the
    half out, starts a new one, and lets that hear the same again.
    """

    _half: Any
    _outcome: Outcome | None

    @property
    def done(self) -> bool:
        """Whether the message has ended, as far as this end knows."""
        return self._outcome is not None

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_half"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._replay(self._history)

    @abstractmethod
    def _begin(self) -> None:
        """Make a new `_half`, start the message on it, and set `_outcome`."""

    @abstractmethod
    def _step(self, heard: Heard) -> None:
        """Take the half through one round, and set `_outcome`."""

    def _replay(self, history: Iterable[Heard] = ()) -> None:
        self._history: list[Heard] = list(history)
        self._begin()
        for heard in self._history:
            self._step(heard)

    def _check_running(self) -> None:
        if self.done:
            raise UsageError("the message has ended")
