"""One message, encoded a symbol at a time."""

from protocol import limits
from protocol.code.code import Code
from protocol.code.stepper import Stepper


class Encoder(Stepper):
    """Send `symbol`, pass the label that comes back to `update`, and repeat until `done`.

    Feedback is noiseless, so the encoder knows when the decoder stops and what it decides.
    """

    def __init__(self, code: Code, message: int) -> None:
        super().__init__(code)
        number = limits.Range(0, 2**code.message_bits - 1, whole=True).plain(message)
        if number is None:
            allowed = f"a whole number from 0 to 2^{code.message_bits} - 1"
            raise limits.refuse("message", allowed, message)
        self._start(number)

    @property
    def symbol(self) -> int:
        """The next symbol, −1 or +1."""
        return 2 * self._running().bursts().bits[0] - 1
