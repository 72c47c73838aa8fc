"""Where a message stands: the part of its state that both ends derive from the packets."""

from collections.abc import Sequence

from protocol.checks.code import Check, CheckCode
from protocol.checks.packets import Ask, Request, Steer
from protocol.checks.parameters import LONGEST_BURST, MOST_CHECKS, ONE


class Course:
    """A request is met by `width` symbols, sent `repeat` times over in one burst or several.

    They are the values of `checks`, or if there are none, the answers to a question.
    """

    def __init__(self, code: CheckCode) -> None:
        self._code = code
        self.uses = 0
        """Before the next burst."""
        self.serial = 0
        """How many checks have been named."""
        self._fixed = len(code.opening)
        self._begin(code.opening, len(code.opening))

    @property
    def at_limit(self) -> bool:
        """Whether the next burst has to be the last."""
        return self.uses + self.length == self._code.limit

    @property
    def unfinished(self) -> bool:
        """Whether the next burst leaves some of the request to be sent."""
        return self.offset + self.length < self.width * self._code.parameters.repeat

    def follow(self, request: Request) -> None:
        """Move past a burst, given the packet that answered it, which was not Stop."""
        unfinished = self.unfinished
        self.uses += self.length
        if unfinished:
            self._seek(self.offset + self.length)
        elif isinstance(request, Ask):
            self._begin((), request.answers)
        else:
            checks = self._named(request) if isinstance(request, Steer) else self._grown()
            self._begin(checks, len(checks))

    def _named(self, request: Steer) -> list[Check]:
        code = self._code
        checks: list[Check] = []
        for positions, names in zip(code.zone_positions, request.names, strict=True):
            if bits := code.name_bits(len(names)):
                checks += [
                    code.candidate(positions, serial, name, bits)
                    for serial, name in enumerate(names, self.serial)
                ]
            else:
                checks += self._next_fixed(len(names))
            self.serial += len(names)
        return checks

    def _grown(self) -> list[Check]:
        count = self._fixed * self._code.parameters.growth // ONE
        return self._next_fixed(min(max(count, 1), MOST_CHECKS))

    def _next_fixed(self, count: int) -> list[Check]:
        self._fixed += count
        return self._code.fixed(self._fixed - count, count)

    def _begin(self, checks: Sequence[Check], width: int) -> None:
        self.checks, self.width = checks, width
        self._seek(0)

    def _seek(self, offset: int) -> None:
        """The next burst has `length` of the request's symbols, from `offset` on."""
        code = self._code
        self.offset = offset
        left = self.width * code.parameters.repeat - offset
        self.length = min(left, LONGEST_BURST, code.limit - self.uses)
