"""The schemes that send parity checks to a receiver which keeps its samples."""

from collections.abc import Sequence
from fractions import Fraction
from types import MappingProxyType

from channel.models import Channel
from pmlink.schemes.scheme import Scheme
from pmlink.settings import CodeSettings
from pmlink.theory.parameters import Parameters
from protocol import checks
from protocol.errors import UsageError
from protocol.footprint import Footprint
from protocol.rounds import Receiver, Sender, Terms
from receiver.quantizer import Quantizer
from receiver.steering import CheckReceiver
from transmitter.checks import CheckSender


class CheckScheme(Scheme):
    def sender(self, terms: Terms) -> Sender:
        return CheckSender(_plain(terms))

    def receiver(self, terms: Terms, channel: Channel, quantizer: Quantizer | None) -> Receiver:
        return CheckReceiver(_plain(terms), channel.llrs)

    def footprint(self, terms: Terms, probabilities: Sequence[float]) -> Footprint:
        uses = max(checks.expected_uses(terms), 1)
        return Footprint(terms.message_bits, uses, checks.lane_bytes(terms) / uses)

    def seconds(self, terms: Terms, uses: float) -> float:
        return checks.message_seconds(terms)

    def expected_uses(self, terms: Terms, fewest: float) -> float:
        return max(checks.expected_uses(terms), fewest)


class Steered(CheckScheme):
    options = MappingProxyType({"haste": 1, "steering_bits": checks.STEERING_BITS})
    spread = (
        *({"haste": haste} for haste in (0, 1, 3)),
        *(
            {"haste": haste, "steering_bits": bits}
            for haste, bits in ((2, 3), (4, 3), (6, 2), (8, 1), (1, 0))
        ),
    )

    def parameters(self, settings: CodeSettings, channel: Parameters) -> dict[str, int]:
        return checks.steered_parameters(*_setting(settings, channel), settings.steering_bits)


class StopFeedback(CheckScheme):
    options = MappingProxyType({"haste": 1})
    spread = tuple({"haste": haste} for haste in (0, 1, 4, 8))

    def parameters(self, settings: CodeSettings, channel: Parameters) -> dict[str, int]:
        return checks.stop_feedback_parameters(*_setting(settings, channel))


def _setting(
    settings: CodeSettings, channel: Parameters
) -> tuple[int, Fraction, float, float, float, int]:
    assert settings.haste is not None
    return (
        settings.message_bits,
        settings.epsilon,
        channel.capacity,
        channel.c1,
        channel.z,
        settings.haste,
    )


def _plain(terms: Terms) -> Terms:
    if terms.lattice or terms.rule or terms.prior:
        raise UsageError(f"the scheme {terms.scheme} has no lattice, rule or prior")
    return terms
