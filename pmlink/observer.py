"""How long-running work tells its user what it is doing, and learns that it should stop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Observer:
    """Silent, as the API is. The commands' console overrides every method."""

    def say(self, text: str) -> None:
        """Note one line that is not a result."""

    @contextmanager
    def progress(self, label: str, total: int | None) -> Iterator[Callable[[int], None]]:
        """Yields a function that takes the number of items just finished."""
        yield lambda _: None

    @contextmanager
    def stoppable(self) -> Iterator[Callable[[], None]]:
        """Yields a function, to be called often, that raises if the user wants the work to stop."""
        yield lambda: None
