"""What the Encoder and the Decoder share: the paper's code for one message, a label at a time."""

from protocol import limits
from protocol.errors import UsageError
from protocol.outcome import Outcome
from protocol.posterior.code import Code
from protocol.posterior.lanes import Lanes
from protocol.replayable import Replayable


class Stepper(Replayable[int]):
    """The posterior of one message. Both ends hear the same labels, so both hold the same one.

    An encoder knows its `message`. For a decoder it is None.
    """

    _half: Lanes

    def __init__(self, code: Code, message: int | None) -> None:
        self.code, self._message = code, message
        self._replay()

    def update(self, label: int) -> None:
        """Apply the feedback label of one channel use."""
        index = self.code.lattice.index_of(label)
        self._check_running()
        self._step(index)
        self._history.append(index)

    @property
    def uses(self) -> int:
        """The channel uses so far."""
        return len(self._history)

    @property
    def decoded(self) -> int:
        """The likeliest message, once `done`."""
        return self._ended().decoded

    @property
    def posterior_error(self) -> float:
        """The chance that `decoded` is wrong."""
        return self._ended().posterior_error

    @property
    def truncated(self) -> bool:
        """Whether `max_uses` ended the message before it was decided."""
        return self._ended().truncated

    def _begin(self) -> None:
        self._half = Lanes(self.code)
        self._outcome = self._half.start(0, self._message)

    def _step(self, heard: int) -> None:
        self._outcome = self._half.advance(bytes([heard])).get(0)

    def _ended(self) -> Outcome:
        if self._outcome is None:
            raise UsageError("the message has not ended yet")
        return self._outcome


def checked_code(code: object) -> Code:
    """The code that a user passed, or a UsageError if it is something else."""
    if not isinstance(code, Code):
        raise limits.refuse("code", "a Code", code)
    return code
