"""The schemes that feed back a lattice index for every use."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

from channel.models.base import Channel
from pmlink.schemes.batch_scheme import BatchScheme
from pmlink.settings import CodeSettings
from pmlink.theory.constants import ChannelConstants
from protocol.errors import UsageError
from protocol.footprint import Footprint
from protocol.halves import ReceivingHalf
from protocol.link import ReturnLink
from protocol.posterior.burst.code import BurstCode, burst_parameters
from protocol.posterior.burst.kernels import burst_footprint, burst_kernel
from protocol.posterior.burst.lane import BurstLane
from protocol.posterior.kernel import NewKernel
from protocol.posterior.lanes import Lanes, code_of
from protocol.posterior.paper.footprint import paper_footprint
from protocol.posterior.paper.kernels import paper_kernel
from protocol.posterior.paper.lane import PaperLane
from protocol.posterior.python_kernel import Lane
from protocol.terms import Terms
from receiver.posterior import PosteriorReceiver
from receiver.quantizer.quantizer import Quantizer

_SHARED = {
    "levels": None,
    "design": None,
    "feedback_bits": None,
    "source_bias": None,
    "stop_at_zero": False,
}


class PosteriorScheme(BatchScheme):
    """A scheme in which both ends work out the same posterior from the labels fed back."""

    quantizes = True

    @abstractmethod
    def kernel(self, parameters: dict[str, int]) -> NewKernel: ...

    def sender(self, terms: Terms, channel: Channel | None = None) -> Lanes:
        return Lanes(code_of(terms), self.kernel(terms.parameters), limit_fails=terms.limit_fails)

    def receiver(
        self, terms: Terms, channel: Channel, quantizer: Quantizer | None
    ) -> ReceivingHalf:
        assert quantizer
        return PosteriorReceiver(self.sender(terms), quantizer)


class Paper(PosteriorScheme):
    """The paper's code: one symbol a round, which tells the half that holds the message."""

    options = _SHARED | {"rule": "sed"}
    budget_settings = tuple({"levels": levels} for levels in (None, 16, 8, 4, 2))
    has_theorem = True

    def kernel(self, parameters: dict[str, int]) -> NewKernel:
        _check_names(parameters)
        return paper_kernel

    def lane(self, terms: Terms, position: int | None) -> Lane:
        return PaperLane(code_of(terms), position)

    def footprint(self, terms: Terms, probabilities: Sequence[float]) -> Footprint:
        return paper_footprint(code_of(terms), probabilities)

    def seconds(self, terms: Terms, uses: float) -> float:
        bits = terms.message_bits
        return 2e-8 * uses * min(uses, 8 * bits) * (0.5 + bits / 1024)


class Burst(PosteriorScheme):
    """The same posterior with several symbols a round, for far fewer round trips."""

    options = _SHARED | {"haste": 1}
    budget_settings = (
        *({"haste": haste} for haste in (0, 1, 3, 6, 8)),
        *({"haste": haste, "levels": levels} for levels in (8, 4, 2) for haste in (1, 6)),
    )

    def parameters(
        self, settings: CodeSettings, channel: ChannelConstants, link: ReturnLink
    ) -> dict[str, int]:
        assert settings.haste is not None
        return burst_parameters(settings.haste, channel.c1)

    def kernel(self, parameters: dict[str, int]) -> NewKernel:
        _check_names(parameters, "haste", "confirm_gain")
        haste, gain = parameters["haste"], parameters["confirm_gain"]
        return partial(burst_kernel, haste=haste, confirm_gain=gain)

    def lane(self, terms: Terms, position: int | None) -> Lane:
        return BurstLane(BurstCode(code_of(terms), **terms.parameters), position)

    def footprint(self, terms: Terms, probabilities: Sequence[float]) -> Footprint:
        return burst_footprint(code_of(terms), probabilities)

    def seconds(self, terms: Terms, uses: float) -> float:
        bits = terms.message_bits
        return 2e-9 * uses * (uses + 64) * (1 + bits / 1024)


def _check_names(parameters: dict[str, int], *names: str) -> None:
    if set(parameters) != set(names):
        raise UsageError(f"the scheme's parameters must be: {', '.join(names) or 'none'}")
