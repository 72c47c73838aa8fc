"""`steered` and `stop-feedback`, which send parity checks to a receiver that keeps its samples."""

from collections.abc import Sequence
from dataclasses import asdict
from types import MappingProxyType

from channel.models.base import Channel
from pmlink.schemes.batch_scheme import BatchScheme
from pmlink.settings import CodeSettings
from pmlink.theory.constants import ChannelConstants
from protocol.footprint import Footprint
from protocol.halves import ReceivingHalf, SendingHalf
from protocol.link import ReturnLink
from protocol.parity import costs
from protocol.parity.tuning import Situation, steered_parameters, stop_feedback_parameters
from protocol.terms import Terms
from receiver.parity.receiver import ParityReceiver
from receiver.quantizer.quantizer import Quantizer
from transmitter.parity import ParitySender


class ParityScheme(BatchScheme):
    """What the two share: their halves and their costs. Only the parameters differ."""

    def sender(self, terms: Terms, channel: Channel | None = None) -> SendingHalf:
        return ParitySender(terms)

    def receiver(
        self, terms: Terms, channel: Channel, quantizer: Quantizer | None
    ) -> ReceivingHalf:
        return ParityReceiver(terms, channel.llrs)

    def footprint(self, terms: Terms, probabilities: Sequence[float]) -> Footprint:
        return costs.footprint(terms)

    def seconds(self, terms: Terms, uses: float) -> float:
        return costs.message_seconds(terms)

    def expected_uses(self, terms: Terms, fewest: float) -> float:
        return max(costs.expected_uses(terms), fewest)


class Steered(ParityScheme):
    """The receiver names the checks that it wants next, and has the sender confirm its leader."""

    options = MappingProxyType({"haste": 1, "steering_bits": 5})
    budget_settings = (
        *({"haste": haste} for haste in (0, 1, 3)),
        *(
            {"haste": haste, "steering_bits": bits}
            for haste, bits in ((2, 3), (4, 3), (6, 2), (8, 1), (1, 0))
        ),
    )

    def parameters(
        self, settings: CodeSettings, channel: ChannelConstants, link: ReturnLink
    ) -> dict[str, int]:
        assert settings.steering_bits is not None
        return asdict(steered_parameters(_situation(settings, channel), settings.steering_bits))


class StopFeedback(ParityScheme):
    """Hybrid ARQ: the receiver only asks for more of a convolutional code, or says stop."""

    options = MappingProxyType({"haste": 1})
    budget_settings = tuple({"haste": haste} for haste in (0, 1, 4, 8))

    def parameters(
        self, settings: CodeSettings, channel: ChannelConstants, link: ReturnLink
    ) -> dict[str, int]:
        return asdict(stop_feedback_parameters(_situation(settings, channel)))


def _situation(settings: CodeSettings, channel: ChannelConstants) -> Situation:
    assert settings.haste is not None
    bits, epsilon = settings.message_bits, float(settings.epsilon)
    return Situation(bits, epsilon, settings.haste, channel.capacity, channel.c1, channel.z)
