"""Messages in flight on a kernel. tx, rx, the simulator and the API all step the code here."""

from functools import cached_property
from typing import NamedTuple

from protocol.code.code import Code
from protocol.code.kernel import Kernel, kernel_name
from protocol.code.native_kernel import native_kernel
from protocol.code.partition import is_decided
from protocol.code.python_kernel import PythonKernel
from protocol.code.weights import posterior_error


class Outcome(NamedTuple):
    """How one message ended. A decoder does not know `message` or `sent`."""

    number: int
    message: int | None
    decoded: int
    posterior_error: float
    sent: bytes = b""
    feedback: bytes = b""
    truncated: bool = False
    skipped: bool = False

    @property
    def uses(self) -> int:
        return len(self.feedback)

    @property
    def failed(self) -> bool:
        return self.truncated or self.decoded != self.message


def _new_kernel(code: Code) -> Kernel:
    return native_kernel(code) if kernel_name() == "native" else PythonKernel(code)


class Lanes:
    """Slots number the messages in flight from 0, oldest first."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self._kernel = _new_kernel(code)
        self._tracer: Kernel | None = None
        self._flying: list[tuple[int, int | None]] = []
        self.decided_at_start = is_decided(code, code.start.groups)

    def __len__(self) -> int:
        return len(self._flying)

    @property
    def numbers(self) -> list[int]:
        return [number for number, _ in self._flying]

    def start(self, number: int, message: int | None, *, skip: bool = False) -> Outcome | None:
        """Begin a message. One that ends at time zero takes no lane, and is returned at once."""
        if skip or self.decided_at_start:
            return Outcome(number, message, *self._guess_at_start, skipped=skip)
        self._kernel.start(None if message is None else self.code.start.position_of(message))
        self._flying.append((number, message))
        return None

    def symbols(self) -> bytes:
        return self._kernel.symbols()

    def advance(self, indices: bytes, *, mirror: bool = False) -> dict[int, Outcome]:
        """Apply feedback as `Kernel.advance` does. Returns the messages that ended, by slot."""
        ended: dict[int, Outcome] = {}
        for slot, position, cut, error, sent, feedback in self._kernel.advance(indices, mirror):
            number, message = self._flying.pop(slot - len(ended))
            if position is None or message is None:
                found = self._trace_back(feedback) if position is None else position
                decoded = self.code.start.message_at(found)
            else:
                decoded = message
            ended[slot] = Outcome(number, message, decoded, error, sent, feedback, cut)
        return ended

    @cached_property
    def _guess_at_start(self) -> tuple[int, float]:
        start = self.code.start
        return start.message_at(0), posterior_error(start.groups, self.code.lattice.delta)

    def _trace_back(self, feedback: bytes) -> int:
        """An encoder keeps no history, so it learns a wrong decision by decoding it."""
        self._tracer = self._tracer or _new_kernel(self.code)
        self._tracer.start(None)
        position = self._tracer.advance(feedback, False)[0][1]
        assert position is not None
        return position
