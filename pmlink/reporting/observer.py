"""How long-running work tells its user what it is doing, and learns that it should stop."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Say = Callable[[str], None]
"""Tells the user one line that is not a result."""


class Observer:
    """Silent, as the API is. The commands' console overrides its methods."""

    def say(self, text: str) -> None:
        """Note one line that is not a result."""

    def note(self, text: str) -> None:
        """Say something that the user must see, even from a child process of the link test."""
        self.say(text)

    @contextmanager
    def progress(self, label: str, total: int | None) -> Iterator[Callable[[float], None]]:
        """Yields a function that takes the number of items just finished, whole or in part."""
        yield lambda _: None

    @contextmanager
    def stoppable(self) -> Iterator[Callable[[], None]]:
        """Yields a function, to be called often, that raises if the user wants the work to stop."""
        yield lambda: None


class MessageProgress:
    """Moves a bar by parts of a message, since long messages in flight end all but together."""

    _NEARLY = 0.95  # a message that outlasts its expected length has still not ended
    _LEAST_STEP = 0.01

    def __init__(
        self, advance: Callable[[float], None], total: int | None, lanes: int, expected_uses: float
    ) -> None:
        self._advance, self._lanes, self._expected_uses = advance, lanes, expected_uses
        self._total = math.inf if total is None else total
        self._ended = self._uses_in_flight = 0
        self._shown = 0.0

    def advanced(self, uses: int) -> None:
        self._uses_in_flight += uses
        most = self._NEARLY * min(self._lanes, self._total - self._ended)
        self._show(self._ended + min(self._uses_in_flight / self._expected_uses, most))

    def ended(self, uses: int) -> None:
        """One message is over, after this many uses."""
        self._ended += 1
        self._uses_in_flight -= uses
        self._show(self._ended)

    def _show(self, messages: float) -> None:
        if messages >= self._shown + self._LEAST_STEP:
            self._advance(messages - self._shown)
            self._shown = messages
