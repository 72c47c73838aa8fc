"""How long-running work tells its user what it is doing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Observer:
    """Silent, as the API is. The commands' console overrides both methods."""

    def say(self, text: str) -> None:
        """Note one line that is not a result."""

    @contextmanager
    def progress(self, label: str, total: int | None) -> Iterator[Callable[[int], None]]:
        """Yields a function that takes the number of items just finished."""
        yield lambda _: None
