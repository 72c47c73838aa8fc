"""The kernel in plain Python. It is the definition that the compiled kernel is held to."""

from protocol.code.code import Code
from protocol.code.kernel import CONTRADICTION, Stop
from protocol.code.partition import partition
from protocol.code.posterior import Place, Trail, Update
from protocol.code.weights import posterior_error
from protocol.errors import LossOfStep


class Lane:
    """One message in flight: Algorithm 1's loop, a channel use at a time."""

    def __init__(self, code: Code, position: int | None) -> None:
        self.code = code
        self.groups = code.start.groups
        self.place = None if position is None else Place.at(self.groups, position)
        self.sent = bytearray()
        self.feedback = bytearray()
        self._position = position
        self._history: list[Trail] = []
        self._partition()

    @property
    def symbol(self) -> int:
        place = self.place
        return int(place is not None and place.rank >= self._minus.get(place.label, 0))

    @property
    def ended(self) -> bool:
        return self.decided or len(self.feedback) >= self.code.max_uses

    def observe(self, index: int) -> None:
        lattice = self.code.lattice
        update = Update.observing(lattice.labels[index], lattice, self._minus)
        self.sent.append(self.symbol)
        self.feedback.append(index)
        before, self.groups = self.groups, update.apply(self.groups)
        if self.place is None:
            self._history.append(update.trail(before, self.groups))
        elif moved := update.forward(self.place):
            self.place = moved
        else:
            raise LossOfStep(CONTRADICTION)
        self._partition()

    def stop(self, slot: int) -> Stop:
        error = posterior_error(self.groups, self.code.lattice.delta)
        return slot, self._leader(), not self.decided, error, bytes(self.sent), bytes(self.feedback)

    def _partition(self) -> None:
        minus = partition(self.code, self.groups)
        self.decided = minus is None
        self._minus = {k: m for k, m in zip(self.groups.labels, minus or (), strict=False) if m}

    def _leader(self) -> int | None:
        leader = Place(self.groups.labels[0], 0)
        if self.place is not None:
            return self._position if self.place == leader else None
        for trail in reversed(self._history):
            leader = trail.backward(leader)
        return leader.position(self.code.start.groups)


class PythonKernel:
    """See `Kernel`."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._lanes: list[Lane] = []

    def start(self, position: int | None) -> None:
        self._lanes.append(Lane(self._code, position))

    def symbols(self) -> bytes:
        return bytes(lane.symbol for lane in self._lanes)

    def advance(self, indices: bytes, mirror: bool) -> list[Stop]:
        share, last = len(indices) // max(len(self._lanes), 1), self._code.lattice.levels - 1
        for slot, lane in enumerate(self._lanes):
            for index in indices[slot * share : (slot + 1) * share]:
                lane.observe(last - index if mirror and not lane.symbol else index)
                if lane.ended:
                    break
        stops = [lane.stop(slot) for slot, lane in enumerate(self._lanes) if lane.ended]
        self._lanes = [lane for lane in self._lanes if not lane.ended]
        return stops
