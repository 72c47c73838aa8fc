"""What a message sends next. Both ends work this out alike, from the packets alone."""

from protocol.parity.checks import Check
from protocol.parity.code import ParityCode
from protocol.parity.packets import Ask, Request, Steer
from protocol.parity.parameters import LONGEST_BURST, ONE


class BurstSchedule:
    """The receiver's last request for one message, and how much of it has been sent.

    A request is met by `width` symbols, sent `repeat` times over. That is one burst, unless it is
    too long for one.
    """

    uses: int
    """The symbols sent before the next burst."""
    serial: int
    """How many checks have been steered."""
    checks: range | list[Check]
    """The checks to send. A range gives places in the fixed sequence. If there are none, the
    symbols are the answers to a question."""
    offset: int
    length: int
    """The next burst has `length` of the request's symbols, from `offset` on."""
    unfinished: bool
    """Whether some are left for a further burst."""
    at_limit: bool
    """Whether the next burst reaches the limit on uses, and so must be the last."""

    def __init__(self, code: ParityCode) -> None:
        self._code = code
        self.uses = self.serial = self.offset = 0
        self.checks = range(code.opening)
        self.width = self._fixed_sent = code.opening
        self._plan_burst()

    def follow(self, request: Request) -> None:
        """Move past a burst, given the packet that answered it, which was not a stop."""
        self.uses += self.length
        self.offset = self.offset + self.length if self.unfinished else 0
        if type(request) is Steer:
            self.checks = self._steered(request)
            self.width = len(self.checks)
        elif type(request) is Ask:
            self.checks, self.width = [], request.answers
        elif not self.unfinished:
            more = self._fixed_sent * self._code.parameters.growth // ONE
            self.width = min(more or 1, LONGEST_BURST)
            self.checks = range(self._fixed_sent, self._fixed_sent + self.width)
            self._fixed_sent += self.width
        self._plan_burst()

    def _steered(self, request: Steer) -> list[Check]:
        """A name of no bits chooses nothing, and stands for the next fixed check."""
        code = self._code
        checks: list[Check] = []
        for zone, names in enumerate(request.names):
            count = len(names)
            name_bits = code.name_bits(count)
            if name_bits:
                checks += code.steered(zone, name_bits, self.serial, names)
            else:
                checks += code.fixed(self._fixed_sent, count)
                self._fixed_sent += count
            self.serial += count
        return checks

    def _plan_burst(self) -> None:
        left = self.width * self._code.parameters.repeat - self.offset
        room = self._code.limit - self.uses
        length = left if left < room else room  # min() would take longer than all the rest
        self.length = length = length if length < LONGEST_BURST else LONGEST_BURST
        self.unfinished = length < left
        self.at_limit = length == room
