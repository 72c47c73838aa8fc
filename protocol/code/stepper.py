"""A single lane, stepped by hand: what the Encoder and the Decoder share."""

from protocol.code.code import Code
from protocol.code.lanes import Lanes, Outcome
from protocol.errors import UsageError


class Stepper:
    def __init__(self, code: Code, message: int | None) -> None:
        self.code = code
        self.uses = 0
        self._lanes = Lanes(code)
        self._outcome = self._lanes.start(0, message)

    def update(self, label: int) -> None:
        """Apply the feedback label of one channel use."""
        index = self.code.lattice.index_of(label)
        self._outcome = self._running().advance(bytes([index])).get(0)
        self.uses += 1

    @property
    def done(self) -> bool:
        return self._outcome is not None

    @property
    def decoded(self) -> int:
        """The most likely message at the stop."""
        return self._ended().decoded

    @property
    def posterior_error(self) -> float:
        """1 − the posterior of `decoded`."""
        return self._ended().posterior_error

    @property
    def truncated(self) -> bool:
        """Whether `max_uses` ended the message before it was decided."""
        return self._ended().truncated

    def _running(self) -> Lanes:
        if self.done:
            raise UsageError("the message has ended")
        return self._lanes

    def _ended(self) -> Outcome:
        if self._outcome is None:
            raise UsageError("the message has not ended yet")
        return self._outcome
