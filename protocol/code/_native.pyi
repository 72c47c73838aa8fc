from collections.abc import Callable

from protocol.code.kernel import Stop

class NativeKernel:
    def __init__(
        self,
        *,
        message_bits: int,
        rule: int,
        max_uses: int,
        epsilon: float,
        numerator: int,
        denominator: int,
        delta: float,
        conclusive: bool,
        labels: bytes,
        start_labels: bytes,
        start_counts: list[int],
        settle: Callable[[list[int], list[int]], list[int] | None],
        contradiction: Callable[[], Exception],
    ) -> None: ...
    def start(self, position: int | None) -> None: ...
    def symbols(self) -> bytes: ...
    def advance(self, indices: bytes, mirror: bool) -> list[Stop]: ...
